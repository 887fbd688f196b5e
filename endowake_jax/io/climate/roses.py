"""Wind tables with a row for each sector or scenario, and telling them from time series."""

import math
import re
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...model.wind import TOP_SPEED_MS, Wind
from ..source import Source, listed
from ..tables import columns, words
from ..tables.choice import TableCandidates
from ..tables.columns import Column
from ..tables.headings import Rank
from ..tables.sheets import Sheet
from ..tables.table import Table, find_columns, read_columns
from .channels import CHANNELS
from .logs import read_log, time_columns
from .masts import SPREADS
from .request import Request

_START, _END = (
    Column("", columns.DIRECTION.units, role=role, within=rf"^((wind )?(sector|direction|dir|wd) )?({ends})$")
    for role, ends in (("sector_start_deg", "from|start|lower|low"), ("sector_end_deg", "to|end|upper|high"))
)
COLUMNS = CHANNELS | {
    "probability": columns.FREQUENCY,
    "A": columns.WEIBULL_A,
    "k": columns.WEIBULL_K,
    "sector": columns.SECTOR,
    "start": _START,
    "end": _END,
    "time": columns.TIME,
    "turbine": columns.NAME,
    **SPREADS,
}
_EXPECTED = "direction_deg,speed_ms,probability or direction_deg,frequency,A_ms,k"
_HIGHEST = {"speed": TOP_SPEED_MS, "probability": np.inf, "A": 50, "k": 50}
_USUAL_SECTORS = 4, 6, 8, 12, 16, 18, 24, 32, 36, 72
_WHOLES = 1, 100, 1000, 8760


def read_wind_table(source: Source, sheets: list[Sheet], request: Request) -> Wind:
    """A Weibull rose, a list of scenarios or a time series, whichever the columns make."""
    found = find_columns(source, COLUMNS, _EXPECTED, _holds_heights, sheets)
    times = time_columns(found)
    weibull = bool(found["k"] and found["probability"] and (found["A"] or found["speed"]))
    if weibull and (not times or not found["speed"]):
        return _weibull(found, request)
    if found["probability"] and found["speed"] and _weighs_rows(found, bool(times)):
        return _scenarios(found, request)
    if not times and (found["A"] or found["k"]) and not found["speed"]:
        return _weibull(found, request)
    given, named = source.columns.keys(), [heading.label for heading in found.headings if heading.text]
    said = given & {"time", "probability"} or given >= {"speed_ms", "direction_deg"}
    shares = any(re.search("%|percent|share|fraction", each.heading.text.lower()) for each in times.values())
    if not said and len(named) > 2 and (not times or (shares and len(times) == 1)):
        raise InputError(
            f"the columns {listed(named)} are neither a rose nor a time series; name one of them as in "
            "columns: {probability: HEADING} or {time: HEADING}, or give {time: null} for equal steps"
        )
    found.lend("sector", to="direction")
    return read_log(found, times, request)


def sector_centres(values: Floats, numbered: bool | None, sectors: int | None) -> tuple[Floats, list[str]]:
    """Degrees from what may be sector numbers. `numbered` is None if the heading does not say."""
    known = np.unique(values)
    counted = len(known) > 2 and not (known % 1).any() and known[0] >= 0 and np.diff(known).min() == 1
    whole = counted and known[0] <= 1 and np.ptp(known) == len(known) - 1 and len(known) in _USUAL_SECTORS
    if sectors is None:
        likely = numbered or (numbered is None and whole and len(known) > 6)
        if not (likely and counted and known[-1] <= 72):
            return values, []
        if not numbered or not whole:
            raise InputError(
                f"the directions run from {known[0]:g} to {known[-1]:g}, like sector numbers; add sectors: N "
                "if they number N sectors from north, or units: {direction_deg: deg} if they are degrees"
            )
    count, first = sectors or len(known), min(known[0], 1)
    if (known % 1).any() or first < 0 or known[-1] - first >= count:
        raise InputError(
            f"sectors is {count}, and the file's run from {known[0]:g} to {known[-1]:g}; correct it"
        )
    note = f"The directions are read as numbers of {count} sectors, with sector {first:g} centred on north."
    return (values - first) * 360 / count, [note]


def _holds_heights(row: list[str]) -> bool:
    cells = [cell for cell in row if cell[:1].isdigit()]
    return "height" in row[0].lower() or (
        bool(cells) and all(re.fullmatch(r"[\d.,]+ ?m( \D*)?", c) for c in cells)
    )


def _weighs_rows(found: TableCandidates, timed: bool) -> bool:
    """Whether a column such as P, f or Frequency is a probability, and not a pressure or the grid's 50 Hz."""
    best = found["probability"][0]
    if best.rank == Rank.WRONG_UNIT:
        return False
    if best.rank == Rank.GIVEN or (not timed and best.rank > Rank.LETTER):
        return True
    lenient = {"probability": replace(columns.FREQUENCY, optional=True)}
    values = read_columns(found, {"probability": best._replace(unit="")}, lenient).values["probability"]
    values = values[np.isfinite(values)]
    typical = float(np.median(values)) if len(values) else 0.0
    steady = bool((np.abs(values - typical) <= 0.1 * typical).all())
    if best.rank >= Rank.MEAN:
        return len(values) > 0 and not (
            "freq" in best.heading.text.lower() and abs(abs(typical - 55) - 5) < 0.5
        )
    whole = any(abs(values.sum() / total - 1) < 0.02 for total in _WHOLES)
    if not timed and not whole and steady and typical > (60 if np.ptp(values) else 500):
        raise InputError(
            f"column {best.heading.text} is near {typical:g} throughout, like a pressure; say which it is "
            f"with columns: {{probability: {best.heading.text}}} or {{probability: null}}"
        )
    return not timed or (whole and not steady)


def _read(found: TableCandidates, request: Request, *keys: str) -> tuple[Table, Floats, list[str]]:
    """The table, and each row's direction in degrees."""
    ends = ("start", "end") if found["start"] and found["end"] else ()
    edges = [each.heading for key in ends for each in found[key]]
    centres = [each for each in found["direction"] if each.heading not in edges]
    if found["sector"] and (found.is_given("sector") or all(each.rank < Rank.LETTER for each in centres)):
        centres = []
    chosen = found.chosen(*keys)
    if direction := found.one("direction", [each for each in centres if each.rank == centres[0].rank]):
        chosen["direction"] = direction
    else:
        chosen |= found.chosen(*(ends or ("sector",)))
    table = read_columns(found, chosen)
    for key in keys:
        for row in np.flatnonzero((table[key] < 0) | (table[key] > _HIGHEST[key]) | np.isinf(table[key]))[:1]:
            raise InputError(
                f"line {table.lines[row]}: {key} is {table[key][row]:g}; give a number from 0 "
                f"to {_HIGHEST[key]:g}"
            )
    if table.has("start"):
        return table, np.vectorize(words.sector_middle)(table["start"], table["end"]), list(table.notes)
    key = "sector" if table.has("sector") else "direction"
    for row in np.flatnonzero(np.abs(table[key] - 180) > 540)[:1]:
        raise InputError(
            f"line {table.lines[row]}: direction is {table[key][row]:g}; give degrees from north"
        )
    stated = key in table.worded or "direction_deg" in found.source.units
    # A heading such as `Sector [deg]` can stand over numbers; four sectors 1° apart are no rose.
    degrees = stated or (bool(table.units[key]) and key == "direction")
    numbered = False if degrees else key == "sector" or "sector" in table.heading(key).lower() or None
    values = words.of_twelve(table[key]) if key in table.worded else table[key]
    direction_deg, notes = sector_centres(values, numbered, request.sectors)
    return table, direction_deg, [*table.notes, *notes]


def _weibull(found: TableCandidates, request: Request) -> Wind:
    from_mean = not found["A"] and any("mean" in each.heading.text.lower() for each in found["speed"])
    table, direction, notes = _read(found, request, "probability", "speed" if from_mean else "A", "k")
    shape, step = table["k"], request.direction_step_deg
    scale = (
        table["speed"] / np.vectorize(math.gamma)(1 + 1 / np.maximum(shape, 0.1)) if from_mean else table["A"]
    )
    if from_mean:
        notes.append("Each sector's Weibull A is derived from its mean speed and k.")
    turns = np.unique(direction[direction != 360] % 360, return_counts=True)[1]
    if len(turns) and turns.min() > 1:
        notes.append(f"Each sector has {turns.min()} rows or more, which are added up; `where` picks some.")
    found.source.record("a Weibull rose", **table.details())
    return request.at_hub(
        None if from_mean else table.matches["A"].height_m,
        lambda factor: Wind.weibull(direction, table["probability"], scale * factor, shape, step),
        *notes,
    )


def _scenarios(found: TableCandidates, request: Request) -> Wind:
    table, direction, notes = _read(found, request, "speed", "probability")
    if re.search("mean|av(era)?g", table.heading("speed").lower()) and len(set(direction)) == len(direction):
        notes.append("Each direction has one mean speed, which misjudges the energy; add Weibull A and k.")
    found.source.record("a list of scenarios", **table.details())
    return request.at_hub(
        table.matches["speed"].height_m,
        lambda factor: Wind(direction, table["speed"] * factor, table["probability"]),
        *notes,
    )
