"""The inner loop of the search over regular grids.

A lattice is a (3, 2) array: one of its points, and the two steps that reach all the others.
Its layout is its points on the ground, less the least useful where there are too many.
"""

import math
from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Floats, Ints
from endowake_jax.jit import inlined, scalar
from endowake_jax.rules.rule import CLEAR

from ...core.random import uniform
from ..geometry.boundary_index import project
from ..geometry.move_tests import apply, follow, thin, trial_penalty
from .farm import Farm, add, build, remove, weakest
from .moves import Space

WRONG_COUNT = -1e9
"""A lattice is worth this for each point too few or too many."""

_VACANT = 5  # one point in so many may stay empty, or else two
_FLATTEST = 6.0  # rows are drawn up to so many times further apart than the turbines in them
_FINEST_D, _COARSEST_D = 0.01, 2.0


class LatticeSearch(NamedTuple):
    """The state of one search."""

    lattices: Floats
    """(3, 3, 2): the current, the trial and the best lattice."""
    values: Floats
    points: Floats
    """Scratch, as long as the most points that a lattice may have on the ground."""
    area: float
    pull: float
    """Points outside are pulled onto the edge from this share of the spacing away. 0 keeps the grid exact."""


CURRENT, TRIAL, BEST = 0, 1, 2


def most_points(space: Space) -> int:
    """The most points that a lattice may have on the ground. Under further rules a third may stay empty."""
    return space.most + max(2, space.most // (2 if len(space.rules.calls) else _VACANT - 1))


@inlined
def _reduce(lattice: Floats) -> float:
    """Make the steps the two shortest, by Lagrange's method, and return the first one's length."""
    ux, uy, vx, vy = lattice[1, 0], lattice[1, 1], lattice[2, 0], lattice[2, 1]
    for _ in range(20):
        times = np.rint((ux * vx + uy * vy) / (ux * ux + uy * uy))
        vx, vy = vx - times * ux, vy - times * uy
        if not vx * vx + vy * vy < ux * ux + uy * uy:
            break
        ux, uy, vx, vy = vx, vy, ux, uy
    lattice[1, 0], lattice[1, 1], lattice[2, 0], lattice[2, 1] = ux, uy, vx, vy
    return math.sqrt(ux * ux + uy * uy)


@scalar
def _list_points(space: Space, search: LatticeSearch, lattice: Floats) -> int:
    """List the lattice's points on the ground, and count them. Past the list's length the count is rough."""
    boundary, points, spacing = space.boundary, search.points, _reduce(lattice)
    ux, uy, vx, vy = lattice[1, 0], lattice[1, 1], lattice[2, 0], lattice[2, 1]
    half_x, half_y = boundary.columns * boundary.cell / 2, boundary.rows * boundary.cell / 2
    cell = ux * vy - uy * vx
    dx, dy = boundary.west + half_x - lattice[0, 0], boundary.south + half_y - lattice[0, 1]
    i_mid, i_half = (dx * vy - dy * vx) / cell, (half_x * abs(vy) + half_y * abs(vx)) / abs(cell)
    j_mid, j_half = (dy * ux - dx * uy) / cell, (half_x * abs(uy) + half_y * abs(ux)) / abs(cell)
    if not (spacing >= space.separation and i_half * j_half < 2_500 * len(points)):
        return 2 * len(points)
    count = 0
    apply(space.rules, CLEAR, 0, 0.0, 0.0)
    for i in range(math.ceil(i_mid - i_half), math.floor(i_mid + i_half) + 1):
        for j in range(math.ceil(j_mid - j_half), math.floor(j_mid + j_half) + 1):
            x, y = lattice[0, 0] + i * ux + j * vx, lattice[0, 1] + i * uy + j * vy
            on_x, on_y = project(boundary, x, y)
            pulled = math.sqrt((on_x - x) ** 2 + (on_y - y) ** 2)
            near = pulled <= min(search.pull * spacing, (spacing - space.separation) / 2)
            if near and trial_penalty(space.rules, on_x, on_y, 0.0) <= 0:
                if count < len(points):
                    points[count, 0], points[count, 1] = on_x, on_y
                count += 1
    return count


@scalar
def build_lattice(space: Space, search: LatticeSearch, farm: Farm, lattice: Floats) -> float:
    """Set the farm to a lattice's layout, and return its value, which is very low if it breaks a rule."""
    count = _list_points(space, search, lattice)
    if count < space.fewest or count > len(search.points):
        return WRONG_COUNT * max(space.fewest - count, count - len(search.points))
    tables, points, ruled = space.tables, search.points, len(space.rules.calls) > 0
    fewest = max(space.fewest, min(count - 2, count - count // (3 if ruled else _VACANT), space.most))
    if ruled:
        count = thin(space.rules, points[:count], fewest)
    value = build(tables, farm, points[:count])
    while count > fewest:
        poorest = weakest(tables, farm)
        x, y = farm.x[poorest], farm.y[poorest]
        was = remove(tables, farm, poorest)
        value -= was
        if was > 0 and count <= space.most:
            value += add(tables, farm, x, y)
            break
        count -= 1
    if ruled:
        for j in range(count):
            points[j, 0], points[j, 1] = farm.x[len(tables.owned_xy) + j], farm.y[len(tables.owned_xy) + j]
        value -= follow(space.rules, points[:count])
    return value


@inlined
def _draw(space: Space, search: LatticeSearch, lattice: Floats, state: Ints) -> None:
    """Any shape, at a size that gives about the right count. Some start along an edge of the site."""
    spot, angle = int(uniform(state) * len(space.spots)), 2 * math.pi * uniform(state)
    lattice[0, 0], lattice[0, 1] = space.spots[spot, 0], space.spots[spot, 1]
    if uniform(state) < 0.2:
        edge = space.boundary.edges[int(uniform(state) * len(space.boundary.edges))]
        lattice[0, 0], lattice[0, 1], angle = edge[0, 0], edge[0, 1], math.atan2(edge[1, 1], edge[1, 0])
    skew = uniform(state) - 0.5
    rise = math.sqrt(1 - skew * skew) * math.exp(math.log(_FLATTEST) * uniform(state) ** 2)
    wanted = space.most + (len(search.points) - space.most) * uniform(state) ** 2
    if space.fewest < space.most and uniform(state) < 0.5:
        wanted = max(space.fewest, 1) * (space.most / max(space.fewest, 1)) ** uniform(state)
    size, cos, sin = math.sqrt(search.area / wanted / rise), math.cos(angle), math.sin(angle)
    for _ in range(8):
        size = max(size, space.separation * (1 + 1e-9))
        lattice[1, 0], lattice[1, 1] = size * cos, size * sin
        lattice[2, 0], lattice[2, 1] = size * (skew * cos - rise * sin), size * (skew * sin + rise * cos)
        count = _list_points(space, search, lattice)
        if abs(count - wanted) <= 1 + 0.03 * wanted and space.fewest <= count <= len(search.points):
            break
        size *= math.sqrt((count + 0.5) / (wanted + 0.5))


@inlined
def _perturb(space: Space, lattice: Floats, state: Ints) -> None:
    """Shift the lattice, or bend it about one of its points."""
    spot = int(uniform(state) * len(space.spots))
    dx, dy = space.spots[spot, 0] - lattice[0, 0], space.spots[spot, 1] - lattice[0, 1]
    ux, uy, vx, vy = lattice[1, 0], lattice[1, 1], lattice[2, 0], lattice[2, 1]
    i, j = (
        np.rint((dx * vy - dy * vx) / (ux * vy - uy * vx)),
        np.rint((dy * ux - dx * uy) / (ux * vy - uy * vx)),
    )
    lattice[0, 0] += i * ux + j * vx
    lattice[0, 1] += i * uy + j * vy
    step = _FINEST_D * math.exp(math.log(_COARSEST_D / _FINEST_D) * uniform(state))
    rows = 1 + int(7 * uniform(state))
    for row in range(3):
        for axis in range(2 * (rows >> row & 1)):
            lattice[row, axis] += step * (2 * uniform(state) - 1) / (math.sqrt(space.most) if row else 1.0)


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for row in range(3):
        target[row, 0], target[row, 1] = source[row, 0], source[row, 1]


@scalar
def anneal_lattice(
    space: Space, search: LatticeSearch, farm: Farm, state: Ints, steps: int, temperature: float, afresh: bool
) -> None:
    """Try `steps` lattices, drawn `afresh` or near the current one, by the Metropolis rule."""
    current, trial, best = search.lattices[CURRENT], search.lattices[TRIAL], search.lattices[BEST]
    for _ in range(steps):
        if afresh:
            _draw(space, search, trial, state)
        else:
            _copy(current, trial)
            _perturb(space, trial, state)
        value = build_lattice(space, search, farm, trial)
        if value >= search.values[CURRENT] + temperature * math.log(uniform(state)):
            _copy(trial, current)
            search.values[CURRENT] = value
        if value > search.values[BEST]:
            _copy(trial, best)
            search.values[BEST] = value
