"""Batches of layouts, in the two forms that users bring: cell masks and coordinates."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..arrays import Floats
from ..errors import InputError
from . import checks
from .problem import Problem
from .site import Grid


@dataclass(frozen=True, eq=False)
class Points:
    """`xy_m` is (layouts, slots, 2); `x` is 1 for a turbine, 0 for an unused slot, or between."""

    xy_m: Floats
    x: Floats

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, which: Any) -> "Points":
        return Points(self.xy_m[which], self.x[which])

    @classmethod
    def single(cls, xy_m: Floats) -> "Points":
        return cls(xy_m[None], np.ones((1, len(xy_m))))


@dataclass(frozen=True, eq=False)
class Masks:
    """`x` is (layouts, rows, columns), boolean or the paper's fractional x."""

    x: NDArray[Any]

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, which: Any) -> "Masks":
        return Masks(self.x[which])


Layouts: TypeAlias = Points | Masks


def as_layouts(problem: Problem, layouts: Any, first: int = 0, masks: bool = True) -> Layouts:
    """Check what a user passed. One layout alone counts as a batch of one.

    `first` is the number of the first layout, for messages about a part of a larger file.
    `masks=False` says that the values are coordinates, whatever their shape.
    """
    if isinstance(layouts, Points | Masks):
        return layouts
    try:
        array = np.asarray(layouts)
    except ValueError:
        return _ragged(layouts)
    if array.dtype.kind not in "biuf":
        raise InputError(f"layouts hold {array.dtype} values; give booleans or numbers")
    batch = array[None] if array.ndim == 2 else array
    site = problem.site
    if masks and isinstance(site, Grid) and batch.shape[1:] == site.shape:
        if batch.dtype == bool:
            return Masks(batch)
        valid = (batch >= 0) & (batch <= 1)
        if valid.all():
            whole = batch != 0
            return Masks(whole if (whole == batch).all() else batch.astype(np.float64, copy=False))
        if site.columns != 2:
            index, row, column = np.argwhere(~valid)[0]
            raise InputError(
                f"layout {first + index} has {batch[index, row, column]} in row {row}, column "
                f"{column}; give 0, 1 or a fraction between"
            )
    if batch.ndim != 3 or batch.shape[2] != 2 or batch.dtype == bool:
        cells = f"masks (layouts, {site.rows}, {site.columns}) or " if isinstance(site, Grid) else ""
        raise InputError(f"layouts have shape {array.shape}; give {cells}metres (layouts, turbines, 2)")
    return _checked(batch.astype(np.float64, copy=False), np.ones(batch.shape[:2]), first)


def as_points(problem: Problem, layouts: Layouts) -> Points:
    """The same layouts as coordinates; a mask's turbines come in reading order."""
    if isinstance(layouts, Points):
        return layouts
    grid = problem.site
    assert isinstance(grid, Grid)
    flat = layouts.x.reshape(len(layouts), grid.rows * grid.columns)
    index, cell = np.divmod(np.flatnonzero(flat), flat.shape[1])
    counts = np.bincount(index, minlength=len(flat))
    slot = np.arange(len(index)) - (np.cumsum(counts) - counts)[index]
    x = np.zeros((len(flat), counts.max(initial=0)))
    xy = np.zeros((*x.shape, 2))
    x[index, slot] = flat[index, cell]
    cells = np.column_stack(np.divmod(cell, grid.columns))
    xy[index, slot] = grid.centres_m(cells, problem.turbine.diameter_m)
    return Points(xy, x)


def one_layout(problem: Problem, layout: Any, masks: bool = True) -> tuple[Floats, Floats]:
    """The coordinates (turbines, 2) and x (turbines,) of a single layout."""
    points = as_points(problem, as_layouts(problem, layout, masks=masks))
    if len(points) != 1:
        raise InputError(f"{len(points)} layouts were given; pass one")
    used = points.x[0] > 0
    return points.xy_m[0, used], points.x[0, used]


def require_covered(problem: Problem, points: Points, first: int = 0) -> None:
    """Refuse a turbine for which the resource grid has no wind. `first` numbers the first layout."""
    if problem.resource is not None:
        used = points.x > 0
        for index in np.flatnonzero((used & ~problem.resource.covers(points.xy_m)).any(axis=1))[:1]:
            problem.resource.require(points.xy_m[index, used[index]], f"layout {first + index}, turbine")


def _ragged(layouts: Any) -> Points:
    each = [checks.points(f"layout {i}", xy) if len(xy) else xy for i, xy in enumerate(layouts)]
    x = np.zeros((len(each), max(map(len, each))))
    xy = np.zeros((*x.shape, 2))
    for i, layout in enumerate(each):
        x[i, : len(layout)], xy[i, : len(layout)] = 1, np.reshape(layout, (-1, 2))
    return _checked(xy, x, 0)


def _checked(xy: Floats, x: Floats, first: int) -> Points:
    limits.within(x.shape[1], limits.TURBINES, "turbines in a layout", "split the farm")
    largest = np.maximum(xy.max(axis=(1, 2), initial=0), -xy.min(axis=(1, 2), initial=0))
    if not (largest <= 1e9).all():
        index, turbine, axis = np.argwhere(~(np.abs(xy) <= 1e9))[0]
        raise InputError(
            f"layout {first + index}, turbine {turbine} has {'xy'[axis]} = "
            f"{xy[index, turbine, axis]}; give finite coordinates in metres"
        )
    for index in np.flatnonzero(largest <= 360):
        checks.not_degrees(f"layout {first + index}", xy[index, x[index] > 0])
    return Points(xy, x)
