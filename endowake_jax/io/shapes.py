"""Boundaries, exclusions and candidate lists: CSV, GeoJSON in metres, and windIO sites."""

from pathlib import Path

import numpy as np
import shapely

from ..arrays import Floats
from ..errors import InputError, located
from ..model import checks
from ..model.site import polygon
from . import columns, windio
from .documents import read_document
from .node import Node
from .table import Table, read_table

XY = {"x": columns.X, "y": columns.Y, "longitude": columns.LONGITUDE, "latitude": columns.LATITUDE}


def read_shapes(path: Path) -> tuple[list[shapely.Geometry], list[shapely.Geometry]]:
    """The polygons of a file, and the exclusions that a windIO site holds beside them."""
    with located(path):
        if path.suffix.lower() not in (".geojson", ".json", ".yaml", ".yml"):
            table = read_table(path, XY | {"polygon": columns.POLYGON}, "x_m,y_m")
            xy = coordinates(table)
            return [polygon("the outline", xy[rows]) for rows in table.groups("polygon")], []
        root = Node(read_document(path))
        if site := windio.site_of(root):
            boundary, exclusions = windio.read_ground(site)
            return [boundary], exclusions
        shapes = _geojson(root)
        if not shapes:
            raise InputError("there is no polygon in this file; add one")
        return shapes, []


def read_candidates(path: Path) -> tuple[Floats, Floats | None]:
    """Coordinates, and costs in kW if the file has them."""
    with located(path):
        table = read_table(path, XY | {"cost": columns.COST}, "x_m,y_m,cost_kw")
        return coordinates(table), table["cost"] if table.has("cost") else None


def coordinates(table: Table) -> Floats:
    if table.has("longitude") and not table.has("x"):
        raise InputError("the coordinates are in degrees; project them to metres (UTM, for example)")
    xy = checks.points("the coordinates", np.column_stack([table["x"], table["y"]]))
    checks.not_degrees("x and y", xy)
    return xy


def _geojson(node: Node) -> list[shapely.Geometry]:
    kind = node["type"].value
    if kind == "Feature":
        return _geojson(node["geometry"])
    if kind in ("FeatureCollection", "GeometryCollection"):
        members = node["features" if kind == "FeatureCollection" else "geometries"].each()
        return [shape for member in members for shape in _geojson(member)]
    if kind not in ("Polygon", "MultiPolygon"):
        raise InputError(f"{node['type'].path} is {kind!r}; a boundary holds polygons only")
    shapes = []
    for part in node["coordinates"].each() if kind == "MultiPolygon" else [node["coordinates"]]:
        rings = [polygon(ring.path, np.atleast_2d(ring.numbers())[:, :2]) for ring in part.each()]
        if rings:
            shapes.append(
                shapely.difference(rings[0], shapely.union_all(rings[1:])) if rings[1:] else rings[0]
            )
    return shapes
