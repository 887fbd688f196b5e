"""WAsP turbines (.wtg) and wind climates (.tab)."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from ..errors import InputError
from ..model import checks
from ..model.turbine import Turbine
from ..model.wind import Wind
from . import numerals
from .text import read_text


def read_wtg(path: Path, air_density: float) -> Turbine:
    """The performance table nearest to `air_density`; the first of them if several are."""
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
    note = f"Air density: the turbine's table for {_attribute(table, 'AirDensity'):g} kg/m³ is used"
    note += f", of {len(tables)} in the file." if len(tables) > 1 else "."
    return replace(
        turbine,
        hub_height_m=checks.number("Height", height) if height else None,
        name=root.get("Description") or path.stem,
        notes=(*turbine.notes, note),
    )


def read_tab(path: Path, direction_step_deg: float) -> Wind:
    """Speed bins are named by their upper edges, and hold per mille of their sector."""
    lines = [(n, line) for n, line in enumerate(read_text(path).splitlines(), 1)][1:]
    rows = [(n, _numbers(n, line)) for n, line in lines if line.strip()]
    if len(rows) < 4 or len(rows[0][1]) < 3 or len(rows[1][1]) < 3:
        raise InputError(
            "a .tab file has a title; latitude, longitude and height; sectors, speed factor and "
            "direction offset; sector frequencies; then the speed bins. Export it again"
        )
    count, factor, offset, *flags = rows[1][1]
    if any(flags):
        raise InputError(f"line {rows[1][0]}: this variant of .tab is not read; export plain bins")
    sectors = checks.whole("the number of sectors", count, 1, 3600)
    for index, (n, row) in enumerate(rows[2:]):
        if len(row) != sectors + bool(index):
            raise InputError(f"line {n} has {len(row)} numbers; give {sectors + bool(index)}")
    bins = np.array([row for _, row in rows[3:]])
    widths = np.diff(bins[:, 0], prepend=0)
    if (widths < 0).any():
        raise InputError("the speed bins do not rise; sort them by their upper edges")
    wind = Wind.sectors(
        offset + np.arange(sectors) * 360 / sectors,
        rows[2][1],
        (bins[:, 0] - widths / 2) * checks.positive("the speed factor", factor),
        bins[:, 1:].T,
        direction_step_deg,
    )
    return replace(wind, height_m=rows[0][1][2])


def _attribute(element: Any, name: str) -> float:
    if element.get(name) is None:
        raise InputError(f"{element.tag} has no {name}; export the turbine from WAsP again")
    return checks.number(name, element.get(name).replace(",", "."))


def _numbers(line_number: int, line: str) -> list[float]:
    cells = [numerals.tidy(cell) for cell in line.split()]
    values = [numerals.parse(cell.replace(",", "."), ".") for cell in cells]
    if None in values:
        raise InputError(f"line {line_number} has {cells[values.index(None)]!r}; give numbers only")
    return [value or 0.0 for value in values]
