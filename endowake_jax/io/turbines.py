"""Turbine files: CSV curves, WAsP, windIO, FLORIS and NREL's turbine-models."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError, located
from ..model.turbine import AIR_DENSITY, Turbine, thrust_table
from . import columns, windio
from .documents import read_document, relative
from .node import Node
from .table import read_table
from .wasp import read_wtg

_COLUMNS = {"speed": columns.SPEED, "power": columns.POWER, "cp": columns.CP, "ct": columns.CT}
_LEAST_KW_PER_M2 = 0.02  # real turbines are rated at 0.2 to 0.6 kW per m² of rotor


def read_turbine(
    path: Path,
    diameter_m: float | None = None,
    rated_kw: float | None = None,
    air_density: float = AIR_DENSITY,
    cut_in_ms: float | None = None,
    cut_out_ms: float | None = None,
) -> Turbine:
    """Read any turbine file. The arguments supply what a CSV table cannot hold."""
    suffix, cuts = path.suffix.lower(), (cut_in_ms, cut_out_ms)
    with located(path):
        if suffix not in (".wtg", ".yaml", ".yml", ".json"):
            return _read_csv(path, diameter_m, rated_kw, air_density, *cuts)
        root = None if suffix == ".wtg" else Node(read_document(path))
        if root is not None and "power_curve_file" in root:
            return _read_specification(path, root, diameter_m, rated_kw, air_density, *cuts)
        if root is None:
            turbine = read_wtg(path, air_density)
        elif "power_thrust_table" in root:
            turbine = _read_floris(root)
        else:
            farm = windio.farm_of(root)
            turbine = windio.read_turbine(windio.farm_turbine(farm) if farm else root, air_density)
        if rated_kw is not None or cuts != (None, None):
            raise InputError("this file has its own rated power, cut-in and cut-out; remove yours")
        if diameter_m is not None and abs(diameter_m / turbine.diameter_m - 1) > 0.005:
            raise InputError(
                f"the rotor is {turbine.diameter_m:g} m here, but diameter_m is {diameter_m:g}; "
                "remove diameter_m"
            )
        return turbine


def _read_csv(
    path: Path,
    diameter_m: float | None,
    rated_kw: float | None,
    air_density: float,
    cut_in_ms: float | None,
    cut_out_ms: float | None,
) -> Turbine:
    table = read_table(path, _COLUMNS, "wind_speed_ms,power_kw,ct")
    if diameter_m is None:
        raise InputError("the rotor diameter is not given; add diameter_m beside the file's name")
    speed, notes = table["speed"], ["Air density: the power curve is used as given."]
    if table.has("cp") and not table.has("power"):
        turbine = Turbine.from_cp(
            diameter_m, speed, table["cp"], rated_kw, air_density, cut_in_ms, cut_out_ms
        )
        notes = [f"Air density: {air_density:g} kg/m³."]
    else:
        power, unit = table["power"], table.units["power"]
        if unit in ("-", "percent"):
            if rated_kw is None:
                raise InputError("the power is normalised; add rated_kw beside the file's name")
            power = power * rated_kw
        elif not unit and power.max() < _LEAST_KW_PER_M2 * np.pi * diameter_m**2 / 4:
            raise InputError(
                f"the power column has no unit, and its peak of {power.max():g} is too small for "
                "kW; head it power_kw or power_mw, or `power [-]` if it is normalised"
            )
        elif not unit:
            notes.append("The power column has no unit: read as kW.")
        turbine = Turbine.tabulated(diameter_m, speed, power, None, cut_in_ms, cut_out_ms)
    if cut_out_ms is None and turbine.cut_out_ms < 25:
        notes.append(f"The power table ends at {turbine.cut_out_ms:g} m/s: taken as the cut-out.")
    known = ~np.isnan(table.values.get("ct", np.full(len(speed), np.nan)))
    if known.any() and not known.all():
        notes.append("Missing thrust coefficients are interpolated.")
    thrust = thrust_table(speed[known], table.values["ct"][known]) if known.any() else None
    return replace(turbine, thrust=thrust, name=path.stem, notes=(*turbine.notes, *notes))


def _read_floris(root: Node) -> Turbine:
    table = root["power_thrust_table"]
    if root.value.get("multi_dimensional_cp_ct"):
        raise InputError("multi_dimensional_cp_ct: the model has one curve; give one table")
    speed, power, ct = (table[name].numbers() for name in ("wind_speed", "power", "thrust_coefficient"))
    turbine = Turbine.tabulated(root["rotor_diameter"].number(), speed, power, ct)
    note = f"Air density: {table.optional('ref_air_density') or AIR_DENSITY:g} kg/m³, the curve's own."
    return replace(
        turbine,
        hub_height_m=root.optional("hub_height"),
        name=str(root.value.get("turbine_type", "turbine")),
        notes=(*turbine.notes, note),
    )


def _read_specification(
    path: Path,
    root: Node,
    diameter_m: float | None,
    rated_kw: float | None,
    air_density: float,
    cut_in_ms: float | None,
    cut_out_ms: float | None,
) -> Turbine:
    """A turbine-models sheet. Its curve lies beside it, or in that collection's `data` folder."""
    name = str(root["power_curve_file"].value)
    curve = relative(path, name)
    curve = curve if curve.exists() else relative(path, f"../../data/{name}")
    with located(curve):
        turbine = _read_csv(
            curve,
            diameter_m or root.optional("rotor_diameter"),
            rated_kw or root.optional("rated_power"),
            air_density,
            cut_in_ms,
            cut_out_ms or root.optional("cut_out_wind_speed"),
        )
    several = isinstance(root.value.get("hub_height"), list)
    return replace(turbine, hub_height_m=None if several else root.optional("hub_height"))
