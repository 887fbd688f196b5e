"""Wind files: CSV roses and time series, WAsP, windIO and NetCDF."""

from pathlib import Path

import numpy as np

from ..errors import InputError, located
from ..model.wind import DIRECTION_STEP_DEG, TOP_SPEED_MS, Wind
from . import columns, windio
from .documents import read_document
from .node import Node
from .table import Table, read_table
from .wasp import read_tab
from .windio_resource import read_resource

_COLUMNS = {
    "direction": columns.DIRECTION,
    "speed": columns.SPEED,
    "probability": columns.FREQUENCY,
    "A": columns.WEIBULL_A,
    "k": columns.WEIBULL_K,
    "time": columns.TIME,
}
_RANGES = {
    "direction": (-360, 720),
    "speed": (0, TOP_SPEED_MS),
    "probability": (0, np.inf),
    "A": (0, 50),
    "k": (0, 50),
}


def read_wind(path: Path, direction_step_deg: float = DIRECTION_STEP_DEG) -> Wind:
    suffix = path.suffix.lower()
    with located(path):
        if suffix == ".tab":
            return read_tab(path, direction_step_deg)
        if suffix in (".wrg", ".rsf"):
            raise InputError(
                "a resource grid varies across the site, and the model has one free stream for "
                "the whole site; give the rose of one representative point as .tab or CSV"
            )
        if suffix in (".yaml", ".yml", ".json", ".nc"):
            return wind_of(Node(read_document(path)), direction_step_deg)
        expected = "direction_deg,speed_ms,probability or direction_deg,frequency,A_ms,k"
        return _from_table(read_table(path, _COLUMNS, expected), direction_step_deg)


def wind_of(root: Node, direction_step_deg: float = DIRECTION_STEP_DEG) -> Wind:
    """The wind of a windIO system, site or resource."""
    site = windio.site_of(root)
    resource = site["energy_resource"] if site else root
    return read_resource(resource.inner("wind_resource"), direction_step_deg)


def _from_table(table: Table, step_deg: float) -> Wind:
    for key, values in table.values.items():
        low, high = _RANGES[key]
        for row in np.flatnonzero((values < low) | (values > high) | np.isinf(values))[:1]:
            raise InputError(
                f"line {table.lines[row]}: {key} is {values[row]:g}; give a number from {low:g} to "
                f"{high:g}, or leave the cell empty for a gap in a time series"
            )
    if table.has("A") or table.has("k"):
        return Wind.weibull(table["direction"], table["probability"], table["A"], table["k"], step_deg)
    if table.has("probability"):
        return Wind(table["direction"], table["speed"], table["probability"])
    if not table.has("direction", "speed") or ("time" not in table.units and len(table.headings) > 2):
        raise InputError(
            f"the columns {', '.join(table.headings)} are neither a rose nor a time series; give "
            "direction and speed with a probability column or a time column"
        )
    wind = Wind.series(table.values["direction"], table.values["speed"], step_deg)
    return wind.noted(f"The wind file is read as a time series of {len(table.lines):,} equal steps.")
