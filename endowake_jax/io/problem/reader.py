"""Problem files, windIO systems and the built-in names."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import InputError, located
from ...examples import example_path
from ...model import checks
from ...model.existing import Existing
from ...model.layouts import as_points
from ...model.problem import Problem, Rules, ladder
from ...model.resource import Resource
from ...model.site import Area, Grid
from ...model.turbine import AIR_DENSITY, Turbine
from ...model.wind import Wind
from .. import windio
from ..climate.files import read_climate, wind_of
from ..climate.request import Request
from ..documents import check_version, read_document, relative
from ..farms import read_farms
from ..gis import systems
from ..gis.frame import Coordinates, Frame
from ..gis.shapes import windio_drawings
from ..layouts import open_layouts
from ..node import Node
from ..source import Source, listed
from ..turbines.files import turbine_section
from . import schema
from .schema import parse
from .sites import Drawings, read_site
from .wakes import read_wake

_PARTS = {
    "turbine: {file: NAME}": {"performance", "power_thrust_table", "power_curve_file", ".wtg"},
    "wind: {file: NAME}": {"wind_resource", ".tab", ".lib", ".nc", ".wrg", ".rsf"},
    "site: {boundary: NAME}": {".geojson", ".kml", ".kmz", ".shp", ".gpkg", ".zip"},
    "wake: {file: NAME}": {"alpha"},
    "layouts: NAME": {"floris_version", "definitions"},
    "turbine, wind or site": {".csv", ".dat", ".xlsx"},
}


class _Plant(NamedTuple):
    """A windIO file, with its farm and its site if it has them."""

    source: Source
    root: Node
    farm: Node | None
    site: Node | None


def read_problem(source: str | Path) -> Problem:
    """Read `ladder:N`, `example:NAME` or a file. A `fit` is left as a `Fit`."""
    kind, colon, name = str(source).partition(":")
    if colon and kind == "ladder":
        if not (name.isascii() and name.isdigit() and len(name) < 10):
            raise InputError(f"{source}: the size is not a whole number; try ladder:12")
        with located(source):
            return ladder(int(name))
    path = example_path(name) if colon and kind == "example" else Path(source)
    origin = Source(path)
    with located(path):
        _refuse_part(path, {path.suffix.lower()})
        document = read_document(path)
        if windio.is_windio(document):
            return _assemble(origin, schema.ProblemFile(), _plant(origin, document))
        _refuse_part(path, set(document))
        check_version(document)
        file = parse(schema.ProblemFile, document, "")
        if file.windio is None:
            return _assemble(origin, file, None)
        plant = replace(origin, path=relative(path, file.windio))
        return _assemble(origin, file, _plant(plant, read_document(plant.path)))


def _refuse_part(path: Path, marks: set[str]) -> None:
    for section, signs in _PARTS.items():
        if marks & signs:
            raise InputError(
                "this is one part of a problem, not a whole one; name it in a problem file under "
                + section.replace("NAME", path.name)
            )


def _plant(source: Source, document: dict[str, Any]) -> _Plant:
    root = Node(document)
    with located(source.path):
        return _Plant(replace(source, part="windio"), root, windio.farm_of(root), windio.site_of(root))


def _assemble(origin: Source, file: schema.ProblemFile, plant: _Plant | None) -> Problem:
    """Sections of the problem file override the windIO file's, which are then not read at all."""
    turbine, place = _turbine(origin, file, plant), None if plant is None else plant.site
    if turbine is None or (place is None and None in (file.wind, file.site)):
        missing = "turbine" if turbine is None else "wind" if file.wind is None else "site"
        where = f", beside `windio: {plant.source.path.name}`" if plant else ""
        raise InputError(f"{missing} is missing; give a {missing} section in a problem file{where}")
    climate, request, true_north = _climate(origin, file, plant, turbine)
    ground = partial(_ground, plant.source, place) if plant and place else None
    site = read_site(origin, {} if file.site is None else file.site, ground)
    turn_deg = _north(origin, site, true_north)
    wind, resource = _on_the_map(climate, request, turn_deg, site)
    layouts = _plant_layouts(plant, file, site) if plant else []
    name = file.name or (plant and plant.root.value.get("name")) or origin.path.stem
    rules, wake = _rules(file.layout), read_wake(origin.path, file.wake, site, wind)
    with located("wake"):
        problem = Problem(turbine, wind, site, wake, rules, str(name), tuple(layouts))
    existing = _existing(origin, file.existing, problem)
    if file.layouts is not None:
        section = parse(schema.LayoutFile, schema.as_file(file.layouts), "layouts")
        blocks = open_layouts(section.source(origin, "layouts"), problem, section.as_one_type).blocks()
        points = [as_points(problem, block) for block in blocks]
        layouts = [xy[x > 0] for block in points for xy, x in zip(block.xy_m, block.x, strict=True)]
    return replace(
        problem,
        layouts=tuple(layouts),
        existing=existing,
        resource=resource,
        notes=tuple(dict.fromkeys(origin.log.notes)),
        readings=tuple(origin.log.readings),
    )


def _rules(value: Any) -> Rules:
    given = parse(schema.Layout, value or {}, "layout").given()
    with located("layout"):
        if (count := given.pop("turbines", None)) is not None:
            for key in ("min_turbines", "max_turbines"):
                if given.setdefault(key, count) != count:
                    raise InputError(f"turbines is {count} and {key} {given[key]}; keep one of them")
        return Rules(**given)


def _turbine(origin: Source, file: schema.ProblemFile, plant: _Plant | None) -> Turbine | None:
    if file.turbine is not None:
        return turbine_section(origin, file.turbine, "turbine")
    if plant is None or plant.farm is None:
        return None
    with located(plant.source.path):
        replace(plant.source, part="turbine").record("a windIO turbine")
        return windio.read_turbine(windio.farm_turbine(plant.farm), AIR_DENSITY)


def _ground(source: Source, site: Node) -> Drawings:
    with located(source.path):
        return windio_drawings(replace(source, part="site"), str(source.path), site)


def _plant_layouts(plant: _Plant, file: schema.ProblemFile, site: Area | Grid) -> list[Floats]:
    """The windIO farm's layouts, and notes on what else the file holds."""
    source, farm = replace(plant.source, part="layouts"), plant.farm
    if file.wake is None and any(key in plant.root.inner("attributes") for key in ("analysis", "analyses")):
        source.log.notes.append("The file's attributes.analysis is not used; `wake` or --fit sets the model.")
    if farm is None:
        return []
    with located(source.path):
        if unused := windio.unused_keys(farm):
            source.note(f"the model does not use the farm's {listed(unused)}.")
        if file.layouts is not None:
            return []
        if len(set(windio.listed_by_turbine(farm, "turbine_types"))) > 1:
            source.note("its mixed turbine types are all scored as the problem file's turbine.")
        found, crs = windio.read_layouts(farm)
        layouts = [Frame.of(site).metres(Coordinates(xy, crs), source)[0] for xy in found]
        for xy in layouts:
            checks.not_degrees("the farm's coordinates", xy)
    if layouts:
        source.record(
            f"{listed(len(xy) for xy in layouts)} turbines of a windIO farm",
            names=tuple(windio.listed_by_turbine(farm, "turbine_identifiers")),
        )
    return layouts


def _climate(
    origin: Source, file: schema.ProblemFile, plant: _Plant | None, turbine: Turbine
) -> tuple[Wind | Resource, Request, bool]:
    """The wind, what was asked of it, and whether its directions are from true north."""
    value, request = file.wind, Request(hub_height_m=turbine.hub_height_m)
    if value is None and plant is not None:
        with located(plant.source.path):
            return wind_of(replace(plant.source, part="wind"), plant.root, request), request, False
    if not isinstance(value, list):
        section = parse(schema.WindFile, schema.as_file(value), "wind")
        request = replace(request, **section.given(*schema.TableFile.model_fields, "true_north"))
        request = replace(request, height_m=request.height_m or None)
        with located("wind"):
            return read_climate(section.source(origin, "wind"), request), request, section.true_north
    if not value:
        raise InputError("wind is empty; list at least one direction_deg, speed_ms and probability")
    weibull = "A_ms" in Node(value[0])
    form: type[schema.Section] = schema.Sector if weibull else schema.Scenario
    rows = [list(parse(form, row, f"wind[{i}]").given().values()) for i, row in enumerate(value)]
    with located("wind"):
        return Wind.weibull(*np.transpose(rows)) if weibull else Wind(*np.transpose(rows)), request, False


def _north(origin: Source, site: Area | Grid, true_north: bool) -> float:
    """The angle to take off the wind's directions. The note names the site's system."""
    frame = Frame.of(site)
    if frame.crs is None:
        if true_north:
            raise InputError("wind.true_north needs the site's coordinate system; add crs under site")
        return 0.0
    angle = frame.grid_north_deg()
    done = (
        "the wind is turned by that" if true_north else "that is left out, unless wind has `true_north: true`"
    )
    origin.log.notes.append(
        f"The site's metres are in {systems.name(frame.crs)}. Its grid north is {abs(angle):.1f}° "
        f"{'east' if angle >= 0 else 'west'} of true north; {done}."
    )
    return angle if true_north else 0.0


def _on_the_map(
    climate: Wind | Resource, request: Request, turn_deg: float, site: Area | Grid
) -> tuple[Wind, Resource | None]:
    """The rose, and the grid if there is one, with directions from the map's north."""
    if turn_deg:
        climate = replace(climate, direction_deg=(climate.direction_deg - turn_deg) % 360)
    if isinstance(climate, Wind):
        return climate, None
    corners = np.array([climate.x_m[[0, -1]], climate.y_m[[0, -1]]]).T
    with located("wind"):
        if apart_m := Frame.of(site).distance_m(corners):
            raise InputError(
                f"{climate.name} lies {apart_m / 1000:,.1f} km from the site; name the grid's coordinate "
                "system with crs under site, or give a grid that covers the site"
            )
        return climate.wind(request.direction_step_deg), climate


def _existing(origin: Source, value: Any, problem: Problem) -> list[Existing]:
    groups = []
    for entry in [] if value is None else Node(value, "existing").each():
        section = parse(schema.ExistingFile, schema.as_file(entry.value), entry.path)
        source, own = section.source(origin, entry.path), section.turbine
        turbine = None if own is None else turbine_section(origin, own, f"{entry.path}.turbine")
        if source.path.is_dir() and source.suffix != ".gdb":
            source = replace(source, path=source.path / "result.json")
        with located(entry.path):
            farms = read_farms(
                source, problem.site, turbine or problem.turbine, section.as_one_type, anywhere=True
            )
            if len(farms.layouts) > 1:
                raise InputError(
                    f"{source.path.name} holds {len(farms.layouts)} layouts; pick one with `where`"
                )
            remarks = [] if turbine is None else [n for n in turbine.notes if not n.endswith("as given.")]
            origin.log.notes += [f"{entry.path}.turbine: {remark}" for remark in remarks]
            groups.append(
                Existing(farms.layouts[0], turbine, section.owned, section.name or source.path.stem)
            )
    return groups
