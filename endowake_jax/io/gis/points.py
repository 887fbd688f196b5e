"""Points from a table or a GIS layer: turbines, candidates or corners, with what is said of each."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely

from ...arrays import Floats, Ints
from ...errors import InputError
from ...model import checks
from ...model.notes import ColumnRead
from ..node import Node
from ..source import Source, row_counts
from ..tables import columns, numerals
from ..tables.choice import Candidates, TableCandidates
from ..tables.columns import Column
from ..tables.headings import Heading, Match, Rank, words_of
from ..tables.rows import without_unit
from ..tables.table import Table, find_columns, read_columns
from . import systems
from .drawings import DEGREE_M
from .frame import Coordinates
from .layer import Layer
from .layers import chosen_layer, read_layers

XY = {"x": columns.X, "y": columns.Y, "longitude": columns.LONGITUDE, "latitude": columns.LATITUDE}
_BUILDING_M = 250.0
_HEMISPHERES = ("longitude", "west", "east"), ("latitude", "south", "north")
_DATUMS = {"wgs 84": 4326, "etrs 89": 4258, "ed 50": 4230, "osgb 36": 4277, "nad 27": 4267, "nad 83": 4269}
_DATUMS |= {"dhdn": 4314, "agd 66": 4202, "agd 84": 4203, "sad 69": 4618}
_NO_HEMISPHERE = re.compile(r"['’]s\b|\bm\W+s\b", re.IGNORECASE)  # a possessive, or the S of D M S


@dataclass(frozen=True)
class Located:
    """`texts` hold, for each key, each of its columns' cells under its heading."""

    coordinates: Coordinates
    details: dict[str, Any] = field(default_factory=dict)
    """For `Source.record`."""
    texts: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    groups: list[Ints] | None = None
    labels: list[str] | None = None
    """The rows of each layout or polygon, and their names, if a column tells them apart."""
    numbers: dict[str, Floats] = field(default_factory=dict)
    """The numeric attributes that the file has, in our units, with NaN for an empty cell."""
    headings: list[str] = field(default_factory=list)
    """All of the file's columns or attributes, read or not."""

    def column(self, role: str) -> ColumnRead | None:
        """The file's column that has a role."""
        return next((read for read in self.details.get("columns", ()) if read.role == role), None)

    @property
    def unread(self) -> list[str]:
        """The headings that gave no coordinates and no numbers."""
        return [h for h in self.headings if all(h != read.heading for read in self.details["columns"])]

    def first(self, key: str) -> list[str] | None:
        """The cells of the best column for a key."""
        return next(iter(self.texts.get(key, {}).values()), None)


def locate_points(source: Source, attributes: dict[str, Column], buildings: bool = False) -> Located:
    """The points of any table or GIS file, with those of the `attributes` that it has.

    None of a file of `buildings` may be lost, so a small outline counts as its centre.
    """
    layers = read_layers(source)
    if isinstance(layers, Node):
        raise InputError("this file holds no GeoJSON; give a table or a GIS file of points")
    if layers is not None:
        layers = [_with_centres(layer, source) for layer in layers] if buildings else layers
        return in_layers(source, layers, attributes, whole=buildings)
    return in_table(find_columns(source, XY | attributes, "x_m,y_m"), attributes)[0]


def in_table(found: TableCandidates, attributes: dict[str, Column], group: str = "") -> tuple[Located, Table]:
    """Read the coordinates, every candidate for a text attribute, and one column for a numeric one."""
    source, degrees = found.source, ("longitude", "latitude")
    texts = [key for key, column in attributes.items() if column.text]
    others = [key for key in attributes if key not in texts]
    plane = bool(found["x"] and found["y"]) and not any(map(found.is_given, degrees))
    if plane:
        chosen = found.chosen("x", "y") | {key: found[key][0] for key in degrees if found[key]}
        lenient = {key: replace(XY[key], optional=True) for key in degrees}
    else:
        chosen, lenient = found.chosen(*(degrees if found["longitude"] or found["latitude"] else "xy")), {}
    chosen = {
        key: each for key, each in chosen.items() if key not in lenient or each.unit in ("", *XY[key].units)
    }
    said = {f"{key} {i}": (key, each) for key in texts for i, each in enumerate(found[key])}
    chosen |= found.chosen(*others, *filter(None, [group])) | {name: each for name, (_, each) in said.items()}
    table = read_columns(
        found, chosen, lenient | {name: found.columns[key] for name, (key, _) in said.items()}
    )
    source.note(*table.notes)
    cells: dict[str, dict[str, list[str]]] = {}
    for name, (key, each) in said.items():
        cells.setdefault(key, {})[each.heading.label] = table.texts(name)
    keys = degrees if not plane and chosen.keys() & set(degrees) else ("x", "y")
    xy = checks.points("the coordinates", np.column_stack([table[key] for key in keys]))
    coordinates = (_in_degrees if keys == degrees else _on_the_plane)(xy, table, source)
    details = table.details(*keys, *others, group)
    numbers = {key: table.values[key] for key in others if table.has(key)}
    groups, labels = table.groups(group), table.labels.get(group)
    return Located(coordinates, details, cells, groups, labels, numbers, table.headings), table


def in_layers(
    source: Source, layers: list[Layer], attributes: dict[str, Column], group: str = "", whole: bool = False
) -> Located:
    """The points of a GIS file, with those of the `attributes` that it has."""
    layer = chosen_layer(source, layers, lambda feature: feature.shape.geom_type == "Point", "points", whole)
    names = list(dict.fromkeys(name for feature in layer.features for name in feature.attributes))
    found = Candidates(source, [Heading(i, str(name)) for i, name in enumerate(names)], attributes)

    def cells(each: Match) -> list[str]:
        values = (feature.attributes.get(names[each.heading.position]) for feature in layer.features)
        return ["" if value is None else str(value) for value in values]

    texts = [key for key, column in attributes.items() if column.text]
    said = {key: {e.heading.text: cells(e) for e in found[key] if e.rank > Rank.UNIT} for key in texts}
    numbers, read = {}, []
    for key, each in found.chosen(*(key for key in attributes if key not in texts)).items():
        column = attributes[key]
        unit = found.unit(key, each, column)
        numbers[key] = _numbers(each.heading.text, cells(each), column, unit) * column.units.get(unit, 1.0)
        read.append(ColumnRead(column.role, each.heading.text, unit))
    xy = shapely.get_coordinates([feature.shape for feature in layer.features])
    details = {"columns": tuple(read)} | row_counts(len(xy), layer.dropped)
    located = Located(
        coordinates_of(layer, xy, source), details, said, numbers=numbers, headings=list(map(str, names))
    )
    if (labels := located.first(group)) is None:
        return located
    order = list(dict.fromkeys(labels))
    return replace(located, groups=[np.flatnonzero(np.array(labels) == each) for each in order], labels=order)


def coordinates_of(layer: Layer, xy: Floats, source: Source) -> Coordinates:
    return Coordinates(
        checks.points("the coordinates", xy), system_of(source, layer.crs), layer.usually_degrees
    )


def system_of(source: Source, own: str | None) -> str | None:
    """The system that the problem names for a file, or else the file's `own`."""
    if source.crs and own and systems.system(source.crs) != systems.system(own):
        source.note(f"it declares {systems.name(own)}, and is read in {systems.name(source.crs)} as asked.")
    return source.crs or own


def _with_centres(layer: Layer, source: Source) -> Layer:
    features = list(layer.features)
    for at, feature in enumerate(features):
        if feature.shape.geom_type == "Polygon":
            xy = shapely.get_coordinates(feature.shape)
            if np.ptp(xy, axis=0).max() * (DEGREE_M if checks.looks_like_degrees(xy) else 1) < _BUILDING_M:
                features[at] = feature._replace(shape=feature.shape.centroid)
                source.note(f"its outlines under {_BUILDING_M:g} m across count as their centres.")
    return replace(layer, features=features)


def _numbers(heading: str, cells: list[str], column: Column, unit: str) -> Floats:
    values = np.full(len(cells), np.nan)
    for at, cell in enumerate(cells):
        text = without_unit(numerals.tidy(cell), column, unit)
        value = numerals.parse(text, "," if text.count(",") == 1 and "." not in text else ".")
        if value is not None:
            values[at] = value
        elif text not in numerals.MISSING and not column.optional:
            raise InputError(f"{heading} of point {at + 1} is {cell[:40]!r}; give a number")
    return values


def _in_degrees(xy: Floats, table: Table, source: Source) -> Coordinates:
    for row in np.flatnonzero((np.abs(xy) > (360, 90)).any(axis=1))[:1]:
        raise InputError(
            f"line {table.lines[row]}: ({xy[row, 0]:.8g}, {xy[row, 1]:.8g}) is no longitude and latitude; if "
            "they are metres, add columns: "
            f"{{x_m: {table.heading('longitude')}, y_m: {table.heading('latitude')}}}"
        )
    minutes = [h for h in table.headings if re.match(r"(lat|lon)\w* min", " ".join(words_of(h)))]
    if minutes and not (xy % 1).any():
        raise InputError(
            f"{minutes[0]!r} holds minutes apart from their degrees; join them, as in 53° 36.5' N"
        )
    for axis, (key, negative, positive) in enumerate(_HEMISPHERES):
        said = set(words_of(_NO_HEMISPHERE.sub("", table.heading(key))))
        if said & {negative, negative[0]} and not said & {positive, positive[0]}:
            xy = np.where(np.arange(2) == axis, -np.abs(xy), xy)
    geographic = source.crs is not None and systems.unit_m(source.crs) is None
    headed = _headed_code(table.heading("longitude")) or _headed_datum(table, "longitude", "latitude")
    return Coordinates(xy, source.crs if geographic else headed, in_degrees=True)


def _headed_code(heading: str) -> str | None:
    found = re.search(r"EPSG\W?(\d{4,5})", heading, re.IGNORECASE)
    return found and f"EPSG:{found[1]}"


def _headed_datum(table: Table, *keys: str) -> str | None:
    words = " ".join(words_of(" ".join(map(table.heading, keys))))
    return next(
        (f"EPSG:{code}" for datum, code in _DATUMS.items() if re.search(rf"\b{datum}\b", words)), None
    )


def _on_the_plane(xy: Floats, table: Table, source: Source) -> Coordinates:
    datum = _headed_datum(table, "x", "y")
    crs = source.crs or _headed_code(table.heading("x"))
    if crs is None and table.units["x"] == "deg":
        return Coordinates(xy, datum, in_degrees=True)
    if crs is not None and table.units["x"] and (unit_m := systems.unit_m(crs)):
        # Back to the system's own unit, which decides between the two kinds of foot.
        xy = xy / (table.factor("x") if abs(table.factor("x") / unit_m - 1) < 1e-4 else unit_m)
    if not table.has("longitude", "latitude"):
        return Coordinates(xy, crs, datum=datum)
    degrees = np.column_stack([table.values["longitude"], table.values["latitude"]])
    return Coordinates(
        xy, crs, datum=datum, also_degrees=degrees if (np.abs(degrees) <= (360, 90)).all() else None
    )
