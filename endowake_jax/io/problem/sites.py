"""The `site` section of a problem file."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from ...errors import InputError, located
from ...model import checks
from ...model.site import Area, Grid, circle
from ..gis.frame import Coordinates, Frame
from ..gis.shapes import Drawing, Kind, read_drawings, shapes_from
from ..node import Node
from ..source import Source
from ..tables import columns
from ..tables.columns import Column
from . import schema
from .point_lists import Points, placed, point_lists
from .schema import Name, Number, Section, Whole, parse

Drawings = tuple[list[Drawing], list[Drawing]]
"""Outlines, and the exclusions that came with them."""
_INLINE: tuple[Kind, ...] = ("polygon", "line", "points")


class GridShape(Section):
    rows: Whole
    columns: Whole
    cell_d: Number = 1
    frame: Whole = 0


class GridSite(Section):
    grid: Any
    blocked: list[tuple[Whole, Whole]] | None = None
    cost_kw: Any = None


class Circle(Section):
    x_m: Number = 0
    y_m: Number = 0
    radius_m: Number


class AreaSite(Section):
    crs: Name | None = None
    boundary: Any = None
    circle: Any = None
    exclusions: Any = None
    setback_m: Number | None = None
    candidates: Any = None
    cost_kw: Any = None
    candidate_spacing_d: Number | None = None


def read_site(problem: Source, value: Any, ground: Callable[[], Drawings] | None) -> Grid | Area:
    """`ground` reads a windIO site, which serves unless the section has a boundary of its own."""
    if "grid" in Node(value):
        cells = parse(GridSite, value, "site")
        shape = parse(GridShape, cells.grid, "site.grid")
        with located("site"):
            return Grid(**shape.given(), **cells.given("grid"))
    section = parse(AreaSite, value, "site")
    outlines, exclusions = _drawings(problem, section.boundary, "site.boundary")
    if section.circle is not None:
        outlines += _drawings(problem, {"circle": section.circle}, "site")[0]
    if not outlines and ground is not None:
        outlines, exclusions = ground()
    exclusions = exclusions + _drawings(problem, section.exclusions, "site.exclusions")[0]
    lists = point_lists(problem, section.candidates, "site.candidates", {"cost_kw": columns.COST})
    options = section.given("boundary", "circle", "exclusions", "candidates", "crs")
    layers = [each.coordinates for each in outlines] + [each.located.coordinates for each in lists]
    with located("site"):
        if not layers or not len(layers[0].xy):
            raise InputError("the site is empty; give a grid, a boundary, a circle or candidates")
        frame = Frame.choose(section.crs, layers + [each.coordinates for each in exclusions])
    polygons: list[shapely.Geometry] = []
    for outline in outlines:
        polygons += outline.polygons(frame)
        frame = frame.around(shapely.get_coordinates(polygons))
    pads = None
    if lists:
        points = placed(lists, frame, "candidates")
        pads, costs = points.xy_m, points.values.get("cost_kw")
        if costs is not None and np.nan_to_num(costs).any():
            if "cost_kw" in options:
                raise InputError("site.cost_kw is given, and the candidates have costs too; keep one of them")
            options["cost_kw"] = costs if lists[0].in_file else np.nan_to_num(costs)
        frame = frame if polygons else frame.around(pads)
    closed = [shape for exclusion in exclusions for shape in exclusion.polygons(frame, anywhere=True)]
    with located("site"):
        boundary = shapely.union_all(polygons) if polygons else None
        return Area(boundary, closed, candidates=pads, crs=frame.crs, **options)


def read_shapes(problem: Source, value: Any, place: str, site: Grid | Area) -> list[shapely.Geometry]:
    """Polygons in the site's metres, each with its buffer, from a `value` in the forms of `exclusions`.

    `place` is the value's key in the problem file, such as `cables.avoid`.
    """
    frame = Frame.of(site)
    return [shape for each in _drawings(problem, value, place)[0] for shape in each.polygons(frame, True)]


def read_points(
    problem: Source, value: Any, place: str, site: Grid | Area, attributes: dict[str, Column] | None = None
) -> Points:
    """Points in the site's metres, inline or from files, with their names and numeric `attributes`.

    Example: `read_points(origin, "homes.csv", "noise.receptors", site, {"limit_db": LIMIT})`
    """
    return placed(point_lists(problem, value, place, attributes or {}), Frame.of(site), "points")


def _drawings(problem: Source, value: Any, place: str) -> Drawings:
    """A file, a ring of [x, y], a circle, a line or points with a buffer, or a list of those."""
    if value is None or value == []:
        return [], []
    if isinstance(value, str) or "file" in Node(value):
        file = parse(schema.ShapeFile, schema.as_file(value), place)
        with located(place):
            _check_buffer(file.shape, file.buffer_m)
        return read_drawings(file.source(problem, place), file.buffer_m, file.shape)
    if kind := next((kind for kind in _INLINE if kind in Node(value)), None):
        Node(value, place).only(kind, "buffer_m", "crs")
        inline = parse(schema.InlineShape, {"xy" if k == kind else k: v for k, v in value.items()}, place)
        return [_inline(problem, place, inline, kind)], []
    if isinstance(value, dict):
        if "circle" in value:
            Node(value, place).only("circle")
            value, place = value["circle"], f"{place}.circle"
        disc = parse(Circle, value, place)
        with located(place):
            return [Drawing.of(problem, place, [circle(**disc.given())])], []
    first = value[0] if isinstance(value, list) else None
    if isinstance(first, str | dict) or (isinstance(first, list) and first and isinstance(first[0], list)):
        parts = [_drawings(problem, part, f"{place}[{i}]") for i, part in enumerate(value)]
        return [s for part in parts for s in part[0]], [s for part in parts for s in part[1]]
    return [_inline(problem, place, schema.InlineShape(xy=value), "polygon")], []


def _inline(problem: Source, place: str, shape: schema.InlineShape, kind: Kind) -> Drawing:
    given = Coordinates(checks.points(place, shape.xy), shape.crs)
    with located(place):
        _check_buffer(kind, shape.buffer_m)
    return Drawing(problem, place, given, lambda xy: shapes_from(xy, kind), shape.buffer_m)


def _check_buffer(kind: Kind | None, buffer_m: float) -> None:
    if kind in ("line", "points") and not buffer_m:
        raise InputError("points and lines have no area; add buffer_m, the distance to keep from them")
