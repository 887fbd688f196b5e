"""The least distance between two turbines, new or existing."""

import numpy as np

from ..arrays import Bools, Floats
from ..model.layouts import Layouts, Masks, Points, as_points
from ..model.problem import Problem
from ..model.site import Grid
from .rule import Rule, each_layout

SEPARATION_TOLERANCE_M = 1e-6
_SHIFTS = 200  # past this many conflicting offsets, comparing turbines beats shifting masks


class Separation(Rule):
    name, built_in = "separation", True

    def excess(self, points: Points) -> Floats:
        nearest_m = each_layout(points, self._nearest_m, np.inf)
        share = 1 - nearest_m / max(self.problem.separation_m, SEPARATION_TOLERANCE_M)
        return np.where(too_close(self.problem, nearest_m), share, 0.0)

    def broken(self, layouts: Layouts) -> Bools:
        problem = self.problem
        if isinstance(layouts, Masks) and isinstance(problem.site, Grid):
            return _close_cells(problem, problem.site, layouts)
        points = as_points(problem, layouts)
        return _close_points(problem, points) | (near_existing(problem, points.xy_m) & (points.x > 0)).any(1)

    def explain(self, xy_m: Floats) -> str:
        least_m = self._nearest_m(xy_m).min(initial=np.inf)
        return f"two turbines are {least_m:.3f} m apart, not {self.problem.separation_m:.3f} m"

    def conflicts(self, a_m: Floats, b_m: Floats) -> Bools:
        from scipy.spatial.distance import cdist  # slow to import, and seldom needed

        return too_close(self.problem, cdist(a_m, b_m))

    def _nearest_m(self, xy_m: Floats) -> Floats:
        from scipy.spatial import KDTree

        return KDTree(np.vstack([xy_m, self.problem.existing_m])).query(xy_m, 2)[0][:, 1]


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
