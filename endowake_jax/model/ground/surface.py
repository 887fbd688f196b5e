"""A quantity that varies by place, such as the water's depth: on a raster, or given for each pad."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ...arrays import Bools, Floats, Ints
from ...errors import InputError
from .. import checks
from .geometry import BOUNDARY_TOLERANCE_M

_CONTOUR_NODES = 4_000_000


@dataclass(frozen=True, eq=False)
class Raster:
    """`values` (x, y) at the nodes of a grid, NaN where missing, and bilinear between the nodes.

    `x_m` and `y_m` ascend, in the site's metres. `name` is for messages.

    Example: `ew.Raster([0, 4000], [0, 3000], [[20, 24], [31, 38]])`
    """

    x_m: Floats
    y_m: Floats
    values: Floats
    name: str = "the raster"

    def __post_init__(self) -> None:
        x, y = axis("x_m", self.x_m), axis("y_m", self.y_m)
        values = _with_gaps(self.name, self.values, (len(x), len(y)))
        checks.assign(self, x_m=x, y_m=y, values=values)

    def at(self, xy_m: Floats) -> Floats:
        """The value at (..., 2) points. Where `covers` is false it is that of the nearest data."""
        return interpolated(self.x_m, self.y_m, self._filled, xy_m)

    def slope(self, xy_m: Floats) -> Floats:
        """(..., 2): the change of `at` in a metre east, and in a metre north."""
        (i, u), (j, v) = _locate(self.x_m, xy_m[..., 0]), _locate(self.y_m, xy_m[..., 1])
        z = self._filled
        east = (_bilinear(z, i, j, 1, v) - _bilinear(z, i, j, 0, v)) / np.diff(self.x_m)[i]
        north = (_bilinear(z, i, j, u, 1) - _bilinear(z, i, j, u, 0)) / np.diff(self.y_m)[j]
        return np.stack([east, north], axis=-1) * (self._beyond(xy_m) <= 0)

    def covers(self, xy_m: Floats) -> Bools:
        """Whether each of (..., 2) points has data at the nodes around it."""
        inside = self._beyond(xy_m).max(axis=-1) <= BOUNDARY_TOLERANCE_M
        if self._filled is self.values:
            return inside
        step_m = max(np.diff(self.x_m).max(), np.diff(self.y_m).max())
        gap = interpolated(self.x_m, self.y_m, np.isnan(self.values), xy_m)
        return inside & (gap <= BOUNDARY_TOLERANCE_M / step_m)

    def span(self, ground: shapely.Geometry) -> tuple[float, float]:
        """A range that holds the value at every point of `ground`, and perhaps a little more."""
        reach_m = np.hypot(np.diff(self.x_m).max(), np.diff(self.y_m).max()) + 1
        near = self._filled[self._nodes_on(shapely.buffer(shapely.simplify(ground, reach_m), 2.1 * reach_m))]
        known = near if len(near) else self._filled
        return float(known.min()), float(known.max())

    def samples(self, ground: shapely.Geometry) -> Floats:
        """(n, 2): the nodes on `ground`, and points along its edge. The extremes are among these."""
        step_m = max(min(np.diff(self.x_m).min(), np.diff(self.y_m).min()) / 4, ground.length / 1e6)
        i, j = np.nonzero(self._nodes_on(ground))
        edge = shapely.get_coordinates(shapely.segmentize(ground, step_m))
        return np.vstack([np.column_stack([self.x_m[i], self.y_m[j]]), edge])

    def region(self, low: float, high: float) -> shapely.Geometry:
        """A polygon in which there are data, and every value lies from `low` to `high`.

        A contour is drawn straight across a cell, where the true one bends by at most a quarter of
        the cell's twist. So cells are divided, and the limits are narrowed by the twist that is left.
        """
        z, known = self._filled, ~np.isnan(self.values)
        region = shapely.box(self.x_m[0], self.y_m[0], self.x_m[-1], self.y_m[-1])
        if not known.all():
            region = cells_with_data(self.x_m, self.y_m, known)
        if low <= z.min() and z.max() <= high:
            return region
        from scipy.ndimage import maximum_filter  # slow to import, and seldom needed

        parts = int(np.clip(np.sqrt(_CONTOUR_NODES / z.size), 1, 16))
        x, y = (
            np.interp(np.arange((len(a) - 1) * parts + 1) / parts, np.arange(len(a)), a)
            for a in (self.x_m, self.y_m)
        )
        (i, u), (j, v) = _locate(self.x_m, x[:, None]), _locate(self.y_m, y[None])
        fine = _bilinear(z, i, j, u, v)
        bend = maximum_filter(np.abs(np.diff(np.diff(z, axis=0), axis=1)), 3)[i, j] / (2 * parts**2)
        for spare in (fine - bend - low, high - fine - bend):
            if spare.min() < 0:
                region = shapely.intersection(region, _where_not_negative(x, y, spare + 1e-9))
        return shapely.union_all(
            [shapely.Polygon(), *(part for part in shapely.get_parts(region) if part.area)]
        )

    @cached_property
    def _filled(self) -> Floats:
        """The values with no gaps, so that a step of the polish into one meets no cliff."""
        missing = np.isnan(self.values)
        if not missing.any():
            return self.values
        from scipy.ndimage import distance_transform_edt  # slow to import, and seldom needed

        return self.values[
            tuple(distance_transform_edt(missing, return_distances=False, return_indices=True))
        ]

    def _beyond(self, xy_m: Floats) -> Floats:
        low, high = np.broadcast_arrays([self.x_m[0], self.y_m[0]], [self.x_m[-1], self.y_m[-1]])
        return np.maximum(low - xy_m, xy_m - high)

    def _nodes_on(self, ground: shapely.Geometry) -> Bools:
        shapely.prepare(ground)
        return shapely.intersects_xy(ground, self.x_m[:, None], self.y_m[None])


@dataclass(frozen=True, eq=False)
class PadValues:
    """One of `values` for each pad of `xy_m` (n, 2), NaN where missing. Any other place takes the nearest's.

    `name` is for messages.

    Example: `ew.PadValues([[0, 0], [900, 0]], [21.5, 24.0])`
    """

    xy_m: Floats
    values: Floats
    name: str = "the list of pads"

    def __post_init__(self) -> None:
        xy = checks.points("xy_m", self.xy_m)
        checks.assign(self, xy_m=xy, values=_with_gaps(self.name, self.values, (len(xy),)))

    def at(self, xy_m: Floats) -> Floats:
        """The value at (..., 2) points. Where `covers` is false it is the largest of the list."""
        return np.nan_to_num(self._nearest(xy_m), nan=float(np.nanmax(self.values)))

    def slope(self, xy_m: Floats) -> Floats:
        """(..., 2) zeros."""
        return np.zeros(np.shape(xy_m))

    def covers(self, xy_m: Floats) -> Bools:
        """Whether the pad nearest to each of (..., 2) points has a value."""
        return ~np.isnan(self._nearest(xy_m))

    def span(self, ground: shapely.Geometry) -> tuple[float, float]:
        """A range that holds the value at every point of `ground`."""
        return float(np.nanmin(self.values)), float(np.nanmax(self.values))

    def _nearest(self, xy_m: Floats) -> Floats:
        return self.values[self._tree.query(xy_m)[1]]

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree  # slow to import, and seldom needed

        return KDTree(self.xy_m)


Surface: TypeAlias = Raster | PadValues


def axis(name: str, values: ArrayLike) -> Floats:
    """The checked coordinates of a grid's nodes along one side."""
    nodes = checks.numbers(name, values, -1e9, 1e9)
    if nodes.ndim != 1 or len(nodes) < 2 or (np.diff(nodes) <= 0).any():
        raise InputError(f"{name} must list at least two coordinates of the grid, in ascending order")
    return nodes


def cells_with_data(x_m: Floats, y_m: Floats, known: Bools) -> shapely.Geometry:
    """The cells of a grid whose four corners are all `known`."""
    whole = known[:-1, :-1] & known[1:, :-1] & known[:-1, 1:] & known[1:, 1:]
    i, j = np.nonzero(np.diff(whole, axis=1, prepend=False, append=False))
    return shapely.union_all(shapely.box(x_m[i[::2]], y_m[j[::2]], x_m[i[::2] + 1], y_m[j[1::2]]))


def _with_gaps(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    array = checks.floats(name, values)
    if array.shape != shape:
        raise InputError(f"{name} has values of shape {array.shape}; give {shape}, as its coordinates have")
    if np.isnan(array).all():
        raise InputError(f"{name} holds no data; check that it covers the site")
    checks.numbers(name, np.where(np.isnan(array), 0, array))
    array.flags.writeable = False
    return array


def interpolated(x_m: Floats, y_m: Floats, values: Floats | Bools, xy_m: Floats) -> Floats:
    """`values` (x, y, ...) at (..., 2) points: bilinear between the nodes, and level beyond them."""
    (i, u), (j, v) = _locate(x_m, xy_m[..., 0]), _locate(y_m, xy_m[..., 1])
    shape = np.shape(u) + (1,) * (values.ndim - 2)
    return _bilinear(values, i, j, np.reshape(u, shape), np.reshape(v, shape))


def _locate(nodes: Floats, value: Floats) -> tuple[Ints, Floats]:
    """The node below each value, and the share of the way to the next."""
    low = np.clip(np.searchsorted(nodes, value, side="right") - 1, 0, len(nodes) - 2)
    return low, np.clip((value - nodes[low]) / (nodes[low + 1] - nodes[low]), 0, 1)


def _bilinear(z: Floats | Bools, i: Ints, j: Ints, u: Floats | int, v: Floats | int) -> Floats:
    return (1 - u) * ((1 - v) * z[i, j] + v * z[i, j + 1]) + u * ((1 - v) * z[i + 1, j] + v * z[i + 1, j + 1])


def _where_not_negative(x: Floats, y: Floats, z: Floats) -> shapely.Geometry:
    import contourpy

    filled: Any = contourpy.contour_generator(x, y, z.T, fill_type="OuterOffset").filled(0, np.inf)
    rings = (np.split(points, offsets[1:-1]) for points, offsets in zip(*filled, strict=True))
    shapes = [shapely.Polygon(outer, holes) for outer, *holes in rings]
    return shapely.union_all(shapely.make_valid(shapes, method="structure", keep_collapsed=False))
