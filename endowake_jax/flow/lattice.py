"""One lattice for each wind direction, aligned with the wind and anchored to the site.

Interpolating the stencil onto a fixed grid would spread a wake several times more than the kernel
does. Turning the lattice instead lets one on-axis kernel serve every direction, and keeps every
proposition of the paper. An axial wind on a grid gives the paper's model exactly.
"""

import math
from dataclasses import dataclass

import numpy as np

from .. import limits
from ..arrays import Floats, Ints
from ..model.problem import Problem
from ..model.site import Grid
from ..model.wake.kernel import footprint_half_width

MARGIN_D = 2.0
"""Room beside the site, so that the lattice's free-stream edge drains no wake that matters."""

# Sites that lie on a cell's edge (sin 30° = ½) must fall the same way whatever the rounding.
_NEAREST = 0.5 + 1e-7


@dataclass(frozen=True, eq=False)
class Lattice:
    """The lattices of several directions. Planes count downwind; columns count to its left."""

    origin_m: Floats
    axes: Floats
    """(directions, 2, 2): planes per metre and columns per metre, along x and y."""
    offsets: Floats
    """(directions, 2): plane and column of `origin_m`."""
    shapes: Ints
    """(directions, 2): planes and columns."""
    margins: Ints
    """(directions,): columns beside the site on each side."""
    half_width: int

    def locate(self, xy_m: Floats, direction: Ints) -> tuple[Ints, Ints]:
        """Nearest plane and column of points (..., n, 2) for direction indices (...).

        Positions are recentred in float64, so UTM coordinates lose nothing in a float32 sweep.
        """
        east, north = xy_m[..., 0] - self.origin_m[0], xy_m[..., 1] - self.origin_m[1]
        axes, offsets = self.axes[direction][..., None], self.offsets[direction][..., None]
        plane, column = (
            np.floor(
                east * axes[..., k, 0, :] + north * axes[..., k, 1, :] + (offsets[..., k, :] + _NEAREST)
            ).astype(np.int32)
            for k in (0, 1)
        )
        return plane, column

    def position_m(self, plane: Ints, column: Ints, direction: int) -> Floats:
        """The centres of cells, as (..., 2) in metres."""
        cells = np.stack([plane, column], axis=-1) - self.offsets[direction]
        return cells @ np.linalg.inv(self.axes[direction]).T + self.origin_m

    def groups(self) -> list[Ints]:
        """Indices of the directions that share a shape, and so a compiled sweep."""
        group = np.unique(self.shapes, axis=0, return_inverse=True)[1].ravel()
        return [np.flatnonzero(group == g) for g in range(group.max() + 1)]


def wind_axes(direction_deg: Floats) -> Floats:
    """(..., 2, 2): unit vectors downwind and across the wind."""
    angle = np.radians(direction_deg)
    axial = direction_deg % 90 == 0
    sin, cos = (np.where(axial, np.rint(f(angle)), f(angle)) for f in (np.sin, np.cos))
    return np.stack([np.stack([-sin, -cos], axis=-1), np.stack([cos, -sin], axis=-1)], axis=-2)


def build_lattice(problem: Problem, direction_deg: Floats) -> Lattice:
    """Each direction's lattice depends on the site and the cell size, and on nothing else."""
    site, diameter_m = problem.site, problem.turbine.diameter_m
    cell_d = np.array(problem.lattice_cell_d)
    half_width = footprint_half_width(cell_d[1])
    outline = problem.outline_m()
    origin = outline.mean(axis=0)
    axes = wind_axes(direction_deg) / (cell_d * diameter_m)[:, None]
    seen = axes @ (outline - origin).T
    low = seen.min(axis=-1)
    spans = np.floor(seen.max(axis=-1) - low + _NEAREST).astype(np.int64) + 1

    frame = np.zeros(2, np.int64)
    if isinstance(site, Grid):
        frame[:] = site.frame, math.floor((site.frame + 0.5) * site.cell_d / cell_d[1] - 0.5 + 0.01)
    margin = np.maximum(frame, [1, max(math.ceil(MARGIN_D / cell_d[1]), 2)])
    across_d = _diameter(outline - origin) / diameter_m
    shapes = np.tile(np.ceil(across_d / cell_d + 1e-6).astype(np.int64) + 1 + 2 * margin, (len(axes), 1))
    margins = np.full(len(axes), margin[1])
    if isinstance(site, Grid):
        axial = direction_deg % 90 == 0
        shapes[axial], margins[axial] = spans[axial] + 2 * frame, frame[1]
    check_size(shapes.max(axis=0))
    return Lattice(origin, axes, (shapes - spans) // 2 - low, shapes, margins, half_width)


def check_size(shape: Ints) -> None:
    """Refuse a lattice that is too large to sweep."""
    limits.within(
        float(shape[0]) * float(shape[1]),
        limits.LATTICE_CELLS,
        "lattice cells",
        "check that the coordinates are metres in one system, or use wider cells",
    )


def _diameter(points: Floats) -> float:
    """The largest distance between two of the points."""
    return max(float(np.hypot(*(points - point).T).max()) for point in points)
