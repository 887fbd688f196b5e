"""Power and thrust curves in tables, as manufacturers' sheets give them."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...model.turbine import AIR_DENSITY, Turbine, thrust_table
from ..source import Source, listed
from ..tables import columns, numerals
from ..tables import lines as text
from ..tables.choice import TableCandidates
from ..tables.columns import Column
from ..tables.headings import Heading, Match, Rank, match
from ..tables.sheets import open_sheets
from ..tables.table import Table, find_columns, read_columns
from ..tables.words import limits, number

_CURVES = {"ct": columns.CT, "cp": columns.CP, "power": columns.POWER, "thrust": columns.THRUST}
_DENSITY = Column(
    "density airdensity rho",
    text=True,
    role="air_density",
    within=r"density|rho|ρ|dichte|^(0\.[89]|1$|1\.[0-4])",
)
_COLUMNS = {"speed": replace(columns.SPEED, at_height=False), **_CURVES, "density": _DENSITY}
_EXPECTED = "wind_speed_ms,power_kw,ct"
_A_DENSITY = re.compile(r"(?<![\d.,])(0[.,][89]\d*|1[.,][0-4]\d*|^1$)(?![\d.,]| ?mw)", re.IGNORECASE)
_LEAST_KW_PER_M2 = 0.02  # real turbines are rated at 0.2 to 0.6 kW per m² of rotor
_BETZ = 16 / 27


@dataclass(frozen=True)
class Given:
    """What a problem says of its turbine beside the file."""

    diameter_m: float | None = None
    rated_kw: float | None = None
    air_density: float | None = None
    cut_in_ms: float | None = None
    cut_out_ms: float | None = None


def read_datasheet(source: Source, given: Given) -> tuple[Turbine, float | None]:
    """The turbine, and the air density that its curve holds for, if the sheet says."""
    found = find_columns(source, _COLUMNS, _EXPECTED, _holds_densities)
    table, density, notes = _read(found, given.air_density)
    if given.diameter_m is None:
        raise InputError("the rotor diameter is not given; add diameter_m beside the file's name")
    turbine, from_cp = _power(table, given, given.diameter_m, notes)
    if from_cp:
        density = given.air_density or AIR_DENSITY
        notes.append(f"Air density: {density:g} kg/m³.")
    elif density is None:
        notes.append("Air density: the power curve is used as given.")
    if given.cut_out_ms is None and turbine.cut_out_ms < 25:
        notes.append(f"The power table ends at {turbine.cut_out_ms:g} m/s: taken as the cut-out.")
    if from_cp:
        table = replace(table, columns={**table.columns, "power": columns.CP})
    source.record("a Cp curve" if from_cp else "a power curve", **_details(table))
    thrust = _thrust(table, given.diameter_m, density, notes)
    if table.rest is not None:
        below = replace(source, columns={}, units={})
        found = find_columns(below, _COLUMNS, _EXPECTED, _holds_densities, [found.header.sheet], table.rest)
        second = _read(found, density or given.air_density)[0]
        if thrust is not None or second.has("power") or second.rest is not None:
            raise InputError(
                f"another table follows from line {table.rest + 1}; keep one of power and one of thrust"
            )
        thrust = _thrust(second, given.diameter_m, density, notes)
        source.record("a thrust curve, below the power curve", **_details(second))
    used = [each.heading for each in table.matches.values()]
    spare = [h.label for h in found.headings if h.text and h not in used and _density_of(h) is None]
    if thrust is None and spare and "ct" not in source.columns:
        notes.append(
            f"No thrust coefficient is known among {listed(spare, 6)}; `columns: {{ct: HEADING}}` names it."
        )
    if thrust is None and found.header.sheet.name is not None:
        others = [sheet.name for sheet in open_sheets(replace(source, sheet=None))]
        notes += [
            f"No thrust curve is read, and the sheet {name} may hold one; add "
            f"`thrust: {{file: {source.path.name}, sheet: {name}}}`."
            for name in others
            if name and name != found.header.sheet.name and match(Heading(0, name), columns.CT)
        ]
    return replace(turbine, thrust=thrust, name=source.path.stem, notes=(*turbine.notes, *notes)), density


def read_thrust(source: Source, turbine: Turbine, air_density: float | None) -> Turbine:
    """The turbine with the thrust curve of a table of its own."""
    found = find_columns(source, _COLUMNS, "wind_speed_ms,ct", _holds_densities)
    table, density, notes = _read(found, air_density, bare="ct")
    thrust = _thrust(table, turbine.diameter_m, density, notes)
    if thrust is None:
        raise InputError("there is no thrust column; name it, as in columns: {ct: HEADING}")
    source.record("a thrust curve", **_details(table))
    kept = [note for note in turbine.notes if not note.startswith("No thrust")]
    return replace(turbine, thrust=thrust, notes=tuple(dict.fromkeys([*kept, *notes])))


def _details(table: Table) -> dict[str, Any]:
    blank = np.all([np.isnan(table.values[key]) for key in _CURVES if table.has(key)], axis=0)
    return table.only(~blank, "with no power or thrust").details()


def _holds_densities(row: list[str]) -> bool:
    cells = [cell for cell in row if text.is_numeral(cell)]
    return len(cells) > 1 and not text.is_numeral(row[0]) and all(map(_A_DENSITY.match, cells))


def _density_of(heading: Heading) -> float | None:
    found = next(filter(None, map(_A_DENSITY.search, (heading.text, *heading.below, heading.above))), None)
    return None if found is None else number(found[1])


def _read(
    found: TableCandidates, air_density: float | None, bare: str = "power"
) -> tuple[Table, float | None, list[str]]:
    """The curves for one air density. Columns headed by a density alone hold `bare`, unless a title says."""
    rivals = {key: found[key] for key in _CURVES}
    named = [each.heading for matches in rivals.values() for each in matches if each.rank > Rank.UNIT]
    for heading in (each.heading for each in found["density"] if each.heading not in named):
        if _density_of(heading) is not None:
            key, titled = _titled(found, heading, bare)
            if _CURVES[key].role not in found.source.columns:
                rivals[key] = [*(each for each in rivals[key] if each.heading is not heading), titled]
    if rivals["ct"]:
        rivals["thrust"] = []
    if any(each.rank > Rank.UNIT for each in rivals["power"]) or found.is_given("power"):
        rivals["cp"] = rivals["cp"] if found.is_given("cp") else []
    if rivals["cp"] and not found.is_given("power"):
        rivals["power"] = []
    chosen: dict[str, Match] = {}
    density, notes = None, list[str]()
    for key in (key for key in ("power", "cp", "ct", "thrust") if rivals[key]):
        densities = {d for each in rivals[key] if (d := _density_of(each.heading))}
        best = [each for each in rivals[key] if each.rank == max(rival.rank for rival in rivals[key])]
        if len(densities) > 1:
            nearest = _nearest(sorted(densities), density or air_density, [] if density else notes)
            best, density = [e for e in rivals[key] if _density_of(e.heading) == nearest], density or nearest
        chosen[key] = found.one(key, best) or best[0]
    chosen |= _speeds(found, chosen)
    listing = [
        each for each in found["density"] if _density_of(each.heading) is None and each.rank >= Rank.MEAN
    ]
    chosen |= {"density": listing[0]} if listing else {}
    table = read_columns(found, chosen, {"thrust speed": _COLUMNS["speed"]}, last=False)
    levels = [number(label) for label in table.labels.get("density", [])]
    if len(levels) > 1 and None not in levels and len(set(table["speed"])) < len(table.lines):
        density = _nearest(sorted(filter(None, levels)), air_density, notes)
        table = table.only(table["density"] == levels.index(density), "for other air densities")
    return _with_plateau(found, table), density, [*table.notes, *notes]


def _with_plateau(found: TableCandidates, table: Table) -> Table:
    """A last row such as `14-25`, below single speeds, holds from one end to the other."""
    header = found.header
    if "speed" not in table.worded or len(table.lines) < 2 or table.lines[-1] > len(header.head):
        return table
    rows = (text.cells_of(header.head[line - 1], header.delimiter) for line in table.lines[-2:])
    at = table.matches["speed"].heading.position
    before, last = (limits(numerals.tidy("".join(row[at : at + 1]))) for row in rows)
    if before or not last:
        return table
    values = {key: np.append(column, column[-1]) for key, column in table.values.items()}
    values["speed"][-2:] = np.multiply(last, table.factor("speed"))
    return replace(table, values=values, lines=np.append(table.lines, table.lines[-1]))


def _titled(found: TableCandidates, heading: Heading, bare: str) -> tuple[str, Match]:
    """What a column headed by a density holds, by its unit or by the nearest title above it."""
    header, own = found.header, match(heading, columns.POWER, given=True)
    if own and own.unit in columns.POWER.units.keys() - {"-", "percent"}:
        return "power", own._replace(rank=Rank.WITHIN)
    for line in reversed(header.head[max(header.at - 6, 0) : header.at]):
        cells = [line] if header.delimiter == " " else text.spread(text.cells_of(line, header.delimiter))
        title = cells[min(heading.position, len(cells) - 1)] if cells else ""
        fits = {key: each for key, column in _CURVES.items() if (each := match(Heading(0, title), column))}
        for key, each in list(fits.items())[: 1 if len(fits.keys() - {"thrust"}) == 1 else 0]:
            return key, Match(
                heading, Rank.WITHIN, each.unit if each.unit in _CURVES[key].units else "", None
            )
    return bare, Match(heading, Rank.WITHIN, "", None)


def _nearest(densities: list[float], wanted: float | None, notes: list[str]) -> float:
    nearest = min(densities, key=lambda density: abs(density - (wanted or AIR_DENSITY)))
    miss = abs(nearest - (wanted or AIR_DENSITY))
    if miss > (0.03 if wanted else 0.006):
        remedy = (
            f"add curve_density: {nearest:g} to correct that one" if wanted else "add air_density to choose"
        )
        raise InputError(f"the sheet has curves for the air densities {listed(densities)} kg/m³; {remedy}")
    close = f", as the nearest to {wanted:g}" if wanted and miss > 1e-4 else ""
    notes.append(f"Air density: the sheet's curve for {nearest:g} kg/m³ is used, of {len(densities)}{close}.")
    return nearest


def _speeds(found: TableCandidates, curves: dict[str, Match]) -> dict[str, Match]:
    """The speed column; or two, where the power and thrust tables stand side by side."""
    speeds = sorted((e for e in found["speed"] if e.rank > Rank.LETTER), key=lambda e: e.heading.position)
    before = {
        key: [speed for speed in speeds if speed.heading.position < each.heading.position]
        for key, each in curves.items()
    }
    if len(speeds) == 2 and sorted(map(len, before.values())) == [1, 2] and before.keys() & {"ct", "thrust"}:
        return {
            ("speed" if key in ("power", "cp") else "thrust speed"): left[-1] for key, left in before.items()
        }
    return found.chosen("speed")


def _power(table: Table, given: Given, diameter_m: float, notes: list[str]) -> tuple[Turbine, bool]:
    """The turbine without its thrust, and whether its power came from Cp."""
    key = "cp" if table.has("cp") and not table.has("power") else "power"
    if table.has("speed", key):  # blank below cut-in, and beside a longer table
        blank = np.isnan(table.values[key])
        no_speed = np.isnan(table.values["speed"])
        idle = np.where(no_speed, table.has("thrust speed"), np.cumsum(~blank) == 0)
        table = table.only(~(blank & idle) | blank.all(), "with no power")
    speed, values, unit = table["speed"], table[key], table.units[key]
    share, cuts = unit in ("-", "percent"), (given.cut_in_ms, given.cut_out_ms)
    if (
        key == "power"
        and (share or not unit)
        and values.max() <= _BETZ
        and table.matches[key].rank < Rank.GIVEN
    ):
        running = np.flatnonzero(values > 0)
        if len(running) and values[running[speed[running].argmax()]] < values.max() / 2:
            key = "cp"
            notes.append(
                f"The column {table.heading('power')!r} peaks at {values.max():g} and falls in high winds: "
                "read as the power coefficient Cp."
            )
        elif share:
            raise InputError(
                f"the power peaks at {values.max():g}, low for a share of the rating; say which it is with "
                "columns: {cp: HEADING} for a power coefficient, or {power_kw: HEADING}"
            )
    if key == "cp":
        density = given.air_density or AIR_DENSITY
        return Turbine.from_cp(diameter_m, speed, values, given.rated_kw, density, *cuts), True
    if share:
        if given.rated_kw is None:
            raise InputError("the power is normalised; add rated_kw beside the file's name")
        values = values * given.rated_kw
    elif not unit and values.max() < _LEAST_KW_PER_M2 * np.pi * diameter_m**2 / 4:
        raise InputError(
            f"the power column has no unit, and its peak of {values.max():g} is too small for kW; add "
            'units: {power_kw: MW}, or {power_kw: "-"} if it is a share of the rating'
        )
    elif not unit:
        notes.append("The power column has no unit: read as kW.")
    return Turbine.tabulated(diameter_m, speed, values, None, *cuts), False


def _thrust(
    table: Table, diameter_m: float, density: float | None, notes: list[str]
) -> tuple[Floats, Floats] | None:
    key = "ct" if table.has("ct") else "thrust"
    if not table.has(key, "speed") or np.isnan(table.values[key]).all():
        return None
    speed, values = table.values.get("thrust speed", table.values["speed"]), table.values[key]
    known = ~np.isnan(speed + values)
    if (~known & ~np.isnan(speed)).any():
        notes.append("Missing thrust coefficients are interpolated.")
    speed, values = speed[known], values[known]
    if key == "thrust":
        density = density or AIR_DENSITY
        values = values * 1000 / (0.5 * density * math.pi * diameter_m**2 / 4 * np.maximum(speed, 1e-3) ** 2)
        speed, values = speed[speed > 0], values[speed > 0]
        notes.append(f"The thrust coefficient is derived from {table.heading(key)!r}, at {density:g} kg/m³.")
    elif not table.units[key] and np.median(values) > 5:
        raise InputError(
            f"the column {table.heading(key)!r} reaches {values.max():g}, too high for a "
            "thrust coefficient; add "
            "units: {ct: percent}, or columns: {thrust_kn: HEADING} if it is a force"
        )
    return thrust_table(speed, values)
