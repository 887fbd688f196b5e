"""The inner loop of the search over regular grids.

A lattice is a (3, 2) array: one of its points, and the two steps that reach all the others.
Its layout is its points on the ground, less the least useful where there are too many.
"""

import math
from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Floats, Ints

from ..geometry.boundary_index import project
from ..jit import inlined, scalar
from .farm import Farm, add, build, remove, weakest
from .moves import Space, uniform

MISFIT = -1e9
"""A lattice is worth this for each point too few or too many."""

_VACANT = 5  # one point in so many may stay empty, or else two
_FLATTEST = 6.0  # rows are drawn up to so many times further apart than the turbines in them
_FINEST_D, _COARSEST_D = 0.01, 2.0


class Sowing(NamedTuple):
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


def most_points(turbines: int) -> int:
    """The most points that a lattice may have on the ground, for so many turbines."""
    return turbines + max(2, turbines // (_VACANT - 1))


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
def _gather(space: Space, sowing: Sowing, lattice: Floats) -> int:
    """List the lattice's points on the ground, and count them. Past the list's length the count is rough."""
    ground, points, spacing = space.ground, sowing.points, _reduce(lattice)
    ux, uy, vx, vy = lattice[1, 0], lattice[1, 1], lattice[2, 0], lattice[2, 1]
    half_x, half_y, cell = ground.columns * ground.cell / 2, ground.rows * ground.cell / 2, ux * vy - uy * vx
    dx, dy = ground.west + half_x - lattice[0, 0], ground.south + half_y - lattice[0, 1]
    i_mid, i_half = (dx * vy - dy * vx) / cell, (half_x * abs(vy) + half_y * abs(vx)) / abs(cell)
    j_mid, j_half = (dy * ux - dx * uy) / cell, (half_x * abs(uy) + half_y * abs(ux)) / abs(cell)
    if not (spacing >= space.separation and i_half * j_half < 2_500 * len(points)):
        return 2 * len(points)
    count = 0
    for i in range(math.ceil(i_mid - i_half), math.floor(i_mid + i_half) + 1):
        for j in range(math.ceil(j_mid - j_half), math.floor(j_mid + j_half) + 1):
            x, y = lattice[0, 0] + i * ux + j * vx, lattice[0, 1] + i * uy + j * vy
            on_x, on_y = project(ground, x, y)
            pulled = math.sqrt((on_x - x) ** 2 + (on_y - y) ** 2)
            if pulled <= min(sowing.pull * spacing, (spacing - space.separation) / 2):
                if count < len(points):
                    points[count, 0], points[count, 1] = on_x, on_y
                count += 1
    return count


@scalar
def sow(space: Space, sowing: Sowing, farm: Farm, lattice: Floats) -> float:
    """Set the farm to a lattice's layout, and return its value."""
    count = _gather(space, sowing, lattice)
    if count < space.fewest or count > len(sowing.points):
        return MISFIT * max(space.fewest - count, count - len(sowing.points))
    value = build(space.tables, farm, sowing.points[:count])
    for standing in range(count, max(space.fewest, min(count - 2, count - count // _VACANT)), -1):
        poorest = weakest(space.tables, farm)
        x, y = farm.x[poorest], farm.y[poorest]
        was = remove(space.tables, farm, poorest)
        value -= was
        if was > 0 and standing <= space.most:
            return value + add(space.tables, farm, x, y)
    return value


@inlined
def _draw(space: Space, sowing: Sowing, lattice: Floats, state: Ints) -> None:
    """Any shape, at a size that gives about the right count. Some start along an edge of the site."""
    spot, angle = int(uniform(state) * len(space.spots)), 2 * math.pi * uniform(state)
    lattice[0, 0], lattice[0, 1] = space.spots[spot, 0], space.spots[spot, 1]
    if uniform(state) < 0.2:
        edge = space.ground.edges[int(uniform(state) * len(space.ground.edges))]
        lattice[0, 0], lattice[0, 1], angle = edge[0, 0], edge[0, 1], math.atan2(edge[1, 1], edge[1, 0])
    skew = uniform(state) - 0.5
    rise = math.sqrt(1 - skew * skew) * math.exp(math.log(_FLATTEST) * uniform(state) ** 2)
    wanted = space.most + (len(sowing.points) - space.most) * uniform(state) ** 2
    if space.fewest < space.most and uniform(state) < 0.5:
        wanted = max(space.fewest, 1) * (space.most / max(space.fewest, 1)) ** uniform(state)
    size, cos, sin = math.sqrt(sowing.area / wanted / rise), math.cos(angle), math.sin(angle)
    for _ in range(8):
        size = max(size, space.separation * (1 + 1e-9))
        lattice[1, 0], lattice[1, 1] = size * cos, size * sin
        lattice[2, 0], lattice[2, 1] = size * (skew * cos - rise * sin), size * (skew * sin + rise * cos)
        count = _gather(space, sowing, lattice)
        if abs(count - wanted) <= 1 + 0.03 * wanted and space.fewest <= count <= len(sowing.points):
            break
        size *= math.sqrt((count + 0.5) / (wanted + 0.5))


@inlined
def _nudge(space: Space, lattice: Floats, state: Ints) -> None:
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
def climb(
    space: Space, sowing: Sowing, farm: Farm, state: Ints, steps: int, temperature: float, afresh: bool
) -> None:
    """Try `steps` lattices, drawn `afresh` or near the current one, by the Metropolis rule."""
    current, trial, best = sowing.lattices[CURRENT], sowing.lattices[TRIAL], sowing.lattices[BEST]
    for _ in range(steps):
        if afresh:
            _draw(space, sowing, trial, state)
        else:
            _copy(current, trial)
            _nudge(space, trial, state)
        value = sow(space, sowing, farm, trial)
        if value >= sowing.values[CURRENT] + temperature * math.log(uniform(state)):
            _copy(trial, current)
            sowing.values[CURRENT] = value
        if value > sowing.values[BEST]:
            _copy(trial, best)
            sowing.values[BEST] = value
