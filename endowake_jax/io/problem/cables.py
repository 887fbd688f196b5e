"""The `cables` section of a problem file."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError, located
from ...model.cables import Cables
from ...model.problem import Problem
from ...model.site import Area
from .. import windio
from ..documents import DOCUMENTS, read_document
from ..gis.frame import Coordinates, Frame
from ..node import Node
from ..source import Source
from . import schema
from .schema import Name, Number, Section, Whole, parse
from .sites import read_points, read_shapes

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
    section = parse(CablesSection, value, "cables")
    entries = Node(section.types, "cables.types").each()
    types = [parse(TypeSection, entry.value, entry.path).given() for entry in entries]
    if section.substations is not None:
        substations = _substations(origin, section.substations, problem)
    elif farm is not None and _IN_WINDIO in farm:
        substations = _of_farm(replace(origin, part=_PLACE), farm, Frame.of(problem.site))
    else:
        raise InputError(f"{_PLACE} is missing; give a list of [x, y], or a file of points")
    avoid = read_shapes(origin, section.avoid, "cables.avoid", problem.site, beside_m=substations)
    with located("cables"):
        if section.inside and not (isinstance(problem.site, Area) and problem.site.boundary is not None):
            raise InputError("inside is true, and the site has no boundary; give one, or leave inside out")
        options = section.given("substations", "types", "avoid")
        return Cables(substations, types, avoid=avoid, **options)  # type: ignore[arg-type]


def _substations(origin: Source, value: Any, problem: Problem) -> Floats:
    """Any list or file of points, or a windIO farm."""
    if isinstance(value, str) or "file" in Node(value):
        source = parse(schema.PlaceFile, schema.as_file(value), _PLACE).source(origin, _PLACE)
        with located(_PLACE), located(source.path):
            if source.suffix in DOCUMENTS and (farm := windio.farm_of(Node(read_document(source.path)))):
                return _of_farm(source, farm, Frame.of(problem.site))
    return read_points(origin, value, _PLACE, problem.site).xy_m


def _of_farm(source: Source, farm: Node, frame: Frame) -> Floats:
    """Version 2 of windIO lists substations one by one; version 1 gives all their coordinates together."""
    found = []
    for entry in farm[_IN_WINDIO].each():
        station = entry.inner("electrical_substation")
        coordinates = station["coordinates"]
        crs = source.crs or (str(coordinates["crs"].value) if "crs" in coordinates else None)
        found.append(frame.metres(Coordinates(windio.points_of(coordinates), crs), source)[0])
        if "capacity" in station:
            source.note("the capacity of a substation is not used; cables.max_feeders limits what it takes.")
    xy = np.concatenate([np.zeros((0, 2)), *found])
    source.record(f"{len(xy):,} substations of a windIO farm")
    return xy
