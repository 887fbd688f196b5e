"""The objective as a scalar loop, for inner loops that cannot afford a JAX call.

Where `Flow.exact` holds, a test pins it to the JAX sweep, and its margin lets rounding err upwards
only. No value from here is ever reported.
"""

from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Floats, Ints
from endowake_jax.jit import inlined, scalar
from endowake_jax.model.layouts import Points

from .curves import Curves, power_in
from .instance import Instance
from .wakes import MOST_TABLED_TERMS, LoneWake, by_offset


class Planes(NamedTuple):
    """The paper form at the sites."""

    plane: Ints
    column: Ints
    shapes: Ints
    half_width: int
    weights: Floats
    rho: Floats


class Sums(NamedTuple):
    """The summed form at the sites: e is a sum of one term for each pair of turbines."""

    terms: Floats
    """(reader, source, direction), exact; or empty, and `lone` stands in."""
    lone: LoneWake
    background: Floats
    """(sites, directions): e from existing turbines."""
    strength: Floats
    """(sites, directions): a free turbine's power there, over that of the site's mean wind."""


class Flow(NamedTuple):
    """One of `planes` and `sums` is None, and Numba then compiles nothing for that form."""

    planes: Planes | None
    sums: Sums | None
    curves: Curves
    cost: Floats
    """Of each site, with what it alone takes from owned turbines."""
    exact: bool
    """False where the value is only close: on very many sites, or beside other farms or on a resource."""
    work: int
    """About how many operations a layout takes."""

    @classmethod
    def of(cls, instance: Instance, most_terms: int = MOST_TABLED_TERMS) -> "Flow":
        """Past `most_terms` directions × sites², the summed form reads the lone wake by a pair's offset."""
        curves, cost = instance.exact._replace(margin=instance.ceiling.margin), np.array(instance.cost)
        if not instance.additive:
            paper = instance.model
            lattice = *instance.located, np.array(paper.lattice.shapes), paper.lattice.half_width
            planes = Planes(*lattice, np.array(paper.weights), np.array(paper.rho))
            return cls(planes, None, curves, cost, True, paper.cells)
        model, problem, xy_m = instance.summed, instance.problem, instance.xy_m
        tabled, shape = instance.singles_size <= most_terms, (instance.size, len(curves.knots))
        terms = instance.singles.deficit[:, 0].T.copy() if tabled else np.zeros((0, 0, 0))
        sums = Sums(terms, instance.lone_wake, model.background(xy_m).T.copy(), np.ones(shape))
        if model.owned:
            cost += model.power(Points(xy_m[:, None], np.ones((instance.size, 1)))).owned_loss_kw
        if problem.resource:
            free_kw = model.power_at(np.zeros(shape[::-1]), xy_m=xy_m)
            sums.strength[:] = (free_kw / instance.free_kw.clip(1e-12)).T
        exact = tabled and not (problem.existing or problem.resource)
        return cls(None, sums, curves, cost, exact, shape[1] * instance.most * (instance.most + 60))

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


@scalar
def objective(flow: Flow, sites: Ints, count: int, work: Workspace) -> float:
    """Power less costs of the layout `sites[:count]`."""
    total = _swept_power(flow.planes, flow.curves, sites, count, work)
    total += _summed_power(flow.sums, flow.curves, sites, count, work.field)
    for turbine in range(count):
        total -= flow.cost[sites[turbine]]
    return total


@inlined
def _summed_power(sums: Sums | None, curves: Curves, sites: Ints, count: int, field: Floats) -> float:
    if sums is None:
        return 0.0
    total, directions, e = 0.0, len(curves.knots), field[0]
    for reader in sites[:count]:
        for d in range(directions):
            e[d] = sums.background[reader, d]
        for source in sites[:count]:
            if len(sums.terms):
                for d in range(directions):
                    e[d] += sums.terms[reader, source, d]
            else:
                for d in range(directions):
                    e[d] += by_offset(sums.lone, source, reader, d)
        for d in range(directions):
            total += sums.strength[reader, d] * power_in(curves, d, e[d])
    return total


@inlined
def _swept_power(planes: Planes | None, curves: Curves, sites: Ints, count: int, work: Workspace) -> float:
    if planes is None:
        return 0.0
    (field, first, after), (plane, column, shapes, half_width, weights, rhos) = work, planes
    centre, near, far = weights[0], weights[1], weights[2]
    total = 0.0
    for direction in range(len(plane)):
        width, start, stop = shapes[direction, 1], len(first), -1
        for at in range(len(first)):
            first[at] = -1
        for turbine in range(count):
            at = plane[direction, sites[turbine]]
            after[turbine], first[at] = first[at], turbine
            start, stop = min(start, at), max(stop, at)
        for level in range(len(rhos)):
            rho, case = rhos[level], direction * len(rhos) + level
            for j in range(field.shape[1]):
                field[0, j] = field[1, j] = 0.0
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
