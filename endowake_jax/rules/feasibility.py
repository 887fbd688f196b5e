"""Which of the problem's rules each layout breaks, and what it costs to build."""

import enum
import math

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..model.layouts import Layouts, Masks, Points, as_points
from ..model.problem import Problem
from ..model.site import BOUNDARY_TOLERANCE_M, Area, Grid

SEPARATION_TOLERANCE_M = 1e-6
_SHIFTS = 200  # past this many conflicting offsets, comparing turbines beats shifting masks


class Violation(enum.IntFlag):
    """The rules that a layout can break."""

    SEPARATION = 1
    COUNT = 2
    BOUNDARY = 4
    """Outside the site, in an exclusion or a blocked cell, or off a bare list of candidates."""
    FRACTIONAL = 8

    def names(self) -> list[str]:
        return [str(flag.name).lower() for flag in self]


def too_close(problem: Problem, distance_m: Floats) -> Bools:
    """Whether two turbines this far apart conflict. No two may share a point."""
    return distance_m < max(problem.separation_m - SEPARATION_TOLERANCE_M, SEPARATION_TOLERANCE_M)


def near_existing(problem: Problem, xy_m: Floats) -> Bools:
    """Whether each of (..., 2) points is too close to a turbine that stands already.

    The separation is the same in metres as between new turbines, whatever the other's rotor.
    """
    if not problem.existing:
        return np.zeros(xy_m.shape[:-1], bool)
    from scipy.spatial import KDTree  # slow to import, and seldom needed

    nearest_m = KDTree(problem.existing_m).query(xy_m, distance_upper_bound=problem.separation_m + 1)[0]
    return too_close(problem, np.asarray(nearest_m))


def audit(problem: Problem, layouts: Layouts) -> tuple[Floats, Floats, Ints]:
    """The number of turbines, the cost in kW and the `Violation` bits of each layout."""
    site, x = problem.site, layouts.x.reshape(len(layouts), math.prod(layouts.x.shape[1:]))
    if isinstance(layouts, Masks) and isinstance(site, Grid):
        outside = x[:, ~site.allowed.ravel()].any(axis=1)
        close = _close_cells(problem, site, layouts)
        costs = site.costs_kw.ravel()
        cost = np.einsum("bc,c->b", x, costs) if costs.any() else np.zeros(len(x))
    else:
        points = as_points(problem, layouts)
        inside, each = _placed(problem, points.xy_m)
        outside, cost = (~inside & (x > 0)).any(axis=1), (each * x).sum(axis=1)
        close = _close_points(problem, points)
        close |= (near_existing(problem, points.xy_m) & (x > 0)).any(axis=1)
    binary = x.dtype == bool
    count = x.sum(axis=1, dtype=np.int32 if binary else None).astype(np.float64)
    rules = problem.layout
    most = math.inf if rules.max_turbines is None else rules.max_turbines
    flags = (
        close * int(Violation.SEPARATION)
        | ((count < rules.min_turbines - 1e-9) | (count > most + 1e-9)) * int(Violation.COUNT)
        | outside * int(Violation.BOUNDARY)
    )
    if not binary:
        flags |= ((x > 0) & (x < 1)).any(axis=1) * int(Violation.FRACTIONAL)
    return count, cost, flags.astype(np.uint8)


def _placed(problem: Problem, xy_m: Floats) -> tuple[Bools, Floats]:
    """Whether each point is on the site, and the cost of a turbine there."""
    site = problem.site
    if isinstance(site, Area):
        inside = site.contains(xy_m)
        cost = np.asarray(site.cost_kw, np.float64)
        if site.candidates is not None and (site.boundary is None or cost.ndim):
            from scipy.spatial import KDTree  # slow to import, and seldom needed

            distance, nearest = KDTree(site.candidates).query(xy_m)
            if site.boundary is None:
                inside &= distance <= BOUNDARY_TOLERANCE_M
            cost = cost[nearest] if cost.ndim else cost
        return inside, cost
    cells = np.rint(site.cells_at(xy_m, problem.turbine.diameter_m)).astype(np.int64)
    nearest = np.clip(cells, 0, np.array(site.shape) - 1)
    at = nearest[..., 0], nearest[..., 1]
    return (cells == nearest).all(axis=-1) & site.allowed[at], site.costs_kw[at]


def _close_points(problem: Problem, points: Points) -> Bools:
    """Sort each layout from west to east, and compare only neighbours near enough in x."""
    east = np.where(points.x > 0, points.xy_m[..., 0], np.nan)
    order = np.argsort(east, axis=1)
    east = np.take_along_axis(east, order, axis=1)
    north = np.take_along_axis(points.xy_m[..., 1], order, axis=1)
    close = np.zeros(len(points), bool)
    for step in range(1, east.shape[1]):
        dx = east[:, step:] - east[:, :-step]
        if not too_close(problem, dx).any():
            break
        dy = north[:, step:] - north[:, :-step]
        close |= too_close(problem, np.sqrt(dx * dx + dy * dy)).any(axis=1)
    return close


def _close_cells(problem: Problem, grid: Grid, masks: Masks) -> Bools:
    """Overlay the masks, eight layouts to a byte, at every offset that conflicts."""
    down, right = np.mgrid[: grid.rows, 1 - grid.columns : grid.columns]
    distance_m = np.hypot(down, right) * grid.cell_d * problem.turbine.diameter_m
    conflicts = too_close(problem, distance_m) & ((down > 0) | (right > 0))
    if conflicts.sum() > _SHIFTS:
        return _close_points(problem, as_points(problem, masks))
    packed = np.zeros((-(-len(masks) // 8), *grid.shape), np.uint8)
    for bit in range(8):
        part = masks.x[bit::8].astype(bool, copy=False).view(np.uint8)
        packed[: len(part)] |= part * np.uint8(1 << bit)
    packed = np.ascontiguousarray(np.moveaxis(packed, 0, -1))
    close = np.zeros(packed.shape[-1], np.uint8)
    for dr, dc in zip(down[conflicts], right[conflicts], strict=True):
        left, width = max(-dc, 0), grid.columns - abs(dc)
        both = packed[: grid.rows - dr, left : left + width] & packed[dr:, left + dc :][:, :width]
        close |= np.bitwise_or.reduce(both, axis=(0, 1))
    return np.unpackbits(close, count=len(masks), bitorder="little").astype(bool)
