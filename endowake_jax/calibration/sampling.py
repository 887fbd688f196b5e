"""Seeded random layouts that keep a separation."""

from functools import lru_cache

import numpy as np
import shapely

from ..arrays import Bools, Floats
from ..errors import InputError
from ..model.layouts import Layouts, Masks, as_layouts
from ..model.problem import Problem
from ..model.site import Area, Grid
from ..rules.separation import too_close

_DARTS_PER_TURBINE = 40
_MOST_CELLS = 2_500  # up to here a table of conflicts fills a whole block of masks at once
_BLOCK = 5_000


def random_layouts(problem: Problem, layouts: int, seed: int) -> Layouts:
    """Layouts that keep the separation, with as many turbines as the problem suggests and fit."""
    site, rng = problem.site, np.random.default_rng(seed)
    if isinstance(site, Grid) and 0 < site.allowed.sum() <= _MOST_CELLS:
        sizes = np.diff(np.append(np.arange(0, layouts, _BLOCK), layouts))
        return Masks(np.concatenate([_random_masks(problem, site, size, rng) for size in sizes]))
    count, gap_m = problem.suggested_count, problem.separation_m
    if count is None:
        raise InputError("random layouts need a number of turbines; give --turbines")
    if isinstance(site, Grid):
        pads = site.centres_m(np.argwhere(site.allowed), problem.turbine.diameter_m)
    elif site.candidates is not None:
        pads = site.candidates[site.contains(site.candidates)]
    else:
        drawn = [random_points(site, count, gap_m, rng) for _ in range(layouts)]
        return as_layouts(problem, drawn, masks=False)
    drawn = [spaced(rng.permutation(pads), count, gap_m) for _ in range(layouts)]
    return as_layouts(problem, drawn, masks=False)


def random_points(
    site: Area, count: int, separation_m: float, rng: np.random.Generator, edge_share: float = 0.0
) -> Floats:
    """Up to `count` points of the site; about `edge_share` of the tries lie on its edge."""
    tries = _DARTS_PER_TURBINE * count
    corners, areas, sides = _pieces(site)
    chosen = corners[rng.choice(len(areas), tries, p=areas / areas.sum())]
    darts = np.einsum("tk,tkd->td", rng.dirichlet(np.ones(3), tries), chosen)
    on_edge = rng.random(tries) < edge_share
    ends = np.append(0, np.hypot(*(sides[:, 1] - sides[:, 0]).T).cumsum())
    along = np.interp(rng.random(int(on_edge.sum())) * ends[-1], ends, np.arange(len(ends)))
    side = np.minimum(along.astype(np.int64), len(sides) - 1)
    darts[on_edge] = sides[side, 0] + (along - side)[:, None] * (sides[side, 1] - sides[side, 0])
    return spaced(darts, count, separation_m)


@lru_cache(maxsize=1)
def _pieces(site: Area) -> tuple[Floats, Floats, Floats]:
    """The corners and areas of triangles that tile the ground, and the two ends of each side of its edge."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(site.usable))
    points, ring = shapely.get_coordinates(shapely.get_parts(site.usable.boundary), return_index=True)
    sides = np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]]
    return shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3], shapely.area(triangles), sides


def spaced(darts: Floats, count: int, separation_m: float) -> Floats:
    """The first `count` of the points that keep their distance from those kept before them."""
    kept: list[Floats] = []
    while len(darts) and len(kept) < count:
        kept.append(darts[0])
        darts = darts[1:][np.hypot(*(darts[1:] - darts[0]).T) >= separation_m]
    return np.reshape(kept, (-1, 2))


def _random_masks(problem: Problem, grid: Grid, layouts: int, rng: np.random.Generator) -> Bools:
    """Grid layouts, each filled at random up to the largest count or until no cell is free."""
    cells = np.argwhere(grid.allowed)
    xy = grid.centres_m(cells, problem.turbine.diameter_m)
    conflict = too_close(problem, np.linalg.norm(xy[:, None] - xy, axis=-1))
    priority = rng.random((layouts, len(cells)), np.float32) + np.float32(1)
    masks = np.zeros((layouts, *grid.shape), bool)
    most = problem.layout.max_turbines
    for _ in range(len(cells) if most is None else most):
        pick = priority.argmax(axis=1)
        room = np.flatnonzero(priority[np.arange(layouts), pick] > 0)
        masks[room, cells[pick[room], 0], cells[pick[room], 1]] = True
        priority *= ~conflict[pick]
    return masks
