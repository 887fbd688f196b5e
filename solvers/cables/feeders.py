"""Recombine the feeders of many trees: choose some that join every turbine once and do not cross."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_array, vstack

from endowake_jax.arrays import Floats, Ints
from endowake_jax.jit import compiled

from ..core.clock import Clock
from .farm import Farm
from .graph import Graph, graph_of

_KEPT = 12_000
"""The pool forgets all but this many feeders, those of least reduced cost."""


class Feeder(NamedTuple):
    cost: float
    ends: Ints


class Pool:
    """For each set of turbines and its substation, the cheapest feeder seen."""

    def __init__(self, farm: Farm, rng: np.random.Generator) -> None:
        self.farm, self.feeders = farm, dict[float, Feeder]()
        self._marks = rng.integers(0, 2**53 // len(farm.nodes_m), len(farm.nodes_m)).astype(float)

    def add(self, tree: Ints) -> None:
        """Keep those of a tree's feeders that are not overloaded, whatever else is wrong with it."""
        farm, count = self.farm, self.farm.turbines
        loads, top = farm.loads(tree), farm.feeder_of(tree)
        costs = np.bincount(top, farm.lengths_m(tree) * farm.price[loads.clip(max=farm.capacity)], count)
        keys = np.bincount(top, self._marks[:count], count) + self._marks[tree]
        good = (tree >= count) & (loads <= farm.capacity)
        if farm.radial:
            good[top[np.bincount(tree)[:count] > 1]] = False
        for last in np.flatnonzero(good).tolist():
            known = self.feeders.get(keys[last])
            if known is None or costs[last] < known.cost * (1 - 1e-12):
                own = np.flatnonzero(top == last)
                self.feeders[keys[last]] = Feeder(costs[last], np.column_stack([own, tree[own]]))

    def recombined(self, to_beat: float, steps: int, clock: Clock) -> Ints | None:
        """The cheapest network below `to_beat` that a search of so many steps finds among the feeders."""
        farm, count, keys = self.farm, self.farm.turbines, list(self.feeders)
        costs = np.array([each.cost for each in self.feeders.values()]) * (count / to_beat)
        ends = np.concatenate([each.ends for each in self.feeders.values()])
        first = np.cumsum([0, *(len(each.ends) for each in self.feeders.values())])
        joins, reaches = (
            csc_array((np.ones(len(ends)), nodes, first), (len(farm.nodes_m), len(keys))).tocsr()
            for nodes in ends.T.copy()
        )
        counted = vstack([reaches[count:], -np.ones((1, len(keys)))])
        most = np.append(np.full(len(farm.nodes_m) - count, farm.feeders), -count // farm.capacity)
        options = {"presolve": False, "time_limit": clock.left}
        program = linprog(costs, counted, most, joins[:count], np.ones(count), options=options)
        if not program.success:
            return None
        reduced = program.lower.marginals
        order = np.argsort(reduced, kind="stable")[:_KEPT]
        self.feeders = {keys[i]: self.feeders[keys[i]] for i in order}
        graph, substation = graph_of(farm, ends), np.maximum.reduceat(ends[:, 1], first[:-1]) - count
        columns = _Columns(first, ends[:, 0].copy(), graph.edges_of(ends), substation, costs, reduced)
        chosen = _cover(columns, graph, order, most[:-1], count, program.fun, steps)
        if not len(chosen):
            return None
        links = np.concatenate([ends[first[i] : first[i + 1]] for i in chosen])
        return links[np.argsort(links[:, 0]), 1]


class _Columns(NamedTuple):
    """Feeder f has the turbines and edges from `first[f]` to `first[f + 1]`."""

    first: Ints
    turbine: Ints
    edge: Ints
    substation: Ints
    cost: Floats
    reduced: Floats


@compiled
def _cover(
    columns: _Columns, graph: Graph, order: Ints, free: Ints, count: int, bound: float, steps: int
) -> Ints:
    """Depth first, for the turbine that the fewest feeders can still join. The cost to beat is `count`.

    Each level keeps the feeders that fit with those chosen, and whose reduced cost leaves room to improve.
    """
    first, turbine, reduced = columns.first, columns.turbine, columns.reduced
    fitting, ends = np.empty((count + 1, len(order)), np.int32), np.zeros(count + 1, np.int64)
    for k in range(len(order)):
        fitting[0, k] = order[k]
    needed, cursor, chosen = np.full(count + 1, -1), np.zeros(count + 1, np.int64), np.full(count + 1, -1)
    joined, blocked = np.zeros(count, np.int64), np.zeros(len(graph.ends), np.int64)
    options, shares = np.zeros(count, np.int64), np.zeros(count)
    best, best_cost, cost, depth, ends[0] = chosen[:0].copy(), count - 1e-7, 0.0, 0, len(order)
    while depth >= 0 and steps > 0:
        if needed[depth] < 0:
            options[:], shares[:] = 0, np.inf
            for f in fitting[depth, : ends[depth]]:
                share = reduced[f] / (first[f + 1] - first[f])
                for i in turbine[first[f] : first[f + 1]]:
                    options[i], shares[i] = options[i] + 1, min(shares[i], share)
            least, rarest = bound, -1
            for i in range(count):
                if not joined[i]:
                    least += shares[i]
                    rarest = i if rarest < 0 or options[i] < options[rarest] else rarest
            if rarest < 0 and cost < best_cost:
                best, best_cost = chosen[:depth].copy(), cost - 1e-7
            steps -= count + 3 * ends[depth]
            if rarest < 0 or least >= best_cost:
                depth -= 1
                continue
            needed[depth], cursor[depth] = rarest, 0
        # Give up the level's feeder, if it has one; then take its next.
        sign, f = -1, chosen[depth]
        if f < 0:
            sign = 1
            while f < 0 and cursor[depth] < ends[depth]:
                candidate, cursor[depth] = fitting[depth, cursor[depth]], cursor[depth] + 1
                for i in turbine[first[candidate] : first[candidate + 1]]:
                    f = candidate if i == needed[depth] else f
            if f < 0 or bound + reduced[f] >= best_cost:
                needed[depth], depth = -1, depth - 1
                continue
        for k in range(first[f], first[f + 1]):
            joined[turbine[k]] += sign
            for other in graph.crossed[graph.first[columns.edge[k]] : graph.first[columns.edge[k] + 1]]:
                blocked[other] += sign
        free[columns.substation[f]] -= sign
        cost, bound = cost + sign * columns.cost[f], bound + sign * reduced[f]
        chosen[depth] = f if sign > 0 else -1
        crosses_itself = False
        for k in range(first[f], first[f + 1]):
            crosses_itself |= blocked[columns.edge[k]] > 0
        if sign < 0 or crosses_itself:
            continue
        kept = 0
        for other in fitting[depth, : ends[depth]]:
            if bound + reduced[other] >= best_cost:
                break
            k = first[other]
            while k < first[other + 1] and not (joined[turbine[k]] or blocked[columns.edge[k]]):
                k += 1
            if k == first[other + 1] and free[columns.substation[other]]:
                fitting[depth + 1, kept], kept = other, kept + 1
        steps -= ends[depth]
        depth += 1
        ends[depth] = kept
    return best
