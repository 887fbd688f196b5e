"""Branch-and-bound on the pads: best bound first, with one node on each core."""

import heapq
import itertools
import math
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Floats, Ints

from ..core.curves import checked
from ..core.run import Infeasible, Run
from .auditing import audit_bound, audit_relaxation
from .pads import FREE, IN, OUT, Pads
from .relaxation import ROUND, Relaxation, Start

_PATIENCE = 2.0  # rounds
_ROUNDS_A_PAD = 10  # a bound can creep towards the cutoff for ever, always gaining a share of what is left
_ROOT_ROUNDS, _ROOT_GAIN = 4, 0.02


class Node(NamedTuple):
    bound: float
    fixed: Ints
    start: Start | None


class Tree:
    """Every layout that could beat the run's best is in an open node or in one that a worker holds."""

    def __init__(self, run: Run, pads: Pads, room: float, descend: Callable[[Ints], None]) -> None:
        """Open nodes keep up to `room` bytes of warm starts. `descend` hears of promising layouts."""
        self.run, self.pads, self._descend, self._room = run, pads, descend, room
        self.branched = False
        self._open: list[tuple[float, int, Node]] = []
        self._held: dict[int, float] = {}
        self._numbers, self._turn, self._failed = itertools.count(), threading.Condition(), False
        self._best_rounding, self._usual_fall = -math.inf, math.inf
        self._root_bounds: list[float] = []
        self._add(Node(run.bound, np.full(len(pads.gain), FREE, np.int8), None))
        self._report()

    @property
    def cutoff(self) -> float:
        """Nodes that are worth no more are dropped."""
        return max(self.run.threshold, self.pads.floor)

    @property
    def done(self) -> bool:
        return self._failed or self.run.closed or not (self._open or self._held)

    def work(self, until: float) -> None:
        """Take nodes until the run's clock shows `until`. Several threads may do so at once."""
        while self.run.clock.elapsed < until:
            self.run.clock.check()
            with self._turn:
                if self.done:
                    return
                if not self._open:
                    self._turn.wait(0.1)
                    continue
                node = heapq.heappop(self._open)[2]
                self._held[threading.get_ident()] = node.bound
                self._room += 0 if node.start is None else node.start.bytes
            try:
                if node.bound > self.cutoff:
                    self._visit(node, until)
            except BaseException:
                self._failed = True  # the node stays held, so no bound can pass it by
                raise
            with self._turn:
                del self._held[threading.get_ident()]
                self._turn.notify_all()
                self._report()

    def _visit(self, node: Node, until: float) -> None:
        """Bound a node for as long as that pays, and then branch."""
        run, relaxation, bound = self.run, Relaxation(self.pads, node.fixed, node.start), node.bound
        bounds = [] if self.branched else self._root_bounds
        run.count("nodes")
        while True:
            bounds.append(relaxation.improve(run.clock.check))
            run.count("sdp_iterations", ROUND)
            audit_relaxation(run, node.fixed, relaxation, bounds[-1])
            bound = min(bound, bounds[-1])
            if bound <= self.cutoff:
                return
            with self._turn:
                self._held[threading.get_ident()] = bound
                self._report()
            if self._stalled(bounds) or len(bounds) > _ROUNDS_A_PAD * len(node.fixed):
                break
            if run.clock.elapsed > until:
                return self._add(Node(bound, node.fixed, relaxation.start))
        if self.branched:
            fall = node.bound - bound
            self._usual_fall = fall if self._usual_fall == math.inf else 0.9 * self._usual_fall + 0.1 * fall
        self.branched = True
        self._round(node.fixed, relaxation.x)
        self._branch(node.fixed, relaxation, bound)

    def _stalled(self, bounds: list[float]) -> bool:
        """Whether a few more rounds would gain less than closing the node takes, or than branching gives."""
        gap = min(bounds) - self.cutoff
        if self.branched:
            wanted = min(gap, max(self._usual_fall, 0.01 * gap))
            return len(bounds) > 1 and _PATIENCE * (bounds[-2] - bounds[-1]) < wanted
        recent = max(_ROOT_ROUNDS, len(bounds) // 4)
        return len(bounds) > recent and min(bounds[:-recent]) - min(bounds) < _ROOT_GAIN * gap

    def _branch(self, fixed: Ints, relaxation: Relaxation, bound: float) -> None:
        """Fix each pad of which one side is too poor, and split on another."""
        cutoff, fixed = self.cutoff, fixed.copy()
        if bound <= cutoff:
            return
        bounds = np.minimum(relaxation.bounds_if_fixed(bound - cutoff), bound)
        poor = bounds <= cutoff
        if poor.all(axis=0).any():
            return
        fixed[relaxation.free] = IN * poor[0] + OUT * poor[1]
        if poor.any(axis=0).all():
            return self._add(Node(bound, fixed, None))
        choice = int(np.argmax(np.where(poor.any(axis=0), -np.inf, relaxation.doubt())))
        for side, side_bound in zip((OUT, IN), bounds[:, choice], strict=True):
            fixed[relaxation.free[choice]] = side
            self._add(Node(float(side_bound), fixed, relaxation.start))

    def _add(self, node: Node) -> None:
        """Queue a node, unless it is empty, too poor or a single layout."""
        fixed = self.pads.settled(node.fixed)
        own = -math.inf if fixed is None else self.pads.plain_bound(fixed)
        audit_bound(self.run, "a node's plain bound", node.fixed, own)
        bound = min(checked(node.bound, "a node's bound"), own)
        if fixed is None or bound <= self.cutoff:
            return
        if self._breaks_unlisted_rule(np.flatnonzero(fixed == IN)):
            return audit_bound(self.run, "a broken rule", fixed, -math.inf)
        if not (fixed == FREE).any():
            self.run.offer(np.flatnonzero(fixed == IN))
            return
        with self._turn:
            start = node.start if node.start is not None and node.start.bytes <= self._room else None
            self._room -= 0 if start is None else start.bytes
            heapq.heappush(self._open, (-bound, -next(self._numbers), Node(bound, fixed, start)))
            self._turn.notify()

    def _round(self, fixed: Ints, x: Floats) -> None:
        layout = self.pads.rounded(fixed, x)
        if layout is None:
            return
        sites, estimate = np.flatnonzero(layout == IN), self.pads.plain_bound(layout)
        if not self.run.offer(sites, estimate) and estimate > self.cutoff:
            self._breaks_unlisted_rule(sites)
        if estimate > self._best_rounding:
            self._best_rounding = estimate
            self._descend(sites)

    def _breaks_unlisted_rule(self, sites: Ints) -> bool:
        """Whether these pads break a rule that no row states. Later nodes then get a row against them."""
        constraints = self.run.instance.constraints
        return bool(constraints.incomplete) and constraints.learn(sites) is not None

    def _report(self) -> None:
        bounds = [*self._held.values(), *(node.bound for _, _, node in self._open[:1])]
        if not bounds and self.run.sites is None:
            raise Infeasible(self.run.instance.why_no_layout())
        self.run.prove(max([*bounds, self.cutoff]))
