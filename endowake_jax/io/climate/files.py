"""Wind files of every format."""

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
from ..tables.sheets import open_sheets
from .grids import read_wrg
from .matrix import find_matrix, read_matrix
from .request import Request
from .roses import read_wind_table
from .variables import read_resource
from .wasp import read_lib, read_tab

_WASP = {".tab": read_tab, ".lib": read_lib, ".wrg": read_wrg, ".rsf": read_wrg}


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
    """The wind of a windIO system, site or resource."""
    site = windio.site_of(root)
    resource = site["energy_resource"] if site else root
    return read_resource(source, resource.inner("wind_resource"), request)


def _from_sheets(source: Source, request: Request) -> Wind:
    sheets = open_sheets(source)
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
