"""The strip method: lower a threshold step by step, and rule out every layout above it."""

import math
from dataclasses import dataclass

import numpy as np

from endowake_jax.arrays import Bools, Floats

from ..milp.cheap import prove_cheaply
from ..options import Options
from ..run import Infeasible, Run
from ..search.annealing import Search
from .axes import refusal, symmetries
from .node import Node
from .root import WIDTH, Roots, TooWide
from .tree import Tree

_GROWTH = 6.0  # each pass should take about this many times as long as the last
_SEARCH_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class PricedRows:
    """For each axis: its winds' power + prices · x ≤ bound, for layouts as good as the best known."""

    prices: list[Floats]
    bounds: list[float]
    possible: Bools
    forced: Bools


def root_of(run: Run, options: Options, seconds: float) -> tuple[Roots, Node | None]:
    """The graphs that hold every layout as good as the run's, as wide as fits. Proves their bound."""
    roots = Roots(run, options, seconds)
    roots.prepare()
    node = None if run.closed else roots.node(roots.floor)
    if node is not None:
        if roots.widen(node, roots.floor):
            roots.widen_further(node, roots.floor)
        if node.bound < roots.floor:
            raise Infeasible(run.instance.crowded())
    return roots, node


def priced_rows(run: Run, options: Options, seconds: float) -> PricedRows | None:
    """Rows for the branch-and-check master, where the strip bound applies and fits."""
    if refusal(run.instance.problem):
        return None
    try:
        roots, node = root_of(run, options, seconds)
    except TooWide as reason:
        run.note(f"The master has no strip rows: {reason}.")
        return None
    if node is None:
        return None
    allowed = run.instance.site_at >= 0
    return PricedRows(
        [node.cell_prices(axis)[allowed] for axis in (0, 1)],
        [longest + roots.margin for longest in node.longest],
        node.possible[allowed],
        node.forced[allowed],
    )


def solve_strips(run: Run, options: Options, search: Search | None) -> None:
    """Raises `TooWide` when memory, not time, ends the proof. The bound proved so far stands."""
    roots, base = root_of(run, options, run.clock.left)
    if base is None or base.graphs[0].width < WIDTH:
        prove_cheaply(run, _SEARCH_SHARE * run.clock.left)
    group = symmetries(run.instance)[: None if options.symmetry else 1]
    run.statistics["symmetries"] = len(group)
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
            raise Infeasible(run.instance.crowded())
        run.prove(max(threshold, run.value + run.allowance))
        run.count("passes")
        seconds = run.clock.elapsed - started
        step, top = _next_step(top - threshold, last_seconds, seconds, run.clock.left), threshold
        last_seconds = seconds
        if search is not None and seconds > 1:
            search.explore(_SEARCH_SHARE * seconds)


def _next_step(step: float, before: float, seconds: float, left: float) -> float:
    """Time grows about exponentially as the threshold falls. Aim at a pass that will finish."""
    if seconds < 0.5:
        return 1.5 * step if before else step  # one quick pass says little about the next
    rate = math.log(max(seconds / max(before, 0.1), 1.5)) / step if before else math.log(3) / step
    growth = _GROWTH if seconds * _GROWTH * 3 < left else 0.75 * left / seconds
    return float(np.clip(math.log(max(growth, 1.02)) / rate, 0.02 * step, 2 * step))
