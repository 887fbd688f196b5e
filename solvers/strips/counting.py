"""Put the number of turbines placed so far into a graph's nodes.

A price on the count would make every count look about as good as the right one, and little could
be filtered. With the count in the state, only paths with an allowed total exist at all.
"""

from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Floats, Ints
from endowake_jax.jit import scalar

from .graph import Graph


class Counted(NamedTuple):
    """The longest paths of a graph that does not count, by node and by turbines placed before it."""

    graph: Graph
    price: Floats
    sizes: Ints
    """The turbines in each pattern."""
    before: Floats
    after: Floats

    @classmethod
    def of(cls, graph: Graph, price: Floats, fewest: int, most: int) -> "Counted":
        before, after = np.full((2, graph.nodes, most + 1), -np.inf)
        before[0, 0], after[-1, fewest:] = 0, 0
        counted = cls(graph, price, np.bitwise_count(graph.masks).astype(np.int64), before, after)
        _fill(counted)
        return counted

    @property
    def longest(self) -> float:
        return float(self.after[0, 0])

    def pruned(self, spare: float) -> Graph:
        """The same graph, with the arcs that come within `spare` of the longest path at some count."""
        graph = self.graph
        kept = self._split(spare, 2**62, np.zeros((3, 0), np.int32))[1]
        return Graph(graph.tail[kept], graph.head[kept], graph.pattern[kept], graph.value[kept], *graph[4:])

    def split(self, spare: float, room: int) -> Graph | None:
        """The counting graph of the arcs within `spare`, or None if it has more than `room` arcs."""
        count = self._split(spare, room, np.zeros((3, 0), np.int32))[0]
        if count > room:
            return None
        out = np.empty((3, count), np.int32)
        nodes = self._split(spare, room, out)[2]
        graph, (tail, head, arc) = self.graph, out
        return Graph(tail, head, graph.pattern[arc], graph.value[arc], *graph[4:])._replace(nodes=nodes)

    def _split(self, spare: float, room: int, out: Ints) -> tuple[int, Ints, int]:
        least = self.longest - spare
        alive = self.before + self.after >= least
        number = np.where(alive, alive.cumsum(dtype=np.int32).reshape(alive.shape) - 1, -1)
        nodes = int(alive[:-1].sum()) + 1
        number[-1, alive[-1]] = nodes - 1  # one sink, whatever the total
        used = np.zeros(len(self.graph.tail), bool)
        return _emit(self, number, least, room, used, out), np.flatnonzero(used), nodes


@scalar
def _fill(counted: Counted) -> None:
    graph, price, sizes, before, after = counted
    tail, head, pattern, value = graph[:4]
    for arc in range(len(tail)):
        size, worth = sizes[pattern[arc]], value[arc] + price[pattern[arc]]
        source, target = before[tail[arc]], before[head[arc], size:]
        for k in range(len(target)):
            target[k] = source[k] + worth if source[k] + worth > target[k] else target[k]
    for arc in range(len(tail) - 1, -1, -1):
        size, worth = sizes[pattern[arc]], value[arc] + price[pattern[arc]]
        source, target = after[head[arc], size:], after[tail[arc]]
        for k in range(len(source)):
            target[k] = source[k] + worth if source[k] + worth > target[k] else target[k]


@scalar
def _emit(counted: Counted, number: Ints, least: float, room: int, used: Ints, out: Ints) -> int:
    """Count the split arcs, and write their tail, head and old arc if `out` has space for them."""
    graph, price, sizes, before, after = counted
    tail, head, pattern, value = graph[:4]
    count = start = 0
    while start < len(tail) and count <= room:
        node, stop = tail[start], start
        while stop < len(tail) and tail[stop] == node:
            stop += 1
        for k in range(number.shape[1]):
            if number[node, k] < 0:
                continue
            for arc in range(start, stop):
                total = k + sizes[pattern[arc]]
                if total >= number.shape[1] or number[head[arc], total] < 0:
                    continue
                if before[node, k] + value[arc] + price[pattern[arc]] + after[head[arc], total] >= least:
                    used[arc] = True
                    if out.shape[1]:
                        out[0, count], out[1, count] = number[node, k], number[head[arc], total]
                        out[2, count] = arc
                    count += 1
        start = stop
    return count
