"""WAsP turbines (.wtg)."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from ...errors import InputError
from ...model import checks
from ...model.turbine import Turbine
from ..text import read_text


def read_wtg(path: Path, air_density: float) -> tuple[Turbine, float]:
    """The performance table nearest to `air_density`, or the first of several, and its own density."""
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", read_text(path)))
    except (ElementTree.ParseError, DefusedXmlException) as error:
        raise InputError(f"this is not a valid .wtg file ({error}); export it again") from None
    tables = root.findall(".//{*}PerformanceTable")
    if not tables:
        raise InputError("there is no PerformanceTable; export the turbine from WAsP again")
    table = min(tables, key=lambda each: abs(_attribute(each, "AirDensity") - air_density))
    points, strategy = table.findall(".//{*}DataPoint"), table.find("{*}StartStopStrategy")
    speed, watts, ct = (
        np.array([_attribute(point, name) for point in points])
        for name in ("WindSpeed", "PowerOutput", "ThrustCoEfficient")
    )
    cuts = () if strategy is None else ("LowSpeedCutIn", "HighSpeedCutOut")
    turbine = Turbine.tabulated(
        _attribute(root, "RotorDiameter"), speed, watts / 1000, ct, *(_attribute(strategy, c) for c in cuts)
    )
    height = root.findtext("{*}SuggestedHeights/{*}Height")
    density = _attribute(table, "AirDensity")
    note = f"Air density: the turbine's table for {density:g} kg/m³ is used"
    note += f", of {len(tables)} in the file." if len(tables) > 1 else "."
    turbine = replace(
        turbine,
        hub_height_m=checks.number("Height", height) if height else None,
        name=root.get("Description") or path.stem,
        notes=(*turbine.notes, note),
    )
    return turbine, density


def _attribute(element: Any, name: str) -> float:
    if element.get(name) is None:
        raise InputError(f"{element.tag} has no {name}; export the turbine from WAsP again")
    return checks.number(name, element.get(name).replace(",", "."))
