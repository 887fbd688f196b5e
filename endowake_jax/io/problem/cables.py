"""The `cables` section of a problem file."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError, located
from ...model import checks
from ...model.cables import Cables
from ...model.problem import Problem
from ...model.site import Area
from .. import windio
from ..documents import DOCUMENTS, read_document
from ..gis.frame import Coordinates, Frame
from ..gis.shapes import locate_candidates
from ..node import Node
from ..source import Source
from . import schema
from .schema import Name, Number, Section, Whole, parse
from .sites import _drawings

_PLACE = "cables.substations"
_IN_WINDIO = "electrical_substations"


class TypeSection(Section):
    turbines: Whole
    cost_per_m: Number
    name: Name | None = None
    cross_section_mm2: Number | None = None


class CablesSection(Section):
    substations: Any = None
    types: Any
    max_feeders: Whole | None = None
    topology: str = "branched"
    avoid: Any = None
    inside: bool = False


def read_cables(origin: Source, value: Any, problem: Problem, farm: Node | None = None) -> Cables:
    """The substations of the windIO `farm` serve unless the section names its own."""
    section, frame = parse(CablesSection, value, "cables"), Frame.of(problem.site)
    entries = Node(section.types, "cables.types").each()
    types = [parse(TypeSection, entry.value, entry.path).given() for entry in entries]
    if section.substations is not None:
        substations = _substations(origin, section.substations, frame)
    elif farm is not None and _IN_WINDIO in farm:
        substations = _of_farm(replace(origin, part=_PLACE), farm, frame)
    else:
        raise InputError(f"{_PLACE} is missing; give a list of [x, y], or a file of points")
    drawings = _drawings(origin, section.avoid, "cables.avoid")[0]
    avoid = [shape for drawing in drawings for shape in drawing.polygons(frame, anywhere=True)]
    with located("cables"):
        if section.inside and not (isinstance(problem.site, Area) and problem.site.boundary is not None):
            raise InputError("inside is true, and the site has no boundary; give one, or leave inside out")
        options = section.given("substations", "types", "avoid")
        return Cables(substations, types, avoid=avoid, **options)  # type: ignore[arg-type]


def _substations(origin: Source, value: Any, frame: Frame) -> Floats:
    if not isinstance(value, str | dict):
        given = checks.numbers(_PLACE, value)
        with located(_PLACE):
            xy = checks.points("the list", np.atleast_2d(given))
            return frame.metres(Coordinates(xy), origin, anywhere=True)[0]
    source = parse(schema.PlaceFile, schema.as_file(value), _PLACE).source(origin, _PLACE)
    with located(_PLACE), located(source.path):
        if source.suffix in DOCUMENTS and (farm := windio.farm_of(Node(read_document(source.path)))):
            return _of_farm(source, farm, frame)
        points, _, details = locate_candidates(source)
        xy, system = frame.metres(points, source, anywhere=True)
        source.record(f"{len(xy):,} substations {system}", **details)
        return xy


def _of_farm(source: Source, farm: Node, frame: Frame) -> Floats:
    """Version 2 of windIO lists substations one by one; version 1 gives all their coordinates together."""
    found = []
    for entry in farm[_IN_WINDIO].each():
        station = entry.inner("electrical_substation")
        coordinates = station["coordinates"]
        crs = source.crs or (str(coordinates["crs"].value) if "crs" in coordinates else None)
        found.append(frame.metres(Coordinates(windio.points_of(coordinates), crs), source, anywhere=True)[0])
        if "capacity" in station:
            source.note("the capacity of a substation is not used; cables.max_feeders limits what it takes.")
    xy = np.concatenate([np.zeros((0, 2)), *found])
    source.record(f"{len(xy):,} substations of a windIO farm")
    return xy
