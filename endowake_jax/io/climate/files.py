"""Wind files of every format."""

import itertools
import re
from collections.abc import Generator
from dataclasses import replace

from ...errors import InputError, located
from ...model.resource import Resource
from ...model.wind import Wind
from .. import windio
from ..archives import unpacked
from ..documents import DOCUMENTS, NETCDF, read_document
from ..node import Node
from ..source import Source, listed
from ..tables.header import NoHeader, head_of
from ..tables.lines import cells_of, is_data, is_number
from ..tables.sheets import Sheet, open_sheets
from .grids import read_wrg
from .matrix import find_matrix, read_matrix
from .request import Request
from .roses import read_wind_table
from .variables import read_resource
from .wasp import read_lib, read_tab

_WASP = {".tab": read_tab, ".lib": read_lib, ".wrg": read_wrg, ".rsf": read_wrg}
_SRW_KINDS = re.compile("tem|pre|spe|vel|dir")
_SRW_HEADER_WITHIN = 10


def read_climate(source: Source, request: Request) -> Wind | Resource:
    """A rose, or a grid of roses. The file may be packed, alone, in a .zip or .gz."""
    with located(source.path), unpacked(source.path) as files:
        if len(files) != 1:
            raise InputError(
                f"this archive holds {listed(f.name for f in files) or 'nothing'}; pack one file"
            )
        source = replace(source, path=files[0])
        if request.roughness_m is not None and source.suffix != ".lib":
            raise InputError("roughness_m chooses within a .lib file only; remove it, or give shear")
        if source.suffix in _WASP:
            return _WASP[source.suffix](source, request)
        if source.suffix in DOCUMENTS + NETCDF:
            return wind_of(source, Node(read_document(source.path)), request)
        return _from_sheets(source, request)


def wind_of(source: Source, root: Node, request: Request) -> Wind | Resource:
    """The wind of a windIO system, site or resource, or of an IEA Task 37 rose."""
    if "definitions" in root:
        return read_resource(
            source, _task_37(root["definitions"]["wind_inflow"].inner("properties")), request
        )
    site = windio.site_of(root)
    resource = site["energy_resource"] if site else root
    return read_resource(source, resource.inner("wind_resource"), request)


def _task_37(inflow: Node) -> Node:
    """The case studies' rose as a windIO resource: at one speed, or with each direction's speeds."""
    direction, speed = inflow["direction"], inflow["speed"]
    resource = {"wind_direction": direction["bins"].value}
    if "bins" in speed:
        resource["wind_speed"], resource["probability"] = speed["bins"].value, speed["frequency"].value
        resource["sector_probability"] = direction["frequency"].value
    else:
        shares = direction["frequency"] if "frequency" in direction else inflow["probability"]["default"]
        resource["wind_speed"], resource["probability"] = speed["default"].value, shares.value
    for key in inflow.names():
        if key == "ti" or str(key).startswith("turbulence"):
            resource["turbulence_intensity"] = inflow[key].inner("default").value
    return Node(resource, inflow.path)


def _srw(source: Source, sheet: Sheet) -> Sheet | None:
    """A file of NREL's SAM, with the unit put into the row of bare heights below its names and units."""
    head = head_of(sheet)[:_SRW_HEADER_WITHIN]
    for at, delimiter in itertools.product(range(len(head) - 2), ",;\t"):
        names, units, heights = (list(filter(None, cells_of(line, delimiter))) for line in head[at : at + 3])
        found = [_SRW_KINDS.match(name.lower().removeprefix("wind").strip(" _")) for name in names]
        kinds = {kind[0] for kind in found if kind}
        if len(kinds) < 2 or is_data(units) or not all(map(is_number, heights)):
            continue
        # Under another suffix the row may be a first record, whose numbers would not repeat so.
        if source.suffix == ".srw" or (
            all(found) and len(kinds) > 3 and 0 < len(set(heights)) <= len(heights) / 2
        ):
            stated = delimiter.join(f'"{height} m"' for height in heights)

            def lines(row: int = at + 2, stated: str = stated) -> Generator[str, None, None]:
                yield from (stated if i == row else line for i, line in enumerate(sheet.lines()))

            return replace(sheet, lines=lines)
    return None


def _from_sheets(source: Source, request: Request) -> Wind:
    sheets = open_sheets(source)
    if len(sheets) == 1 and (srw := _srw(source, sheets[0])):
        return read_wind_table(replace(source, columns={"time": None, **source.columns}), [srw], request)
    matrices = {sheet.name: found for sheet in sheets if (found := find_matrix(sheet, head_of(sheet)))}
    others = [sheet for sheet in sheets if sheet.name not in matrices]
    if not matrices or source.columns:
        return read_wind_table(source, sheets, request)
    if others:
        try:
            read_wind_table(source, others, request)
        except NoHeader:
            others = []
    if others or len(matrices) > 1:
        names = listed(sheet.name for sheet in sheets)
        raise InputError(
            f"several of the sheets {names} hold a wind; add, for example, sheet: {next(iter(matrices))}"
        )
    return read_matrix(source, matrices.popitem()[1], request)
