"""Band inequalities: floor deficits, the dynamic program of Algorithm S1, and its upper envelope."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from endowake_jax.arrays import Bools, Floats, Ints
from endowake_jax.model.curves import Piecewise, upper_hull

from ..backends.model import LinearModel
from ..core.curves import ROUNDING
from ..core.instance import Instance
from ..core.options import Bands

_MOST_WIDTHS = 4


@dataclass(frozen=True, eq=False)
class Band:
    """Sites that the wind orders into a chain, and Ψ(k): the most that k turbines there can yield."""

    sites: Ints
    psi: Floats
    aligned: bool
    """Whether its offset is a multiple of its width, so that such bands partition the site."""

    def facets(self) -> Iterator[tuple[float, float]]:
        """Slope and intercept of each facet of the upper concave envelope of Ψ."""
        k, psi = upper_hull(np.arange(len(self.psi), dtype=float), self.psi)
        slopes = np.diff(psi) / np.diff(k)
        return zip(slopes.tolist(), (psi[:-1] - slopes * k[:-1]).tolist(), strict=True)


def floor_deficits(deficit: Floats, plane: Ints, column: Ints) -> Floats:
    """Equation (7): for each pair (u, v), the least deficit of any pair at the same offset."""
    behind, aside = plane - plane[:, None], column - column[:, None]
    offset = (behind - behind.min()) * (np.ptp(aside) + 1) + aside - aside.min()
    floor = np.full(offset.max() + 1, np.inf)
    np.minimum.at(floor, offset, deficit)
    return floor[offset]


def chain_values(reward: Floats, allowed: Bools, first: float, most: int) -> Floats:
    """Ψ(0), ..., Ψ(K): the best chains in which each turbine feels its predecessor alone."""
    step, best, psi = np.where(allowed, reward, -np.inf), np.full(len(reward), first), [0.0]
    while len(psi) <= most and best.max() > -np.inf:
        psi.append(float(best.max()))
        best = (best[:, None] + step).max(axis=0)
    return np.array(psi)


def bands_of(instance: Instance, direction: int, level: int, power: Piecewise) -> list[Band]:
    """Every band of one case. `power` is non-decreasing, and takes the relative speed."""
    plane, column = (cells[direction].astype(np.int64) for cells in instance.located)
    # The table is exact to rounding, and a jump in the curve must not fall on the wrong side of it.
    floor = floor_deficits(instance.singles.deficit[direction, level], plane, column)
    reward, free = power(np.minimum(1 - floor + ROUNDING, 1)), float(power(np.ones(1))[0])
    problem = instance.problem
    cell_m = problem.lattice_cell_d[1] * problem.turbine.diameter_m
    widest = max(math.ceil(problem.separation_m / cell_m - 1e-9) - 1, 1)
    stride = math.ceil(widest / _MOST_WIDTHS)  # a fine lattice would give many bands, all alike
    found, seen = [], set()
    for width in range(stride, widest + 1, stride):
        for offset in range(0, max(int(np.ptp(column)) - width + 1, 0) + stride, stride):
            left = column.min() + offset
            sites = np.flatnonzero((column >= left) & (column < left + width))
            if len(sites) < 2 or sites.tobytes() in seen:
                continue
            seen.add(sites.tobytes())
            pairs = np.ix_(sites, sites)
            behind, apart = plane[sites] - plane[sites, None], ~instance.conflict[pairs]
            if not (apart & (behind == 0)).any():  # the chain property, by true distances
                psi = chain_values(reward[pairs], apart & (behind > 0), free, instance.most)
                found.append(Band(sites, psi, offset % width == 0))
    return found


def add_bands(model: LinearModel, bands: list[Band], x: Ints, z: Ints, mode: Bands) -> list[int]:
    """Rows (8), with `z` the power variables of the bands' case. Returns their numbers."""
    added = []
    for band in bands:
        rows = [model.row([(z[band.sites], 1), (x[band.sites], -a)], b) for a, b in band.facets()]
        rows.append(model.row([(x[band.sites], 1)], len(band.psi) - 1))
        if mode == "pooled" or (mode == "pooled-offsets" and not band.aligned):
            model.pooled.update(rows)
        added += rows
    return added
