"""From a problem to the root of the search: narrow windows first, widened as filtering makes room."""

import numpy as np

from endowake_jax.arrays import Floats
from endowake_jax.flow import dispatch
from endowake_jax.model.site import Grid

from ..core.run import Infeasible, Run
from . import graph as graphs
from .audit import GraphAudit
from .axes import LONGEST_LINE, MOST_PATTERNS, axes_of
from .building import Widening, first_graph
from .counting import Counted
from .graph import Graph
from .node import Node, Setting, cell_prices, priced
from .windows import windows_of

WIDTH = 3
"""The least window width at which branching starts."""

_BYTES_AN_ARC = 40  # 16 for the arc, and the rest for its copies and tables while it is worked on
_ARCS_A_SECOND = 1_000_000  # a graph is worth building only if it leaves time to use it
_PRICING_ARCS = 1_000_000
_CHEAP_ARCS = 10_000_000
_MARGIN = 1e-9


class TooWide(Exception):
    """The graphs would not fit. The message says what is too large."""


class Roots:
    """Builds, for any threshold, a `Node` that holds every layout worth that much."""

    def __init__(self, run: Run, seconds: float) -> None:
        instance, grid = run.instance, run.instance.problem.site
        assert isinstance(grid, Grid)
        memory = run.options.memory_bytes
        self.run, self.room = (run, int(min(memory / _BYTES_AN_ARC, max(seconds, 2) * _ARCS_A_SECOND, 2**30)))
        self.cost = np.append(instance.cost, 0.0)[instance.site_at]
        self.audit = GraphAudit(run.audit, instance.site_at, self.cost) if run.audit else None
        self.prices: Floats = np.zeros(grid.shape)
        self.scale_kw = instance.scale_kw
        self.margin = (
            _MARGIN * instance.most * (self.scale_kw + 1e-3 * float(np.abs(self.cost).max())) + 1e-12
        )
        if max(grid.shape) > LONGEST_LINE:
            raise TooWide(f"a line of {max(grid.shape)} cells is longer than {LONGEST_LINE}")
        axes = axes_of(instance)
        for axis in axes:
            patterns = axis.pattern_count(instance.most)
            if patterns > min(MOST_PATTERNS, self.room / (2 * axis.lines)):
                raise TooWide(f"a line of {axis.positions} cells has {patterns:,} patterns")
        self.windows = (windows_of(instance, axes[0], run.sites), windows_of(instance, axes[1], run.sites))
        self.graphs = [first_graph(windows, instance.most) for windows in self.windows]
        self._count()
        if self.bound == -np.inf:
            raise Infeasible(instance.why_no_layout())

    @property
    def bound(self) -> float:
        return self.counted[0].longest + self.counted[1].longest + self.margin

    @property
    def floor(self) -> float:
        """A value that every layout worth finding reaches."""
        run = self.run
        return run.value if run.sites is not None else -float(self.cost.clip(0).sum()) - 1

    def prepare(self) -> None:
        """Widen to two lines and find good prices, while the graphs are still small for not counting."""
        self.run.prove(self.bound)
        if self.run.closed:
            return
        plans = list(dispatch.spread(lambda axis, _: self._plan(axis), (0, 1)))
        states = sum(len(plan.graph.tail) for plan, _ in plans) * (self.run.instance.most + 1)
        if sum(count for _, count in plans) + states <= self.room:
            self.graphs = list(dispatch.spread(lambda p, _: p[0].build(p[1], self.run.clock), plans))
            del plans
            self._count()
        for share in (0.02, 0.01, 0.005):
            if self.bound == -np.inf:
                raise Infeasible(self.run.instance.why_no_layout())
            self.run.prove(self.bound)
            spare = self.bound - self.floor
            if (node := self._split(spare, _PRICING_ARCS)) is not None or self.run.closed:
                return  # the whole graph is small enough to be tuned as it is
            while node is None and spare > 1e-3 * self.scale_kw:
                node = self._split(spare := spare / 1.5, _PRICING_ARCS)
            if node is None:
                return
            node.tune(share * self.scale_kw, 40, -np.inf)
            self.prices = node.prices
            self._count()
        self.run.prove(self.bound)

    def node(self, threshold: float) -> Node | None:
        """The counting graphs for this threshold, tuned; None if they do not fit."""
        node = self._split(max(self.bound - threshold, self.margin), self.room)
        if node is not None:
            node.check("counting in the strip graphs", threshold)
            self.tune(node, threshold, (0.01, 0.004, 0.001))
        return node

    def widen(self, node: Node, threshold: float) -> bool:
        """Bring a node up to the branching width. False if that does not fit."""
        while node.graphs[0].width < WIDTH and node.narrow(threshold):
            if not node.widen(threshold, self.room):
                return False
            self.tune(node, threshold, (0.004, 0.0015, 0.0005, 0.0002))
        return True

    def widen_further(self, node: Node, threshold: float) -> None:
        """Where a rotor covers several lines, widen until the windows cover its wake, if that is cheap."""
        half_width = self.windows[0].half_width
        while half_width and node.graphs[0].width < 4 * half_width + 5 and node.narrow(threshold):
            if not node.widen(threshold, min(self.room, _CHEAP_ARCS)):
                return
            self.tune(node, threshold, (0.0015, 0.0005))

    def tune(self, node: Node, threshold: float, temperatures: tuple[float, ...]) -> None:
        """Tune and filter in turn. Temperatures are shares of a free turbine's power."""
        for share in temperatures:
            if node.bound >= threshold:
                node.tune(share * self.scale_kw, 40, threshold)
            alive = node.narrow(threshold)
            self.run.prove(max(node.bound, threshold))
            if not alive:
                return

    def _split(self, spare: float, room: int) -> Node | None:
        self.run.clock.check()
        first, second = dispatch.spread(lambda counted, _: counted.split(spare, room // 2), self.counted)
        if first is None or second is None:
            return None
        setting = Setting(self.windows, self.cost, self.margin, self.run.clock, self.audit)
        return Node(setting, [first, second], self.prices)

    def _plan(self, axis: int) -> tuple[Widening, int]:
        graph = self.counted[axis].pruned(self.bound - self.floor)
        price = self._price(graph, axis)
        paths = graphs.longest_from_source(graph, price), graphs.longest_to_sink(graph, price)
        wider = Widening(graph, self.windows[axis], price, *paths, -np.inf)
        return wider, wider.count(self.room)

    def _count(self) -> None:
        instance = self.run.instance
        self.run.clock.check()

        def count(axis: int, _: object) -> Counted:
            graph = self.graphs[axis]
            return Counted.of(graph, self._price(graph, axis), instance.fewest, instance.most)

        self.counted = list(dispatch.spread(count, (0, 1)))

    def _price(self, graph: Graph, axis: int) -> Floats:
        return priced(graph, self.windows[axis].axis, cell_prices(self.prices, self.cost, axis))
