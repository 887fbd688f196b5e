"""The summed form at the sites, for scalar loops: e is a sum of one term for each pair of turbines."""

from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Floats, Ints
from endowake_jax.jit import inlined
from endowake_jax.model.layouts import Points

from .curves import Curves, power_in
from .instance import Instance

ALONG_D, ACROSS_D = 0.5, 0.05
"""The cells of the lone wake's table."""


class Sums(NamedTuple):
    terms: Floats
    """(reader, source, direction), exact; or empty."""
    along: Floats
    across: Floats
    """(sites, directions), in cells of `wake`."""
    wake: Floats
    background: Floats
    """(sites, directions): e from existing turbines."""
    strength: Floats
    """(sites, directions): a free turbine's power there, over that of the site's mean wind."""


def sums_of(instance: Instance, tabled: bool) -> tuple[Sums, Floats, bool]:
    """Also each site's cost with what it alone takes from owned turbines, and whether all is exact."""
    model, problem, xy_m = instance.summed, instance.problem, instance.xy_m
    assert model is not None
    xy_d = (xy_m - model.origin_m) / problem.turbine.diameter_m
    along, across = (xy_d @ model.axes[:, k].T / cell for k, cell in enumerate((ALONG_D, ACROSS_D)))
    terms: Floats = np.zeros((0, 0, 0))
    wake: Floats = np.zeros((1, 1))
    if tabled:
        terms = np.ascontiguousarray(instance.singles.shade[:, 0].T)
    else:
        behind_d = np.arange(int(np.ptp(along, axis=0).max()) + 2) * ALONG_D
        wake = model.lone_wake(behind_d[:, None], np.arange(0, 2 + np.sqrt(behind_d[-1]), ACROSS_D))
    background, strength, cost = np.zeros(along.shape), np.ones(along.shape), np.array(instance.cost)
    if problem.existing:
        background[:] = model.background(xy_m).T
        alone = Points(xy_m[:, None], np.ones((instance.size, 1)))
        cost += model.power_kw(alone) - model.net_kw(alone) if model.owned else 0
    if problem.resource:
        strength[:] = (model.power_at(np.zeros(along.T.shape), xy_m=xy_m) / instance.free_kw.clip(1e-12)).T
    exact = tabled and not (problem.existing or problem.resource)
    return Sums(terms, along, across, wake, background, strength), cost, exact


@inlined
def term_by_offset(sums: Sums, source: int, reader: int, direction: int) -> float:
    behind = sums.along[reader, direction] - sums.along[source, direction] + 0.5
    aside = abs(sums.across[reader, direction] - sums.across[source, direction]) + 0.5
    return sums.wake[int(behind), int(aside)] if behind > 1 and aside < sums.wake.shape[1] else 0.0


@inlined
def summed_power(sums: Sums, curves: Curves, sites: Ints, e: Floats) -> float:
    total, directions = 0.0, len(curves.knots)
    for reader in sites:
        for d in range(directions):
            e[d] = sums.background[reader, d]
        for source in sites:
            if len(sums.terms):
                for d in range(directions):
                    e[d] += sums.terms[reader, source, d]
            else:
                for d in range(directions):
                    e[d] += term_by_offset(sums, source, reader, d)
        for d in range(directions):
            total += sums.strength[reader, d] * power_in(curves, d, e[d])
    return total
