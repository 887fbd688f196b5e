"""Anneal a tree at its true cost: add an edge, and drop another of the cycle that it closes.

A tree may break the rules on the way. Each kind of fault has a weight, which rises while the fault lasts.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Floats, Ints
from endowake_jax.jit import compiled, inlined

from ..core.random import new_stream, uniform
from .farm import Farm
from .graph import Graph, ends_of

OVERLOAD, FEEDERS, BRANCHES, CROSSINGS = range(4)
_STAGES = 40
_ADAPTATIONS = 16
"""Of the weights, in a stage."""
_WEIGHT_STEP = 1.02


class _State(NamedTuple):
    tree: Ints
    edge: Ints
    load: Ints
    arriving: Ints
    """At each node."""
    crossings: Ints
    """For each edge of the graph, how many of the tree's cross it."""
    faults: Ints
    weights: Floats
    costs: Floats
    """Of the tree, and of the best valid one."""
    best: Ints


def anneal(
    farm: Farm,
    graph: Graph,
    edges: Ints,
    start: Ints,
    moves: int,
    heat: tuple[float, float],
    rng: np.random.Generator,
) -> Iterator[tuple[Ints, Ints | None]]:
    """Cool between two shares of a typical edge's cost. After each stage, give the tree as it stands,
    and the cheapest valid one so far. `start` is any tree on the graph, and only `edges` are added."""
    count, capacity = farm.turbines, farm.capacity
    price = np.pad(farm.price, (0, count - capacity), "edge")
    typical = farm.spacing_m * farm.price[1:].mean()
    edge, load = graph.edges_of(ends_of(start)), farm.loads(start)
    arriving, laid = (
        np.bincount(start, minlength=len(farm.nodes_m)),
        np.bincount(edge, minlength=len(graph.ends)),
    )
    crossings = np.bincount(graph.crossed[np.repeat(laid > 0, np.diff(graph.first))], minlength=len(laid))
    most = np.where(np.arange(len(arriving)) < count, 1 if farm.radial else count, farm.feeders)
    extra = (arriving - most).clip(0)
    overload = (load[start >= count] - capacity).clip(0).sum()
    faults = np.array([overload, extra[count:].sum(), extra[:count].sum(), crossings[edge].sum() // 2])
    cost = graph.length_m[edge] @ price[load]
    costs, weights = np.array([cost, np.inf if faults.any() else cost]), np.full(4, typical)
    state = _State(start.copy(), edge, load, arriving, crossings, faults, weights, costs, start.copy())
    stream = new_stream(rng)
    for temperature in typical * np.geomspace(*heat, _STAGES):
        _walk(graph, edges, state, price, most, capacity, temperature, moves // _STAGES, stream)
        yield state.tree, state.best if costs[1] < np.inf else None


@inlined
def _crosses(graph: Graph, edge: int, other: int) -> int:
    low, high = graph.first[edge], graph.first[edge + 1]
    while low < high:
        middle = (low + high) // 2
        if graph.crossed[middle] == other:
            return 1
        if graph.crossed[middle] < other:
            low = middle + 1
        else:
            high = middle
    return 0


@inlined
def _exchange(graph: Graph, state: _State, added: int, near: int, far: int, cut: int) -> None:
    """Drop the cable of `cut`, and hang what it carried from `far`, by its turbine `near`."""
    tree, edge, load = state.tree, state.edge, state.load
    count, moved, dropped = len(tree), load[cut], edge[cut]
    for k in range(graph.first[dropped], graph.first[dropped + 1]):
        state.crossings[graph.crossed[k]] -= 1
    for k in range(graph.first[added], graph.first[added + 1]):
        state.crossings[graph.crossed[k]] += 1
    at = tree[cut]
    while at < count:
        load[at] -= moved
        at = tree[at]
    at = far
    while at < count:
        load[at] += moved
        at = tree[at]
    at, carried = near, moved
    while far != cut:
        above, old_edge, old_load = tree[at], edge[at], load[at]
        state.arriving[above] -= 1
        state.arriving[far] += 1
        tree[at], edge[at], load[at] = far, added, carried
        far, at, added, carried = at, above, old_edge, moved - old_load


@inlined
def _extra(state: _State, most: Ints, node: int, change: int) -> int:
    """How many more cables than allowed arrive at a node after a change in their number."""
    over = state.arriving[node] - most[node]
    return max(over + change, 0) - max(over, 0)


@compiled
def _walk(
    graph: Graph,
    edges: Ints,
    state: _State,
    price: Floats,
    most: Ints,
    capacity: int,
    heat: float,
    moves: int,
    stream: Ints,
) -> None:
    tree, edge, load, faults, weights = state.tree, state.edge, state.load, state.faults, state.weights
    count, length_m = len(tree), graph.length_m
    seen, way = np.full(count, -1), np.empty(count, np.int64)
    adapt_at = 0
    for move in range(moves):
        if move == adapt_at:
            adapt_at += min(1 + moves // _ADAPTATIONS, 1024)
            for kind in range(4):
                weight = weights[kind] * _WEIGHT_STEP if faults[kind] else weights[kind] / _WEIGHT_STEP
                weights[kind] = min(max(weight, heat), 1e6 * heat)
        draw = int(uniform(stream) * 2 * len(edges))
        added = edges[draw // 2]
        near, far = graph.ends[added, draw % 2], graph.ends[added, 1 - draw % 2]
        if (
            near >= count
            or state.crossings[added] > 2
            or tree[near] == far
            or (far < count and tree[far] == near)
        ):
            continue
        at, far_top = far, -1
        while at < count:
            seen[at], far_top, at = move, at, tree[at]
        meeting, steps = near, 0
        while meeting < count and seen[meeting] != move:
            way[steps], steps, meeting = meeting, steps + 1, tree[meeting]
        if steps == 0:
            continue
        place = int(uniform(stream) * steps)
        cut = way[place]
        moved, dropped = load[cut], edge[cut]
        overload = 0
        if meeting >= count:
            left, joined = load[way[steps - 1]] - capacity, (load[far_top] if far < count else 0) - capacity
            overload = max(left - moved, 0) - max(left, 0) + max(joined + moved, 0) - max(joined, 0)
        penalty = weights[OVERLOAD] * overload
        change = (length_m[added] - length_m[dropped]) * price[moved]
        for k in range(steps):
            if k != place:
                at = way[k]
                change += length_m[edge[at]] * (price[abs(load[at] - moved)] - price[load[at]])
        at = far
        while at < count and at != meeting:
            change += length_m[edge[at]] * (price[load[at] + moved] - price[load[at]])
            at = tree[at]
        feeders = branches = 0
        if far != tree[cut]:
            gained, lost = _extra(state, most, far, 1), _extra(state, most, tree[cut], -1)
            feeders = (gained if far >= count else 0) + (lost if tree[cut] >= count else 0)
            branches = gained + lost - feeders
        if near != cut:
            branches += _extra(state, most, near, 1) + _extra(state, most, cut, -1)
        crossings = state.crossings[added] - state.crossings[dropped]
        penalty += weights[FEEDERS] * feeders + weights[BRANCHES] * branches + weights[CROSSINGS] * crossings
        if (
            state.crossings[added]
            and change + penalty - weights[CROSSINGS] < 12 * heat
            and _crosses(graph, added, dropped)
        ):
            crossings, penalty = crossings - 1, penalty - weights[CROSSINGS]
        rise = change + penalty
        if rise > 12 * heat or (rise > 0 and uniform(stream) > np.exp(-rise / heat)):
            continue
        _exchange(graph, state, added, near, far, cut)
        faults[OVERLOAD] += overload
        faults[FEEDERS] += feeders
        faults[BRANCHES] += branches
        faults[CROSSINGS] += crossings
        state.costs[0] += change
        if state.costs[0] < state.costs[1] and faults[0] + faults[1] + faults[2] + faults[3] == 0:
            state.costs[1] = state.costs[0]
            for i in range(count):
                state.best[i] = tree[i]
