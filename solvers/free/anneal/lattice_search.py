"""Regular grids: searching for one, and telling which one a layout stands on."""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from endowake_jax.arrays import Floats

from .budget import Budget
from .chain import Chain, Solution
from .lattice_moves import (
    BEST,
    CURRENT,
    WRONG_COUNT,
    LatticeSearch,
    anneal_lattice,
    build_lattice,
    most_points,
)
from .moves import Space

_RULED_EFFORT = 3  # a lattice that must be thinned to keep further rules counts as so many
_OFF_LATTICE_D = 1e-3
_HOT, _COLD = 3e-3, 3e-5  # of one free turbine's power, for each root of the count


def prepare_lattices(chain: Chain, check: Callable[[], None]) -> None:
    """Compile before anything is timed, in steps between which `check` may raise."""
    search = _new_search(chain.space, 1.0, 0.0)
    check()
    build_lattice(chain.space, search, chain.farm, search.lattices[CURRENT])
    check()
    anneal_lattice(chain.space, search, chain.farm, chain.state, 0, 0.0, True)


def _new_search(space: Space, area: float, pull: float) -> LatticeSearch:
    points = np.zeros((most_points(space), 2))
    return LatticeSearch(np.zeros((3, 3, 2)), np.full(3, -np.inf), points, area, pull)


def search_lattice(
    chain: Chain, area: float, budget: Budget, end: float, start: Floats | None = None, pull: float = 0.0
) -> Solution | None:
    """The best lattice's layout, near that of `start` or else anywhere, until the budget's progress is `end`.

    None if no lattice gave the count. `pull` is as in `LatticeSearch`. A pulled lattice is only a start for
    the annealer, which keeps the rules that are not built in far more cheaply, so they are left to it.
    """
    space = chain.space
    if pull:
        space = space._replace(rules=space.rules._replace(calls=space.rules.calls[:0]))
    search = _new_search(space, area, pull)
    moves_each = (space.most + 20) * (_RULED_EFFORT if len(space.rules.calls) else 1)

    def run(until: float, afresh: bool) -> None:
        for progress, moves in budget.until(until, chain.effort):
            steps = math.ceil(moves / moves_each)
            temperature = 0.0 if afresh else _HOT * (_COLD / _HOT) ** progress * math.sqrt(space.most)
            anneal_lattice(space, search, chain.farm, chain.state, steps, temperature, afresh)
            budget.done += steps * moves_each

    if start is not None and (lattice := lattice_of(start, space.separation)) is not None:
        search.lattices[:], search.values[:] = lattice, build_lattice(space, search, chain.farm, lattice)
    if search.values[CURRENT] <= WRONG_COUNT:
        anneal_lattice(space, search, chain.farm, chain.state, 1, 0.0, True)
        run((budget.progress + end) / 2, True)
    run(end, False)
    value = build_lattice(space, search, chain.farm, search.lattices[BEST])
    return chain.found() if value > WRONG_COUNT else None


def lattice_of(xy: Floats, separation: float) -> Floats | None:
    """The coarsest lattice through all the points, as `lattice_moves.py` holds one.

    None if its points would be nearer than the separation. A single row gets square cells.
    """
    if len(xy) < 2:
        return np.vstack([xy, separation * np.eye(2)]) if len(xy) else None
    z = xy @ np.array([1, 1j])
    distance, nearest = KDTree(xy).query(xy, 2)
    first = int(distance[:, 1].argmin())
    u, offsets = z[nearest[first, 1]] - z[first], z - z[first]
    aside = offsets[np.abs((offsets / u).imag * u) > 30 * _OFF_LATTICE_D]
    v = aside[np.abs(aside).argmin()] if len(aside) else 1j * u
    while True:  # Euclid's algorithm: what is left of a point off the lattice makes a smaller cell
        while abs(v := v - round((v / u).real) * u) < abs(u) * (1 - 1e-12):
            u, v = v, u
        if abs(u) < separation - _OFF_LATTICE_D / 10:
            return None
        steps = np.array([[u.real, u.imag], [v.real, v.imag]])
        index = (xy - xy[first]) @ np.linalg.inv(steps)
        rest = index - np.rint(index)
        if np.abs(rest).max() < 0.01:
            break
        left = rest[np.abs(rest).max(axis=1).argmax()]
        u, v = (u if abs(left[1]) >= 0.01 else v), left @ np.array([u, v])
    lattice, design = np.vstack([xy[first], steps]), np.column_stack([np.ones(len(xy)), np.rint(index)])
    lattice += np.linalg.lstsq(design, xy - design @ lattice)[0]
    return lattice if np.abs(xy - design @ lattice).max() < _OFF_LATTICE_D else None


def lattice_modes(xy: Floats, lattice: Floats) -> Floats:
    """Orthonormal (turbines, up to 3): the ways in which a layout can move and stay a regular grid."""
    index = np.rint((xy - lattice[0]) @ np.linalg.inv(lattice[1:]))
    modes, strength, _ = np.linalg.svd(np.column_stack([np.ones(len(xy)), index]), full_matrices=False)
    return modes[:, strength > 1e-9]


def describe(lattice_m: Floats) -> dict[str, float]:
    """A lattice in metres as a result gives it; `docs/methods/free-positions.md` defines the six numbers."""
    along, across = np.degrees(np.arctan2(*lattice_m[1:].T))
    return {
        "spacing_a_m": float(np.hypot(*lattice_m[1])),
        "spacing_b_m": float(np.hypot(*lattice_m[2])),
        "angle_deg": float(along % 180),
        "skew_deg": float((across - along) % 180 - 90),
        "origin_x_m": float(lattice_m[0, 0]),
        "origin_y_m": float(lattice_m[0, 1]),
    }
