"""The strip method: lower a threshold step by step, and rule out every layout above it."""

import math
from collections.abc import Iterator

import numpy as np

from ..core.run import Infeasible, Run
from .axes import symmetries
from .node import Node
from .root import Roots, TooWide
from .tree import Tree

_GROWTH = 6.0  # each pass should take about this many times as long as the last


def root_of(run: Run, seconds: float) -> tuple[Roots, Node | None]:
    """The graphs that hold every layout as good as the run's, as wide as fits. Proves their bound."""
    roots = Roots(run, seconds)
    roots.prepare()
    node = None if run.closed else roots.node(roots.floor)
    if node is not None:
        if roots.widen(node, roots.floor):
            roots.widen_further(node, roots.floor)
        if node.bound < roots.floor:
            raise Infeasible(run.instance.why_no_layout())
    return roots, node


def lower_threshold(roots: Roots, base: Node | None) -> Iterator[float]:
    """Yields the seconds of each pass. Raises `TooWide` when memory, not time, ends the proof."""
    run = roots.run
    group = symmetries(run.instance)[: None if run.options.symmetry else 1]
    run.statistics["symmetries"] = len(group)
    if roots.audit:
        for image in group:
            roots.audit.check_symmetry(image)
    top = min(run.bound, roots.bound if base is None else base.bound)
    step, last_seconds = max((top - roots.floor) / 3, run.tolerance), 0.0
    if run.sites is None:
        step = min(step, 0.05 * roots.scale_kw)
    failures = 0
    while not run.closed:
        threshold = top - step
        if threshold < roots.floor + step / 3:
            threshold = roots.floor
        started = run.clock.elapsed
        node = roots.node(threshold) if base is None else base.copy()
        if node is None or not roots.widen(node, threshold):
            if (failures := failures + 1) > 4:
                raise TooWide("wider windows do not fit in the memory or the time allowed")
            step = (top - threshold) / 2
            continue
        tree = Tree(run, threshold, roots.scale_kw, roots.room)
        if node.narrow(tree.threshold):
            tree.exhaust(node, group)
        if run.sites is None and threshold == roots.floor:
            raise Infeasible(run.instance.why_no_layout())
        run.prove(max(threshold, run.threshold))
        run.count("passes")
        seconds = run.clock.elapsed - started
        step, top = _next_step(top - threshold, last_seconds, seconds, run.clock.left), threshold
        last_seconds = seconds
        yield seconds


def _next_step(step: float, before: float, seconds: float, left: float) -> float:
    """Time grows about exponentially as the threshold falls. Aim at a pass that will finish."""
    if seconds < 0.5:
        return 1.5 * step if before else step  # one quick pass says little about the next
    rate = math.log(max(seconds / max(before, 0.1), 1.5)) / step if before else math.log(3) / step
    growth = _GROWTH if seconds * _GROWTH * 3 < left else 0.75 * left / seconds
    return float(np.clip(math.log(max(growth, 1.02)) / rate, 0.02 * step, 2 * step))
