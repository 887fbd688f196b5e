"""Build the first graph of an axis, and widen a graph's windows by one line.

Every graph is counted before it is built, so a memory limit is kept to and not merely noticed.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Floats, Ints
from endowake_jax.jit import inlined, scalar

from ..core.clock import Clock
from .axes import Patterns
from .graph import Graph
from .windows import Windows

_WINDOWS_AT_ONCE = 250_000
_CHECKS_AN_ARC = 50  # where nearly every pair conflicts, even counting the rest takes too long


def first_graph(windows: Windows, most: int) -> Graph:
    """Windows one line wide: a node between lines, and an arc for each pattern."""
    axis = windows.axis
    every, bit = axis.patterns(most), 1 << np.arange(axis.positions)
    masks = [every[every & ~(allowed @ bit) == 0] for allowed in axis.allowed]
    value = np.concatenate([rounded_up(windows.values(line, m[None])) for line, m in enumerate(masks)])
    line = np.repeat(np.arange(axis.lines, dtype=np.int32), [len(m) for m in masks])
    pattern = np.arange(len(line), dtype=np.int32)
    return Graph(line, line + 1, pattern, value, np.concatenate(masks), line, axis.lines + 1, 1)


class Ways(NamedTuple):
    """The ways into and out of each node of a priced graph."""

    start: Ints
    """Where each node's arcs start in `order`."""
    order: Ints
    """The arcs of each node, the best way on first."""
    onward: Floats
    """What each of those ways is worth."""
    parent: Ints
    price: Floats
    before: Floats


class Widening:
    """Join every two consecutive arcs that can both lie on a path worth at least `least`."""

    def __init__(
        self, graph: Graph, windows: Windows, price: Floats, before: Floats, after: Floats, least: float
    ) -> None:
        self.graph, self.windows = graph, windows
        reach = windows.axis.reach
        start, order = np.zeros(graph.nodes + 1, np.int32), np.empty(len(graph.tail), np.int32)
        _rank(graph, price, after, start, order, onward := np.empty(len(order)))
        self._ways, self._least = Ways(start, order, onward, _parents(graph), price, before), least
        self._reach = int(reach[graph.width]) if graph.width < len(reach) else -1

    def count(self, room: int) -> int:
        """The arcs of the wider graph; `room` + 1 if there are more, or too many pairs to try."""
        return _join(self.graph, self._ways, self._least, self._reach, room, np.zeros((3, 0), np.int32))

    def build(self, count: int, clock: Clock) -> Graph:
        old = self.graph
        arcs = np.empty((3, count), np.int32)
        _join(old, self._ways, self._least, self._reach, count, arcs)
        del self._ways
        # One more layer, with no turbine, lets the windows run off the far edge.
        masks, line = (np.append(old.masks, 0), np.append(old.line, old.line[-1] + 1).astype(np.int32))
        tail, head, pattern = arcs
        value = np.empty(count, np.float32)
        new = Graph(tail, head, pattern, value, masks, line, len(old.tail) + 2, old.width + 1)
        parents = _parents(new)
        starts = [bisect_left(pattern, layer, key=line.__getitem__) for layer in range(line[-1] + 2)]
        for layer in range(line[-1] + 1):
            for start in range(starts[layer], starts[layer + 1], _WINDOWS_AT_ONCE):
                clock.check()
                stop = min(start + _WINDOWS_AT_ONCE, starts[layer + 1])
                windows = np.zeros((new.width, stop - start), np.int64)
                _fill_windows(new, parents, start, windows)
                new.value[start:stop] = rounded_up(self.windows.values(layer, windows))
        return new


def rounded_up(values: Floats) -> Floats:
    single = values.astype(np.float32)
    return np.where(single < values, np.nextafter(single, np.float32(np.inf)), single)


def _parents(graph: Graph) -> Ints:
    """One arc into each node. Every path into a node ends in the same patterns, so any will do."""
    parent = np.full(graph.nodes, -1, np.int32)
    _fill_parents(graph.tail, graph.head, parent)
    return parent


@scalar
def _fill_parents(tail: Ints, head: Ints, parent: Ints) -> None:
    for arc in range(len(head)):
        if tail[arc] == 0 or parent[tail[arc]] >= 0:
            parent[head[arc]] = arc


@scalar
def _fill_windows(graph: Graph, parent: Ints, start: int, masks: Patterns) -> None:
    for at in range(masks.shape[1]):
        arc = start + at
        for line in range(graph.width - 1, -1, -1):
            if arc >= 0:
                masks[line, at] = graph.masks[graph.pattern[arc]]
                arc = parent[graph.tail[arc]]


@scalar
def _rank(graph: Graph, price: Floats, after: Floats, start: Ints, order: Ints, onward: Floats) -> None:
    """Fill in the first three fields of `Ways`."""
    tail, head, pattern, value = graph[:4]
    for arc in range(len(tail)):
        start[tail[arc] + 1] += 1
        order[arc], onward[arc] = arc, value[arc] + price[pattern[arc]] + after[head[arc]]
    for node in range(graph.nodes):
        start[node + 1] += start[node]
        low, high = start[node], start[node + 1]
        for gap in (4071, 1750, 701, 301, 132, 57, 23, 10, 4, 1):  # Shell sort: most lists are short
            for i in range(low + gap, high):
                arc, worth, j = order[i], onward[i], i
                while j - gap >= low and onward[j - gap] < worth:
                    order[j], onward[j] = order[j - gap], onward[j - gap]
                    j -= gap
                order[j], onward[j] = arc, worth


@inlined
def _shadow(graph: Graph, parent: Ints, arc: int, reach: int) -> int:
    """The positions of the next line that conflict with the first line of the arc's window."""
    first = arc if reach >= 0 else -1
    for _ in range(graph.width - 1):
        first = parent[graph.tail[first]] if first >= 0 else -1
    shadow = graph.masks[graph.pattern[first]] if first >= 0 else 0
    for _ in range(reach):
        shadow |= (shadow << 1 | shadow >> 1) & 0x3FFFFFFFFFFFFFFF
    return shadow


@scalar
def _join(graph: Graph, ways: Ways, least: float, reach: int, room: int, out: Ints) -> int:
    """Count the wider graph's arcs, and write their tail, head and pattern if `out` has space.

    Its nodes are the source, the old arcs, and a sink.
    """
    count, checks, arcs, fill = 0, 0, len(graph.tail), out.shape[1] > 0
    for arc in range(-1, arcs):
        node, so_far, shadow = 0, 0.0, _shadow(graph, ways.parent, arc, reach)
        if arc >= 0:
            node = graph.head[arc]
            so_far = ways.before[graph.tail[arc]] + graph.value[arc] + ways.price[graph.pattern[arc]]
        if node == graph.nodes - 1:
            if fill:
                out[0, count], out[1, count], out[2, count] = arc + 1, arcs + 1, len(graph.masks)
            count += 1
        for at in range(ways.start[node], ways.start[node + 1]):
            if so_far + ways.onward[at] < least:
                break
            checks += 1
            pattern = graph.pattern[ways.order[at]]
            if not shadow & graph.masks[pattern]:
                if fill:
                    out[0, count], out[1, count], out[2, count] = arc + 1, ways.order[at] + 1, pattern
                count += 1
        if not fill and (count > room or checks > _CHECKS_AN_ARC * room):
            return room + 1
    return count
