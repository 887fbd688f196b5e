"""The objective as a scalar loop, for inner loops that cannot afford a JAX call.

Where `Flow.exact` holds, a test pins it to the JAX sweep, and its margin lets rounding err upwards
only. No value from here is ever reported.
"""

from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Floats, Ints
from endowake_jax.jit import compiled

from .curves import Curves, power_in
from .instance import Instance
from .sums import Sums, summed_power, sums_of


class Planes(NamedTuple):
    """The paper form at the sites."""

    plane: Ints
    column: Ints
    shapes: Ints
    half_width: int
    weights: Floats
    rho: Floats


class Flow(NamedTuple):
    """One of `planes` and `sums` is None, and Numba then compiles nothing for that form."""

    planes: Planes | None
    sums: Sums | None
    curves: Curves
    cost: Floats
    exact: bool
    """False where the value is only close: on very many sites, or beside other farms or on a resource."""
    work: int
    """About how many operations a layout takes."""

    @classmethod
    def of(cls, instance: Instance, most_terms: int = 40_000_000) -> "Flow":
        """Past `most_terms` directions × sites², the summed form reads the lone wake by a pair's offset."""
        curves = instance.exact._replace(margin=instance.ceiling.margin)
        if instance.summed:
            sums, cost, exact = sums_of(instance, instance.singles_size <= most_terms)
            return cls(
                None, sums, curves, cost, exact, len(curves.knots) * instance.most * (instance.most + 60)
            )
        model = instance.model
        lattice = *instance.located, np.array(model.lattice.shapes), model.lattice.half_width
        planes = Planes(*lattice, np.array(model.weights), np.array(model.rho))
        return cls(planes, None, curves, np.array(instance.cost), True, model.cells)

    def workspace(self, most: int) -> "Workspace":
        """Room for layouts of up to `most` turbines. Each thread needs its own."""
        planes, columns = (
            (1, len(self.curves.knots)) if self.planes is None else self.planes.shapes.max(axis=0)
        )
        return Workspace(np.zeros((2, columns + 4)), np.zeros(planes, np.int64), np.zeros(most + 2, np.int64))


class Workspace(NamedTuple):
    field: Floats
    """Two planes; or a turbine's e in each direction."""
    first: Ints
    after: Ints
    """Lists that chain the turbines of each plane."""


@compiled
def objective(flow: Flow, sites: Ints, count: int, work: Workspace) -> float:
    """Power less costs of the layout `sites[:count]`."""
    total = _power(flow.planes, flow.sums, flow.curves, sites[:count], work)
    for turbine in range(count):
        total -= flow.cost[sites[turbine]]
    return total


@compiled
def _power(planes: Planes | None, sums: Sums | None, curves: Curves, sites: Ints, work: Workspace) -> float:
    if planes is not None:
        return _swept_power(planes, curves, sites, work)
    if sums is not None:
        return summed_power(sums, curves, sites, work.field[0])
    return 0.0


@compiled
def _swept_power(planes: Planes, curves: Curves, sites: Ints, work: Workspace) -> float:
    (field, first, after), (plane, column, shapes, half_width, weights, rhos) = work, planes
    centre, near, far = weights[0], weights[1], weights[2]
    total = 0.0
    for direction in range(len(plane)):
        width, start, stop = shapes[direction, 1], len(first), -1
        first[:] = -1
        for turbine in range(len(sites)):
            at = plane[direction, sites[turbine]]
            after[turbine], first[at] = first[at], turbine
            start, stop = min(start, at), max(stop, at)
        for level in range(len(rhos)):
            rho, case = rhos[level], direction * len(rhos) + level
            field[:] = 0.0
            for at in range(start, stop + 1):
                here, ahead = at & 1, 1 - (at & 1)
                for j in range(width):
                    field[ahead, j + 2] = (
                        centre * field[here, j + 2]
                        + near * (field[here, j + 1] + field[here, j + 3])
                        + far * (field[here, j] + field[here, j + 4])
                    )
                turbine = first[at]
                while turbine >= 0:
                    c = column[direction, sites[turbine]]
                    u = 1 - field[here, c + 2]
                    total += power_in(curves, case, field[here, c + 2])
                    for j in range(max(c - half_width, 0), min(c + half_width + 1, width)):
                        field[ahead, j + 2] = max(field[ahead, j + 2], 1 - rho * u)
                    turbine = after[turbine]
    return total
