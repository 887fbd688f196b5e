"""The two graphs with their prices: a set of layouts, and an upper bound on the best of them."""

import copy
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from endowake_jax.arrays import Bools, Floats
from endowake_jax.flow import dispatch

from ..core.clock import Clock
from ..core.curves import checked
from . import graph as graphs
from .audit import GraphAudit
from .axes import Axis, Patterns
from .building import Widening
from .graph import Graph
from .prices import Descent, arc_weights, marginals
from .windows import Windows

T = TypeVar("T")

_WORTH_A_THREAD = 60_000
_TUNED_ARCS = 1_500_000
_TRUST = 12.0  # how many temperatures a price may move in one tuning


class Setting(NamedTuple):
    windows: tuple[Windows, Windows]
    cost: Floats
    margin: float
    clock: Clock
    audit: GraphAudit | None


class Node:
    """Holds every layout worth `threshold` or more that agrees with `possible` and `forced`.

    A cell's price is added in the column graph and subtracted in the row graph, so the two longest
    paths together bound the layouts held. Arrays of cells are (rows, columns). Graphs are shared
    between nodes and never changed.
    """

    def __init__(self, setting: Setting, pair: list[Graph], prices: Floats) -> None:
        self.graphs, (self.windows, self.cost, self.margin, self.clock, self.audit) = pair, setting
        self.axes = [w.axis for w in self.windows]
        self.prices = prices
        self.possible: Bools = self.axes[1].allowed.copy()
        self.forced: Bools = np.zeros(prices.shape, bool)
        self.held = self.audit.among(self.possible, self.forced) if self.audit else np.zeros(0, bool)
        """Under audit: the layouts that branching has left to this node."""
        self.shares: Floats = np.zeros(prices.shape)
        self._measure()

    @property
    def arcs(self) -> int:
        return len(self.graphs[0].tail) + len(self.graphs[1].tail)

    @property
    def bound(self) -> float:
        return sum(self.longest) + self.margin

    def copy(self) -> "Node":
        return copy.copy(self)

    def fix(self, possible: Bools, forced: Bools) -> None:
        self.possible, self.forced = self.possible & possible, self.forced | forced
        self._measure()

    def branch(self, possible: Bools, forced: Bools) -> "Node":
        child = self.copy()
        child.fix(possible, forced)
        if self.audit:
            child.held = self.held & self.audit.among(possible, forced)
        return child

    def check(self, step: str, threshold: float) -> None:
        if self.audit:
            fixed = self.audit.among(self.possible, self.forced)
            self.audit.check(step, self.graphs, self.held, fixed, self.bound, threshold)

    def cell_prices(self, axis: int) -> Floats:
        return cell_prices(self.prices, self.cost, axis)

    def narrow(self, threshold: float) -> bool:
        """Drop every arc that no layout worth `threshold` uses. False if no such layout is left."""
        while self.bound >= threshold:
            spare = self.bound - threshold
            self.graphs = self._both(partial(self._within, spare))
            possible, forced = self.possible, self.forced
            for axis, graph in zip(self.axes, self.graphs, strict=True):
                some, every = graphs.settled_cells(graph, axis.lines)
                possible, forced = (possible & self._cells(axis, some), forced | self._cells(axis, every))
            unchanged = (possible == self.possible).all() and (forced == self.forced).all()
            self.fix(possible, forced)
            if unchanged:
                break
        self.check("filtering the strip graphs", threshold)
        return self.bound >= threshold

    def tune(self, temperature: float, steps: int, threshold: float) -> None:
        """Move the prices to lower the bound, on the arcs that matter most if there are too many."""
        pair = self._both(lambda axis: self._weighted(axis, temperature))
        shape = self.prices.shape
        trust = min(_TRUST, 300 / max(float(self.shares.sum()), 1))
        stop_below = (threshold - self.bound) / temperature

        def smooth(shift: Floats) -> tuple[float, Floats, Floats]:
            self.clock.check()
            views = np.ascontiguousarray(shift.reshape(shape).T), -shift.reshape(shape)
            (a, by_column), (b, by_row) = self._both(lambda axis: marginals(*pair[axis], views[axis]))
            return a + b, by_column.T.ravel(), by_row.ravel()

        shift, descent = np.zeros(self.prices.size), Descent(self.prices.size)
        value, p, q = smooth(shift)
        if not math.isfinite(value):
            return
        length = 0.0
        for _ in range(steps):
            if not length:
                direction = descent.direction(p - q, p * (1 - p) + q * (1 - q) + 0.02)
                length = min(1.0, 4 / (np.abs(direction).max() + 1e-12))
            trial = np.clip(shift + length * direction, -trust, trust)
            new, new_p, new_q = smooth(trial)
            if not new <= value:
                length *= 0.3
                if length < 1e-3:
                    break
                continue
            descent.remember(trial - shift, new_p - new_q - (p - q))
            shift, value, p, q, gain, length = trial, new, new_p, new_q, value - new, 0.0
            if value < stop_below or gain < 1e-3:
                break
        self.shares = ((p + q) / 2).reshape(shape)
        self.prices = self.prices + temperature * shift.reshape(shape)
        self._measure()

    def widen(self, threshold: float, room: int) -> bool:
        """Make the windows one line wider, if the two graphs then have at most `room` arcs."""
        spare = self.bound - threshold

        def plan(axis: int) -> tuple[Widening, int]:
            graph, price, least = self.graphs[axis], self._price[axis], self.longest[axis] - spare
            before = graphs.longest_from_source(graph, price)
            wider = Widening(graph, self.windows[axis], price, before, self._after[axis], least)
            return wider, wider.count(room)

        plans = self._both(plan)
        if sum(count for _, count in plans) > room:
            return False

        self.graphs = self._both(lambda axis: plans[axis][0].build(plans[axis][1], self.clock))
        self._measure()
        self.check("widening the strip graphs", threshold)
        return True

    def paths(self) -> list[Bools]:
        """The layouts of the two longest paths. They may break rules that the windows do not see."""
        sides = zip(self.axes, self.graphs, self._price, self._after, strict=True)
        return [
            self._cells(axis, graphs.longest_path(g, p, after, axis.lines)) for axis, g, p, after in sides
        ]

    def _measure(self) -> None:
        def measure(index: int) -> tuple[Floats, Floats]:
            graph, fixed = self.graphs[index], (self.possible, self.forced)
            price = priced(graph, self.axes[index], self.cell_prices(index), fixed)
            return price, graphs.longest_to_sink(graph, price)

        self._price, self._after = zip(*self._both(measure), strict=True)
        self.longest = [checked(float(after[0]), "a strip bound") for after in self._after]

    def _within(self, spare: float, axis: int) -> Graph:
        graph, price = self.graphs[axis], self._price[axis]
        before = graphs.longest_from_source(graph, price)
        return graphs.filtered(graph, price, before, self._after[axis], self.longest[axis] - spare)

    def _weighted(self, axis: int, temperature: float) -> tuple[Graph, Floats]:
        graph, price = self.graphs[axis], self._price[axis]
        before = graphs.longest_from_source(graph, price)
        if len(graph.tail) > _TUNED_ARCS:
            reach = 4 * _TRUST * temperature
            counts = graphs.slack_counts(graph, price, before, self._after[axis], reach)
            spare = reach * max(int(np.searchsorted(counts.cumsum(), _TUNED_ARCS)), 1) / len(counts)
            graph = graphs.filtered(graph, price, before, self._after[axis], self.longest[axis] - spare)
            price = priced(graph, self.axes[axis], self.cell_prices(axis))
            before = graphs.longest_from_source(graph, price)
        return graph, arc_weights(graph, price, before, temperature)

    def _both(self, work: Callable[[int], T]) -> list[T]:
        if self.arcs > _WORTH_A_THREAD:
            return list(dispatch.spread(lambda axis, _: work(axis), (0, 1)))
        return [work(0), work(1)]

    @staticmethod
    def _cells(axis: Axis, masks: Patterns) -> Bools:
        return axis.view(masks[:, None] >> np.arange(axis.positions) & 1 != 0)


def cell_prices(prices: Floats, cost: Floats, axis: int) -> Floats:
    """What one graph adds for a turbine in each cell. The two sum to minus the cost."""
    return -prices if axis else prices - cost


def priced(graph: Graph, axis: Axis, prices: Floats, fixed: tuple[Bools, Bools] | None = None) -> Floats:
    """The price of each of the graph's patterns, given the cells that are possible and forced."""
    bit = 1 << np.arange(axis.positions)
    if fixed is None:
        possible, forced = np.full(axis.lines, -1), np.zeros(axis.lines, np.int64)
    else:
        possible, forced = (axis.view(cells) @ bit for cells in fixed)
    return graphs.pattern_prices(graph, axis.view(checked(prices, "a cell's price")), possible, forced)
