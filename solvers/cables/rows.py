"""The linear model of a network: a variable for each arc and load, and rows on sets of nodes.

An arc is three numbers: the turbine that it leaves, the node that it reaches, and its load.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from endowake_jax.arrays import Bools, Floats, Ints
from endowake_jax.jit import compiled

from .farm import Farm


class Rows(NamedTuple):
    """Row r sums `leaving[r, load]` over the arcs that leave its set, and `entering[r, load]` over those
    that enter it. The sum is `least[r]` if the row is `equal`, and otherwise at least that."""

    members: Bools
    leaving: Floats
    entering: Floats
    least: Floats
    equal: Bools

    def take(self, which: Bools | Ints) -> "Rows":
        return Rows._make(part[which] for part in self)

    def joined(self, *others: "Rows") -> "Rows":
        return Rows._make(map(np.concatenate, zip(self, *others, strict=True)))

    def matrix(self, arcs: Ints) -> csc_array:
        """(rows, arcs)"""
        entries = _entries(self.members.T.copy(), self.leaving, self.entering, np.ascontiguousarray(arcs))
        return csc_array(entries, (len(self.least), len(arcs)))


def model_rows(farm: Farm) -> Rows:
    """One arc leaves each turbine, with one more than the load that arrives; and feeders are limited."""
    count, loads = farm.turbines, np.arange(farm.capacity + 1)
    alone = np.eye(len(farm.nodes_m), dtype=bool)

    def each(sets: Bools, leaving: Ints, entering: Ints, least: int, equal: bool) -> Rows:
        out, into = (np.tile(part.astype(float), (len(sets), 1)) for part in (leaving, entering))
        return Rows(sets, out, into, np.full(len(sets), float(least)), np.full(len(sets), equal))

    one, none = np.ones_like(loads), np.zeros_like(loads)
    if farm.radial:
        balance = [each(alone[:count], loads == q + 1, -1 * (loads == q), 0, True) for q in loads[1:-1]]
    else:
        balance = [each(alone[:count], loads, -loads, 1, True)]
    feeders = each(alone[count:], none, -one, -farm.feeders, False)
    return each(alone[:count], one, none, 1, True).joined(*balance, feeders)


def arcs_of(farm: Farm, tree: Ints) -> Ints:
    return np.column_stack([np.arange(farm.turbines), tree, farm.loads(tree)])


def arc_costs(farm: Farm, arcs: Ints) -> Floats:
    return farm.length_m[arcs[:, 0], arcs[:, 1]] * farm.price[arcs[:, 2]]


class Prices(NamedTuple):
    """No network costs less than `bound` plus the sum of its arcs' `excess`, (turbines, nodes, loads)."""

    bound: float
    excess: Floats


def reduced_costs(farm: Farm, rows: Rows, duals: Floats) -> Floats:
    """(turbines, nodes, loads) for every arc there is; infinite for those that no network has."""
    count, used = farm.turbines, duals != 0
    members = rows.members[used].astype(float)
    leaving, entering = (duals[used, None] * weights[used] for weights in (rows.leaving, rows.entering))
    from_turbine, to_node = members[:, :count].T @ leaving, members.T @ entering
    several = members.sum(axis=1) > 1
    sets, both = members[several], (leaving + entering)[several]
    reduced = np.full((*farm.length_m.shape, farm.capacity + 1), np.inf)
    for load in range(1, farm.capacity + 1):
        within = (sets[:, :count].T * both[:, load]) @ sets
        charged = from_turbine[:, load, None] + to_node[:, load] - within
        reduced[..., load] = farm.length_m * farm.price[load] - charged
    reduced[np.arange(count), np.arange(count)] = np.inf
    reduced[:, :count, -1] = np.inf
    return reduced


def prices_from(rows: Rows, duals: Floats, reduced: Floats) -> Prices:
    """Weak duality, with one arc leaving each turbine. It holds for any duals of the right sign, so no
    solver's tolerance enters it."""
    cheapest = reduced.min(axis=(1, 2))
    bound = float(duals @ rows.least + cheapest.sum()) - rounding_error(rows, duals, cheapest)
    return Prices(bound, reduced - cheapest[:, None, None])


def rounding_error(rows: Rows, duals: Floats, cheapest: Floats) -> float:
    """More than floating point can have added to a bound made of these duals and reduced costs."""
    largest = np.maximum(np.abs(rows.leaving), np.abs(rows.entering)).max(axis=1) * len(cheapest)
    return 1e-14 * float(
        np.abs(duals) @ (largest + np.abs(rows.least)) + np.abs(cheapest).sum() * len(cheapest)
    )


def feeder_excess(farm: Farm, excess: Floats) -> Floats:
    """For each arc, at least the excess of any feeder that holds it: with arcs that bring its load to it,
    and arcs that carry that on to a substation. Turbines may repeat in these, which can only lower it."""
    count, top = farm.turbines, farm.capacity
    # By turbine and load: the least excess of one branch that brings it, and of any branches together.
    one, gathered = np.full((count, top), np.inf), np.zeros((count, top))
    for load in range(1, top):
        one[:, load] = (excess[:, :count, load] + gathered[:, load - 1, None]).min(axis=0)
        several = (one[:, 1 : load + 1] + gathered[:, load - 1 :: -1]).min(axis=1)
        gathered[:, load] = one[:, load] if farm.radial else several
    # The least excess of going on, for a load that leaves a turbine and for one that arrives at a node.
    leaving, onward = np.full((count, top + 1), np.inf), np.zeros((len(farm.nodes_m), top + 1))
    onward[:count, top] = np.inf
    for load in range(top, 1, -1):
        leaving[:, load] = (excess[..., load] + onward[:, load]).min(axis=1)
        joining = (leaving[:, load:] + gathered[:, : top + 1 - load]).min(axis=1)
        onward[:count, load - 1] = leaving[:, load] if farm.radial else joining
    return excess + np.pad(gathered, ((0, 0), (1, 0)))[:, None] + onward


@compiled
def _entries(sets_of: Bools, leaving: Floats, entering: Floats, arcs: Ints) -> tuple[Floats, Ints, Ints]:
    values, rows, first = [], [], np.zeros(len(arcs) + 1, np.int64)
    for a in range(len(arcs)):
        tail, head, load = sets_of[arcs[a, 0]], sets_of[arcs[a, 1]], arcs[a, 2]
        for r in range(len(tail)):
            if tail[r] != head[r]:
                value = leaving[r, load] if tail[r] else entering[r, load]
                if value:
                    values.append(value)
                    rows.append(r)
        first[a + 1] = len(rows)
    return np.array(values), np.array(rows), first
