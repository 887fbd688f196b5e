"""Where turbines may stand: a grid of cells, or an area of the map."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike

from .. import limits
from ..arrays import Bools, Floats
from ..errors import InputError
from . import checks
from .wake.kernel import check_cell

BOUNDARY_TOLERANCE_M = 0.1
"""Published layouts lie centimetres outside their boundaries."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Square cells; row 0 is the northern edge and column 0 the western.

    The centre of the south-western cell is at x = y = 0. `frame` adds flow-only cells on each
    side. `cost_kw` is one number, or one for each cell.

    Example: `ew.Grid(rows=12, columns=12, blocked=[[0, 0]])`
    """

    rows: int
    columns: int
    cell_d: float = 1.0
    frame: int = 0
    blocked: Sequence[Sequence[int]] = ()
    cost_kw: ArrayLike = 0.0

    def __post_init__(self) -> None:
        rows = checks.whole("rows", self.rows, 1, limits.GRID_SIDE)
        columns = checks.whole("columns", self.columns, 1, limits.GRID_SIDE)
        frame = checks.whole("frame", self.frame, 0, limits.GRID_SIDE)
        check_cell("cell_d", self.cell_d)
        cells = checks.numbers("blocked", self.blocked)
        if cells.size and (cells.shape[1:] != (2,) or (cells % 1).any()):
            raise InputError("blocked must be a list of [row, column] pairs of whole numbers")
        blocked = tuple((int(row), int(column)) for row, column in cells.reshape(-1, 2))
        for row, column in blocked:
            if not (0 <= row < rows and 0 <= column < columns):
                raise InputError(
                    f"blocked holds [{row}, {column}], outside the {rows} × {columns} grid; "
                    "rows and columns count from 0"
                )
        cost = checks.numbers("cost_kw", self.cost_kw, -1e9, 1e9)
        if cost.shape not in ((), (rows, columns)):
            raise InputError(f"cost_kw has shape {cost.shape}; give one number, or {rows} rows of {columns}")
        checks.assign(self, rows=rows, columns=columns, frame=frame, blocked=blocked, cost_kw=cost)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @cached_property
    def allowed(self) -> Bools:
        """(rows, columns): True where a turbine may stand."""
        mask = np.ones(self.shape, bool)
        for cell in self.blocked:
            mask[cell[0], cell[1]] = False
        mask.flags.writeable = False
        return mask

    @property
    def costs_kw(self) -> Floats:
        """(rows, columns): the cost of a turbine in each cell."""
        return np.broadcast_to(np.asarray(self.cost_kw, np.float64), self.shape)

    def centres_m(self, cells: ArrayLike, diameter_m: float) -> Floats:
        """x and y of (..., 2) pairs of row and column."""
        row, column = np.moveaxis(np.asarray(cells, np.float64), -1, 0)
        return np.stack([column, self.rows - 1 - row], axis=-1) * (self.cell_d * diameter_m)

    def cells_at(self, xy_m: Floats, diameter_m: float) -> Floats:
        """Fractional row and column of (..., 2) points."""
        x, y = np.moveaxis(xy_m / (self.cell_d * diameter_m), -1, 0)
        return np.stack([self.rows - 1 - y, x], axis=-1)


@dataclass(frozen=True, eq=False)
class Area:
    """A real site, in metres: a boundary less its exclusions, a list of candidates, or both.

    `boundary` and each exclusion is a shapely geometry or an (n, 2) ring. Turbines keep
    `setback_m` from both. Without `candidates`, the solvers lay theirs `candidate_spacing_d` apart.

    Example: `ew.Area([[0, 0], [3000, 0], [3000, 2000]], [ew.circle(2500, 500, 300)], setback_m=65)`
    """

    boundary: shapely.Geometry | None = None
    exclusions: Sequence[shapely.Geometry] = ()
    setback_m: float = 0.0
    candidates: Floats | None = None
    cost_kw: ArrayLike = 0.0
    candidate_spacing_d: float | None = None
    crs: str | None = None
    """The projected system that the metres are in, such as `EPSG:25832`, if it is known."""

    def __post_init__(self) -> None:
        if self.boundary is None and self.candidates is None:
            raise InputError("the site is empty; give a grid, a boundary, a circle or candidates")
        cost = checks.numbers("cost_kw", self.cost_kw, -1e9, 1e9)
        checks.assign(
            self,
            boundary=None if self.boundary is None else polygon("boundary", self.boundary),
            exclusions=tuple(polygon("exclusions", shape) for shape in self.exclusions),
            setback_m=checks.number("setback_m", self.setback_m, 0),
            cost_kw=cost,
        )
        if self.candidate_spacing_d is not None:
            checks.positive("candidate_spacing_d", self.candidate_spacing_d)
        if self.candidates is not None:
            pads = checks.points("candidates", self.candidates)
            checks.not_degrees("candidates", pads)
            limits.within(len(pads), limits.CANDIDATES, "candidates", "thin the list")
            if len(np.unique(pads, axis=0)) < len(pads):
                raise InputError("candidates holds the same point twice; remove the repeat")
            checks.assign(self, candidates=pads)
            if not self.contains(pads).any():
                raise InputError("no candidate lies inside the site; check their coordinates")
        if cost.ndim and (self.candidates is None or cost.shape != (len(self.candidates),)):
            raise InputError("cost_kw is a list; give one number, or one for each candidate")
        if self.usable.is_empty:
            raise InputError("the exclusions and setback_m leave no room; make them smaller")

    @cached_property
    def usable(self) -> shapely.Geometry:
        """The ground on which a turbine may stand."""
        if self.boundary is None:
            room = shapely.buffer(shapely.envelope(shapely.multipoints(self.candidates)), 1.0)
        else:
            room = grown(self.boundary, -self.setback_m)
        closed = [grown(shape, self.setback_m) for shape in self.exclusions]
        return shapely.difference(room, shapely.union_all(closed)) if closed else room

    def contains(self, xy_m: Floats, tolerance_m: float = BOUNDARY_TOLERANCE_M) -> Bools:
        """Whether each of (..., 2) points lies on usable ground."""
        room = shapely.buffer(self.usable, tolerance_m)
        shapely.prepare(room)
        return shapely.intersects_xy(room, xy_m[..., 0], xy_m[..., 1])


def circle(x_m: float, y_m: float, radius_m: float) -> shapely.Geometry:
    """A polygon inscribed in the circle of `radius_m` around (`x_m`, `y_m`), within a centimetre of it.

    Example: `ew.Area(ew.circle(0, 0, 1300))`
    """
    radius = checks.positive("radius_m", radius_m, 1e6)
    quarter = max(math.ceil(math.pi / 4 / math.sqrt(0.02 / radius)), 8)
    centre = shapely.Point(checks.number("x_m", x_m), checks.number("y_m", y_m))
    return shapely.buffer(centre, radius, quad_segs=quarter)


def polygon(name: str, shape: shapely.Geometry | ArrayLike) -> shapely.Geometry:
    """A valid polygon or set of polygons, from a geometry or a ring of points."""
    given = isinstance(shape, shapely.Geometry)
    ring = checks.points(name, shapely.get_coordinates(shape) if given else shape)
    checks.not_degrees(name, ring)
    if len(np.unique(ring, axis=0)) < 3:
        raise InputError(f"{name} has {len(ring)} points; a polygon needs three distinct ones")
    result = shape if given else shapely.Polygon(ring)
    if not shapely.is_valid(result):
        # Surveyed outlines double back on themselves in slivers; a real crossing changes the area.
        mended = shapely.make_valid(result, method="structure", keep_collapsed=False)
        if abs(mended.area - shapely.area(result)) > 1e-4 * mended.area:
            raise InputError(
                f"{name} crosses itself ({shapely.is_valid_reason(result)}); "
                "list its corners in order around the edge"
            )
        result = mended
    if shapely.area(result) == 0:
        raise InputError(f"{name} encloses no area; give the corners of a polygon")
    return result


def grown(shape: shapely.Geometry, distance_m: float, quarter: int = 256) -> shapely.Geometry:
    """A buffer whose arcs, drawn as `quarter` chords to a right angle, still keep the full distance."""
    if distance_m == 0:
        return shape
    return shapely.buffer(shape, distance_m / math.cos(math.pi / quarter / 2), quad_segs=quarter)
