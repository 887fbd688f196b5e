"""Branch on cells, with fresh prices and fresh filtering at every node."""

import threading
from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Bools, Floats, Ints
from endowake_jax.flow import dispatch

from ..core.resweep import Flow, objective
from ..core.run import Run
from .node import Node

_TUNING_STEPS = 12
_GAP_IN_TEMPERATURES = 25
_SMALL_ARCS, _USUAL_WIDTH = 12_000, 5  # up to these, wider windows save more nodes than they cost
_ARCS_A_TURBINE = 3_000_000  # and so do they up to this, for each turbine's power that they take off
_ROOM_IN_SMALL_NODES = 60  # each may grow tenfold, and the open branches hold several
_SHARED_ARCS = 1_000_000  # above this, the cores share one node's two graphs instead of the tree


class Branch(NamedTuple):
    node: Node
    symmetries: list[Ints]
    """Those of the problem that map the cells fixed by branching onto themselves."""


class Tree:
    """One search for layouts worth at least `floor`."""

    def __init__(self, run: Run, floor: float, scale_kw: float, room: int) -> None:
        """`room` is the number of arcs that memory allows."""
        self.run, self.floor, self.scale_kw, self.room = run, floor, scale_kw, room
        self.flow, self.site_at = Flow.of(run.instance), run.instance.site_at
        # A cell near the middle wakes, and is waked by, more of the grid than one at the edge.
        row, column = (np.minimum(np.arange(n), np.arange(n)[::-1]) + 1.0 for n in self.site_at.shape)
        self.influence: Floats = np.outer(row, column)
        self._open: list[Branch] = []
        self._worth_widening: dict[int, int] = {}
        self._busy = 0
        self._failed = False
        self._turn = threading.Condition()

    @property
    def threshold(self) -> float:
        return max(self.floor, self.run.threshold)

    def exhaust(self, root: Node, symmetries: list[Ints]) -> None:
        """Return once every layout of `root` worth the threshold has been offered, or a better one."""
        large = [Branch(root, symmetries)]
        while large:
            branch = large.pop()
            if branch.node.arcs > _SHARED_ARCS:
                large += self._children(branch)
            else:
                self._open = [branch]
                list(dispatch.spread(lambda *_: self._work(), range(dispatch.cores())))

    def _work(self) -> None:
        while True:
            with self._turn:
                self._turn.wait_for(lambda: self._open or not self._busy or self._failed)
                if self._failed or not self._open:
                    return
                branch = self._open.pop()
                self._busy += 1
            children = []
            try:
                children = self._children(branch)
            except BaseException:
                self._failed = True
                raise
            finally:
                with self._turn:
                    self._open += children
                    self._busy -= 1
                    self._turn.notify_all()

    def _children(self, branch: Branch) -> list[Branch]:
        """Bound a node, and split it if it survives. The child to visit first comes last."""
        node = branch.node
        self.run.clock.check()
        self.run.count("nodes")
        if not self._survives(node):
            return []
        while node.arcs < (small := self._small_arcs(node)) and node.widen(self.threshold, 10 * small):
            if not self._survives(node):
                return []
        undecided = node.possible & ~node.forced
        if not undecided.any():
            self._offer(node.forced)
            if node.audit:
                node.audit.audit.removes("a leaf of the strip tree", node.held, self.threshold)
            return []
        for cells in node.paths():
            self._offer(cells)
        cell = int(np.where(undecided, node.shares * (1 - node.shares) * self.influence, -np.inf).argmax())
        return [self._without(branch, cell), self._with(branch, cell)]

    def _small_arcs(self, node: Node) -> int:
        """Below how many arcs to widen. Broad wakes gain more from it, as the best layout shows."""
        width, sites = node.graphs[0].width, self.run.sites
        if width not in self._worth_widening:
            gain = 0.0
            if sites is not None and width < max(self.site_at.shape):
                cells = np.isin(self.site_at, sites)
                gain = sum(w.total(cells, width) - w.total(cells, width + 2) for w in node.windows)
            arcs = int(min(_ARCS_A_TURBINE * gain / self.scale_kw, self.room / _ROOM_IN_SMALL_NODES))
            self._worth_widening[width] = max(arcs, _SMALL_ARCS * (width < _USUAL_WIDTH))
        return self._worth_widening[width]

    def _survives(self, node: Node) -> bool:
        threshold = self.threshold
        if node.bound >= threshold:
            share = np.clip((node.bound - threshold) / _GAP_IN_TEMPERATURES / self.scale_kw, 1e-4, 0.01)
            node.tune(float(share) * self.scale_kw, _TUNING_STEPS, threshold)
        return node.narrow(threshold)

    def _with(self, branch: Branch, cell: int) -> Branch:
        site = self.site_at.ravel()[cell]
        chosen = self.site_at == site
        child = branch.node.branch(chosen | ~self.run.instance.conflict[site][self.site_at], chosen)
        return Branch(child, [image for image in branch.symmetries if image.flat[cell] == cell])

    def _without(self, branch: Branch, cell: int) -> Branch:
        """A layout that uses an image of the cell has an equal twin in the other child."""
        possible = np.ones(self.site_at.shape, bool)
        possible.flat[[image.flat[cell] for image in branch.symmetries]] = False
        return Branch(branch.node.branch(possible, branch.node.forced), branch.symmetries)

    def _offer(self, cells: Bools) -> None:
        sites = self.site_at[cells]
        estimate = objective(self.flow, sites, len(sites), self.flow.workspace(len(sites)))
        self.run.offer(sites, estimate)
