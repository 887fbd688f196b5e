"""Calibration targets: measured or simulated powers, and the field of one wake."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..errors import InputError, located
from ..model.wake.measurements import FARM, Measurements
from .source import Source
from .tables import columns
from .tables.table import Table, read_table

_MEASURED = {
    "direction": columns.DIRECTION,
    "speed": columns.SPEED,
    "power": columns.POWER,
    "efficiency": columns.EFFICIENCY,
    "turbine": replace(columns.NAME, names=f"{columns.NAME.names} {columns.TURBINE.names}", letters=""),
    "layout": columns.Column("layout"),
    "weight": columns.WEIGHT,
    "error": columns.STANDARD_ERROR,
}
_FIELD = {"x": columns.ALONG, "y": columns.ACROSS, "deficit": columns.DEFICIT}


def read_measurements(
    file: Path | Source, speed_ms: float | None = None, spread_deg: float = 0.0, names: Sequence[str] = ()
) -> Measurements:
    """Read powers or efficiencies. Standard errors become weights.

    `speed_ms` stands in for a missing speed column. `names` are those of the layout's turbines.

    Example: `read_measurements(Path("scada.csv"), spread_deg=3, names=["T01", "T02"])`
    """
    source = Source.of(file)
    with located(source.path):
        expected = "direction_deg,speed_ms,turbine,power_kw or direction_deg,speed_ms,efficiency"
        table = read_table(source, _MEASURED, expected)
        values = table.values
        if table.has("speed") == (speed_ms is not None):
            raise InputError("the wind speed is needed once: as a speed_ms column, or as --speed-ms")
        if table.has("power") == table.has("efficiency") or not table.has("direction"):
            raise InputError(f"the columns are {', '.join(table.headings)}; give {expected}")
        if table.has("turbine"):
            values = values | {"turbine": _numbered(table, names)}
        measured = ~np.isnan(values["power" if table.has("power") else "efficiency"])
        for key in values.keys() & {"turbine", "layout", "weight", "error"}:
            for at in np.flatnonzero(measured & np.isnan(values[key]))[:1]:
                raise InputError(f"line {table.lines[at]}: {key} is empty; give it, or remove the column")
        weight = values.get("weight", np.ones(len(table.lines)))
        if table.has("error") and not table.has("weight"):
            for at in np.flatnonzero(values["error"] <= 0)[:1]:
                raise InputError(f"line {table.lines[at]}: the standard error must be above 0")
            weight = values["error"] ** -2.0
        gaps = ~measured | np.isnan(values["direction"] + values.get("speed", 0))
        kept = table.only(~gaps, "with gaps").only(weight[~gaps] != 0, "of no weight")
        source.note(*table.notes)
        source.record("measurements", **kept.details())
        in_kw = table.has("power") and table.units["power"] not in ("-", "percent")
        return (Measurements.of_power if in_kw else Measurements.of_efficiency)(
            values["direction"],
            values["speed"] if speed_ms is None else speed_ms,
            values["power" if table.has("power") else "efficiency"],
            values.get("turbine", FARM),
            values.get("layout", 0),
            weight,
            spread_deg,
        )


def _numbered(table: Table, names: Sequence[str]) -> Floats:
    """Each row's turbine: by the layout's names if the file uses them, and otherwise its number from 0."""
    cells, known = table.texts("turbine"), {name.strip().casefold(): at for at, name in enumerate(names)}
    kinds = {cell: cell.strip().casefold() for cell in set(cells)}
    numbers = {cell: float(text) for cell, text in kinds.items() if re.fullmatch(r"-?\d+(\.0*)?", text)}
    gaps = {cell: np.nan for cell, text in kinds.items() if text in ("", "nan")}
    named = {cell: float(known[text]) for cell, text in kinds.items() if text in known}
    if len(known) < len(names):  # a name that two turbines share tells neither
        named = {}
    found = gaps | max(named, numbers, key=len)
    for line, cell in zip(table.lines, cells, strict=True):
        if cell not in found:
            raise InputError(
                f"line {line}: the layout has no one turbine named {cell!r}; use the names in the "
                "layout's file, or number the turbines from 0, in its order"
            )
    return np.array([found[cell] for cell in cells])


def read_field(path: Path, along_d: Floats, across_d: Floats) -> Floats:
    """Deficits sampled anywhere behind a rotor, interpolated to the given cells; NaN beyond them."""
    from scipy.interpolate import griddata
    from scipy.spatial import QhullError

    with located(path):
        table = read_table(path, _FIELD, "x_d,y_d,deficit")
        if not table.has("deficit"):
            raise InputError("there is no deficit column; give x_d,y_d,deficit")
        known = ~np.isnan(table.values["deficit"])
        points = np.column_stack([table["x"], table["y"]])[known]
        try:
            return griddata(points, table.values["deficit"][known], (along_d, across_d))
        except (QhullError, ValueError):
            raise InputError("the samples do not cover an area; give several x and several y") from None
