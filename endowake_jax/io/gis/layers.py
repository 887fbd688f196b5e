"""Open any GIS file, and choose the layer and the features that the problem asks for."""

import csv
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import shapely

from ... import limits
from ...errors import InputError, located
from ..archives import unpacked
from ..documents import DOCUMENTS, read_document
from ..node import Node
from ..source import Source, is_among, listed
from ..tables.lines import DELIMITERS
from ..text import open_text
from .geojson import is_geojson, read_geojson
from .kml import read_kml
from .layer import Feature, Layer
from .ogr import read_ogr

_FORMATS = ".geojson", ".kml", ".shp", ".gpkg", ".gdb"
_LINKING = ".vrt", ".gml", ".qlr", ".qgs", ".qgz", ".lyr", ".lyrx"
_WKT = re.compile(r"(MULTI)?(POINT|LINESTRING|POLYGON) ?[ZM]{0,2} ?\(+\s*-?\d", re.IGNORECASE)


def read_layers(source: Source) -> list[Layer] | None:
    """The layers of a GIS file; None for a table of coordinates or a document of another kind."""
    if source.suffix in _LINKING:
        raise InputError("a file of this kind points elsewhere, which is not followed; export a GeoPackage")
    if source.suffix in (".csv", ".tsv", ".txt", ".wkt"):
        return _read_wkt(source.path)
    if source.suffix in DOCUMENTS:
        root = Node(read_document(source.path))
        return [read_geojson(root, source.path.stem)] if is_geojson(root) else None
    if source.suffix not in (*_FORMATS, ".zip", ".kmz"):
        return None
    with unpacked(source.path) as files:
        paths = {next((p for p in file.parents[:1] if p.suffix.lower() == ".gdb"), file) for file in files}
        layers = [
            layer
            for path in sorted(paths)
            if path.suffix.lower() in _FORMATS
            for layer in _read(path, source)
        ]
    if not layers and source.suffix == ".zip":
        raise InputError(f"this archive holds no {', '.join(_FORMATS)} file with features; pack one")
    return layers


def chosen_layer(source: Source, layers: list[Layer], fits: Callable[[Feature], bool], what: str) -> Layer:
    """The one layer with features that fit, holding only those. `what` names them for the user."""
    if source.layer is not None:
        named = [layer for layer in layers if is_among(layer.name, source.layer)]
        if not named:  # in KML, users know a shape by its own name
            named = [
                replace(la, features=[f for f in la.features if _has(f, "name", source.layer)])
                for la in layers
            ]
        if not any(layer.features for layer in named):
            raise InputError(f"layer is {source.layer!r}; choose from {listed(la.name for la in layers)}")
        layers = named
    count = {layer.name: len(layer.features) for layer in layers}
    for key, wanted in source.where.items():
        known = {name for layer in layers for feature in layer.features for name in feature.attributes}
        if not is_among(key, list(known)):
            raise InputError(
                f"where names {key!r}, which no feature has; choose from {listed(sorted(map(str, known)))}"
            )
        layers = [replace(la, features=[f for f in la.features if _has(f, key, wanted)]) for la in layers]
    usable = [layer for layer in layers if any(map(fits, layer.features))]
    if not usable:
        remedy = " under `where`; check it" if source.where else "; name a file or a layer that has some"
        raise InputError(f"there are no {what} in this file{remedy}")
    if len(usable) > 1:
        names = [layer.name for layer in usable]
        raise InputError(f"the layers {listed(names)} each hold {what}; add, for example, layer: {names[0]}")
    layer = replace(usable[0], features=list(filter(fits, usable[0].features)))
    if others := len(usable[0].features) - len(layer.features):
        source.note(f"only its {what} are used, and {others:,} other features are left out.")
    limits.within(count[layer.name], limits.FEATURES, "features", "clip the layer to the site")
    return layer


def _has(feature: Feature, key: str, wanted: object) -> bool:
    return any(is_among(name, key) and is_among(value, wanted) for name, value in feature.attributes.items())


def _read(path: Path, source: Source) -> list[Layer]:
    with located(path):
        if path.suffix.lower() == ".geojson":
            return [read_geojson(Node(read_document(path)), path.stem)]
        return read_kml(path) if path.suffix.lower() == ".kml" else read_ogr(path, source)


def _read_wkt(path: Path) -> list[Layer] | None:
    """A table with its shapes as well-known text, as QGIS saves one."""
    with open_text(path, limits.TABLE_BYTES) as file:
        first = file.readline(100_000)
        if not _WKT.search(first + file.read(2_000)):
            return None
        file.seek(0)
        layer = Layer(path.stem)
        try:
            rows = csv.DictReader(file, delimiter=max(DELIMITERS[:-1], key=first.count))
            for row in [{"wkt": line} for line in file] if _WKT.match(first) else rows:
                text = next((cell for cell in row.values() if _WKT.match(str(cell))), None)
                layer.add(shapely.from_wkt(text), row)
        except (csv.Error, shapely.GEOSException, TypeError) as error:
            raise InputError(f"its shapes cannot be read ({error}); save it as a GeoPackage") from None
    return [layer] if layer.features else None
