"""Boundaries, exclusions and candidates, as their files give them and in the site's metres."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import shapely

from ...arrays import Floats
from ...errors import InputError, located
from ...model import checks
from ...model.site import grown, polygon
from .. import windio
from ..documents import DOCUMENTS, read_document
from ..node import Node
from ..source import Source, listed
from ..tables import columns
from ..tables.table import find_columns
from .frame import Coordinates, Frame
from .layer import Feature, Layer
from .layers import chosen_layer, read_layers
from .points import XY, coordinates_of, in_table

Kind = Literal["polygon", "line", "points"]
_REACH_M = 10_000.0  # farther from the site than this, a GIS layer's features are not kept
_ARC_SEGMENTS = 64


@dataclass(frozen=True)
class Drawing:
    """Shapes in their own system. `build` makes them anew from their coordinates in any other."""

    source: Source
    place: str
    coordinates: Coordinates
    build: Callable[[Floats], list[shapely.Geometry]]
    buffer_m: float = 0.0
    details: dict[str, Any] | None = None
    """For `Source.record`; None for shapes that stand in the problem file."""

    @classmethod
    def of(
        cls, source: Source, place: str, shapes: list[shapely.Geometry], crs: str | None = None
    ) -> "Drawing":
        given = Coordinates(shapely.get_coordinates(shapes), crs)
        return cls(source, place, given, lambda xy: _moved(shapes, xy))

    def polygons(self, frame: Frame, anywhere: bool = False) -> list[shapely.Geometry]:
        """Valid polygons in the site's metres, with the buffer around them."""
        with located(self.place):
            xy, system = frame.metres(self.coordinates, self.source, anywhere)
            checks.not_degrees("x and y", xy)
            shapes = self.build(xy)
            count = len(shapes)
            if anywhere and frame.box_m is not None and self.coordinates.declared():
                box = shapely.box(*frame.box_m.ravel())
                shapes = [shape for shape in shapes if shapely.dwithin(shape, box, self.buffer_m + _REACH_M)]
            kinds = " and ".join(sorted({shape.geom_type.lower().removesuffix("string") for shape in shapes}))
            if self.details is not None:
                buffer = f", with {self.buffer_m:g} m around" if self.buffer_m else ""
                read_as = f"{len(shapes):,} {kinds or 'shape'}{'s' * (len(shapes) != 1)} {system}{buffer}"
                self.source.record(read_as, **self.details, rows_dropped=count - len(shapes))
            return [grown(_valid(shape), self.buffer_m, _ARC_SEGMENTS) for shape in shapes]


Drawings = tuple[list[Drawing], list[Drawing]]
"""Outlines, and the exclusions that came with them."""


def read_drawings(source: Source, buffer_m: float = 0.0, kind: Kind | None = None) -> Drawings:
    """The shapes of a file, and the exclusions that a windIO site holds beside its boundary."""
    place = f"{source.part}: {source.path}"
    with located(source.part), located(source.path):
        layers = read_layers(source)
        if layers is None and source.suffix in DOCUMENTS:
            if not (site := windio.site_of(Node(read_document(source.path)))):
                raise InputError(
                    "this file holds no GeoJSON and no boundaries; check that it is the right one"
                )
            return windio_drawings(source, place, site, buffer_m)
        if layers is not None:
            return [_from_layers(source, place, layers, buffer_m, kind)], []
        return [_from_table(source, place, buffer_m, kind)], []


def windio_drawings(source: Source, place: str, site: Node, buffer_m: float = 0.0) -> Drawings:
    """The boundary and the exclusions of a windIO site."""
    outlines, exclusions, unused = windio.read_ground(site)
    source.note(*[f"the model does not use the site's {listed(unused)}."] * bool(unused))
    source.record(f"a windIO site; outlines: {len(outlines)}, exclusions: {len(exclusions)}")

    def joined(crs: str | None) -> Drawing:
        parts = Drawing.of(source, place, [shape for shape, own in outlines if own == crs], source.crs or crs)
        return replace(parts, build=lambda xy: [shapely.union_all([*map(_valid, parts.build(xy))])])

    boundary = [joined(crs) for crs in dict.fromkeys(crs for _, crs in outlines)]
    closed = [Drawing.of(source, place, [shape], source.crs or crs) for shape, crs in exclusions]
    return [replace(each, buffer_m=buffer_m) for each in boundary], closed


def shapes_from(xy: Floats, kind: Kind) -> list[shapely.Geometry]:
    """A list of coordinates as one polygon, one line or separate points."""
    if kind == "points":
        return list(shapely.points(xy))
    if kind == "line" and len(xy) < 2:
        raise InputError("a line has one point; give at least two")
    return [shapely.LineString(xy) if kind == "line" else polygon("the outline", xy)]


def _from_layers(
    source: Source, place: str, layers: list[Layer], buffer_m: float, kind: Kind | None
) -> Drawing:
    def area(feature: Feature) -> bool:
        """A closed path is an outline too, unless it gets a buffer, as a ring road does."""
        ring = feature.shape.geom_type == "LineString" and len(feature.shape.coords) > 3
        closed = ring and (kind == "polygon" or (kind is None and not buffer_m and feature.shape.is_closed))
        return bool(closed or feature.shape.geom_type == "Polygon")

    excluded = "boundary" not in source.part
    what = "shapes" if excluded else "polygons"
    if not excluded and not any(area(feature) for layer in layers for feature in layer.features):
        layers = [_with_edges_joined(layer) for layer in layers]
    layer = chosen_layer(source, layers, lambda feature: excluded or area(feature), what)
    shapes = [
        shapely.Polygon(f.shape.coords) if area(f) and f.shape.geom_type != "Polygon" else f.shape
        for f in layer.features
    ]
    if not buffer_m and (thin := [f for f in layer.features if not area(f)]):
        raise InputError(
            f"{len(thin):,} of its features are points or lines, which have no area; add "
            "buffer_m, the distance "
            "to keep from them"
        )
    if not excluded and 1 < len(shapes) < 500:
        valid = shapely.make_valid(shapes)
        inner, outer = shapely.STRtree(valid).query(valid, "within")
        if (inner != outer).any():
            names = listed(dict.fromkeys(f.attributes.get("name") or "unnamed" for f in layer.features))
            source.note(
                f"of its polygons ({names}) some lie inside others, and are no exclusions; `where` picks one."
            )
    given = coordinates_of(layer, shapely.get_coordinates(shapes), source)
    return Drawing(source, place, given, lambda xy: _moved(shapes, xy), buffer_m, {})


def _with_edges_joined(layer: Layer) -> Layer:
    """A drawing from CAD has a line for each edge. Joined lines keep the attributes that all share."""
    edges = [feature for feature in layer.features if feature.shape.geom_type == "LineString"]
    joined = replace(layer, features=[])
    if edges:
        shared = {
            key: value
            for key, value in edges[0].attributes.items()
            if all(edge.attributes.get(key) == value for edge in edges)
        }
        joined.add(shapely.line_merge(shapely.MultiLineString([edge.shape for edge in edges])), shared)
    return joined if edges and all(feature.shape.is_closed for feature in joined.features) else layer


def _from_table(source: Source, place: str, buffer_m: float, kind: Kind | None) -> Drawing:
    found = find_columns(source, XY | {"polygon": columns.POLYGON, "name": columns.NAME}, "x_m,y_m")
    points, table = in_table(found, {"name": columns.NAME}, "polygon")
    groups, xy = table.groups("polygon"), points.coordinates.xy
    spaced = [heading for heading in table.headings if re.search("buffer|radius|setback", heading, re.I)]
    if kind is None and not buffer_m and spaced and "boundary" not in source.part:
        raise InputError(
            f"the column {spaced[0]!r} is not read; for separate places add shape: points and buffer_m, "
            "with `where` for each distance, or for an outline add shape: polygon"
        )
    if kind is None and buffer_m:
        names = [name for name in points.first("name") or [] if not name.isdigit()]
        if all(len(rows) > 3 and (xy[rows[0]] == xy[rows[-1]]).all() for rows in groups):
            kind = "polygon"
        elif len(xy) == 1 or len(set(names)) == len(xy):
            kind = "points"
            source.note(
                "its rows are read as separate points; `shape: polygon` or `shape: line` would join them."
            )
        elif not table.has("polygon"):
            raise InputError(
                "its rows could be an outline or separate places; add shape: polygon, line or points"
            )

    def build(xy_m: Floats) -> list[shapely.Geometry]:
        return [shape for rows in groups for shape in shapes_from(xy_m[rows], kind or "polygon")]

    details = {key: value for key, value in points.details.items() if key != "rows_dropped"}
    return Drawing(source, place, points.coordinates, build, buffer_m, details)


def _moved(shapes: list[shapely.Geometry], xy: Floats) -> list[shapely.Geometry]:
    return list(shapely.transform(shapes, lambda _: xy))


def _valid(shape: shapely.Geometry) -> shapely.Geometry:
    if shape.geom_type != "Polygon":
        return shape
    outer, *holes = (polygon("the outline", ring.coords) for ring in (shape.exterior, *shape.interiors))
    return shapely.difference(outer, shapely.union_all(holes)) if holes else outer
