"""Time series in tables: the exports of loggers, SCADA systems, buoys and reanalyses."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...arrays import Bools, Floats
from ...errors import InputError
from ...model.wind import TOP_SPEED_MS, Wind
from ..tables import words
from ..tables.choice import TableCandidates
from ..tables.columns import Column
from ..tables.headings import Heading, Match, Rank, words_of
from ..tables.table import Table, read_columns
from .channels import choose_channels
from .masts import Channel, further_channels
from .request import Request
from .series import Series
from .times import DATED, Stamps, from_parts, read_stamps

_PARTS = {
    "year": "yy|yyyy|year|yr|jahr",
    "month": "mm|mo|mon|month|monat",
    "day": "dd|dy|day|tag",
    "hour": "hh|hr|hour|stunde",
    "minute": "mm|mi|mn|min|minute",
}
_GAP_WORDS = re.compile(
    r"m{1,2}|/+|\*+|\?|x|vrb|var(iable)?|calm|err(or)?|missing|no ?data|invalid|bad|#.*[!?]"
)
_OTHER_UNIT = re.compile(r"\b(knots|kts|mph|km/h|kph)\b", re.IGNORECASE)
_TOWARDS = re.compile(r"\bto dir|(blow\w*|going) to\b|\btowards?\b(?!.* (north|east))")
_NACELLE = re.compile(r"nac|yaw|ndir|gondel", re.IGNORECASE)
_HIGH_MEAN_MS = 13
_NUMBER = Column("", optional=True)
_STAMP = Column("", text=True, role="time")
_RANGES = {"speed": (0, TOP_SPEED_MS), "direction": (-360, 720)}


def time_columns(found: TableCandidates) -> dict[str, Match]:
    """The columns that hold the time: whole stamps, as `time 0` and so on, or a column for each part."""
    if found.source.columns.get("time", "") is None:
        return {}
    stamps = [each.heading for each in found["time"]]
    first = found.header.sample[0] if found.header.sample else []
    stamps += [
        h for h, cell in zip(found.headings, first, strict=False) if DATED.match(cell) and h not in stamps
    ]
    if found.is_given("time"):
        stamps = stamps[:1] + [h for h in found.headings if h not in stamps and h.text.lower() == "time"]
    chosen = {f"time {i}": heading for i, heading in enumerate(stamps[:3])}
    for part, pattern in _PARTS.items():
        fits = [h for h in found.headings if re.fullmatch(pattern, " ".join(words_of(h.text)))]
        # NDBC heads both the month and the minute MM.
        fits.sort(key=lambda h: abs(h.position - chosen.get("year", h).position))
        if free := [heading for heading in fits if heading not in chosen.values()]:
            chosen[part] = free[0]
    if not {"year", "month", "day"} <= chosen.keys():
        if not stamps:  # an hour alone marks a series, though it cannot date one
            chosen = {"time 0": chosen["hour"]} if "hour" in chosen else {}
        chosen = {key: h for key, h in chosen.items() if key not in ("year", "month", "day")}
    return {key: Match(heading, Rank.NAME, "", None) for key, heading in chosen.items()}


def read_log(found: TableCandidates, times: dict[str, Match], request: Request) -> Wind:
    """The climate of a table of records."""
    channels, notes = choose_channels(found, request)
    further = further_channels(found, channels, request)
    every = channels | {key: each for key, (each, _) in further.items()}
    flags = {key: _status_columns(found.headings, each) for key, each in every.items()}
    statuses = {name: each for own in flags.values() for name, each in own.items()}
    extra = dict.fromkeys([*times, *statuses], _NUMBER) | {
        key: _STAMP for key in times if key.startswith("time")
    }
    extra |= {key: _with_gap_words(found.columns[key]) for key in channels}
    extra |= {key: column for key, (_, column) in further.items()}
    table = read_columns(found, times | every | statuses | found.chosen("turbine"), extra)
    labels = {key: table.heading(key) for key in channels}
    series = Series(
        {key: table.values[key] for key in channels},
        labels,
        _stamps(table),
        table.values.get("turbine"),
        table.dropped,
    )
    series.notes += [*table.notes, *notes]
    series.drop_codes({key: table.factor(key) for key in channels}, request.missing)
    for key, (each, _) in further.items():
        values = np.where(_flagged(table, flags[key]), np.nan, table.values[key])
        channel = Channel(key.split()[0], each.heading.label, each.height_m, values)
        series.add(channel, table.factor(key), request.missing)
    if (flagged := _flagged(table, [name for key in channels for name in flags[key]])).any():
        series.channels = {key: np.where(flagged, np.nan, values) for key, values in series.channels.items()}
        series.notes.append(f"{flagged.sum():,} records are flagged in a status column: read as gaps.")
    for key, values in series.channels.items():
        low, high = _RANGES.get(key, (-TOP_SPEED_MS, TOP_SPEED_MS))
        for row in np.flatnonzero((values < low) | (values > high))[:1]:
            raw = values[row] / table.factor(key)
            raise InputError(
                f"line {table.lines[row]}: {key} is {raw:g}; give a number from {low:g} to {high:g}, or add "
                f"missing: [{raw:g}] if it marks a gap"
            )
    if "direction" in channels:
        series.channels["direction"] = _checked_directions(table, series, request)
        if _TOWARDS.search(" ".join(words_of(table.heading("direction")))):
            series.channels["direction"] = (series.channels["direction"] + 180) % 360
            series.notes.append("The directions are headed as where the wind goes: turned by 180°.")
    first = next(iter(channels))
    unit = "" if table.units[first] else _without_unit(found, series, first)
    series.notes.insert(0, f"The wind file is read as a time series of {len(table.lines):,} records.{unit}")
    wind, details = series.wind(found.source, request, channels[first].height_m)
    found.source.record("a time series", **table.details() | details)
    return wind


def _without_unit(found: TableCandidates, series: Series, key: str) -> str:
    """What to say of speeds that name no unit. They are refused if the preamble names only another."""
    role, preamble = found.columns[key].role, "\n".join(found.header.head[: found.header.at])
    if (other := _OTHER_UNIT.search(preamble)) and not re.search(r"m/s|m s-1|convert", preamble, re.I):
        raise InputError(
            f"the speeds name no unit, and the text above them mentions {other[0]}; say which it is, as in "
            f"units: {{{role}: {other[0].lower()}}} or units: {{{role}: m/s}}"
        )
    speeds = series.channels[key]
    if key == "speed" and np.nansum(speeds) > _HIGH_MEAN_MS * np.isfinite(speeds).sum():
        return (
            f" Its speeds have no unit: read as m/s, though their mean of {np.nanmean(speeds):.1f} suggests "
            "knots, mph or km/h. If so, add it, as in units: {speed_ms: knots}."
        )
    return " Its speeds have no unit: read as m/s."


def _with_gap_words(column: Column) -> Column:
    def worded(cell: str) -> float | None:
        if cell == "calm" and column.role == "speed_ms":
            return 0.0
        return np.nan if _GAP_WORDS.fullmatch(cell) else column.worded and column.worded(cell)

    return replace(column, worded=worded)


def _status_columns(headings: list[Heading], channel: Match) -> dict[str, Match]:
    """windPRO keeps disabled records, and marks them with a status other than 0."""
    name = channel.heading.text.split("|")[0].strip().lower()
    wanted = f"datastatus_{name}", f"samplestatus_{name.partition('_')[2]}"
    return {
        f"status {h.position}": Match(h, Rank.NAME, "", None) for h in headings if h.text.lower() in wanted
    }


def _flagged(table: Table, statuses: Iterable[str]) -> Bools:
    return np.asarray(np.any([np.nan_to_num(table.values[key]) != 0 for key in statuses], axis=0))


def _checked_directions(table: Table, series: Series, request: Request) -> np.ndarray:
    """Refuse directions that look like sector numbers or radians, unless the user has said which."""
    direction = series.channels["direction"]
    direction = words.of_twelve(direction) if "direction" in table.worded else direction
    known = np.unique(direction[~np.isnan(direction)])
    if request.sectors is not None:
        return (direction - (known.min(initial=1) > 0)) * 360 / request.sectors
    if not table.units["direction"] and len(known) > 5 and np.abs(known).max() <= 36:
        whole = not (known % 1).any()
        if whole or np.abs(known).max() < 6.3:
            counted = "sectors: N if they number N sectors from north, units: {direction_deg: 10deg} for tens"
            key = counted if whole else "units: {direction_deg: rad}"
            raise InputError(
                f"the directions only run from {known[0]:g} to {known[-1]:g}; add {key}, or "
                "units: {direction_deg: deg} if they are degrees"
            )
    about_zero = known.min(initial=0) < 0 and (np.abs(direction) > 45).mean() < 0.1
    yaw = [heading for heading in table.headings if _NACELLE.search(heading)]
    if about_zero and yaw and table.matches["direction"].rank != Rank.GIVEN:
        raise InputError(
            f"{table.heading('direction')!r} stays near 0°, as a direction relative to the nacelle does; "
            f'name the one from north, as in columns: {{direction_deg: "{yaw[0]}"}}'
        )
    return direction


def _stamps(table: Table) -> Stamps | None:
    """The best stamp that the time columns give together."""
    values, found = table.values, []
    for key in (key for key in table.labels if key.startswith("time")):
        if stamps := read_stamps(table.labels[key]):
            seconds = np.append(stamps.seconds, np.nan)[np.nan_to_num(values[key], nan=-1).astype(int)]
            found.append(stamps._replace(seconds=seconds))
    if table.has("year"):
        found.append(Stamps(from_parts(values["year"], values["month"], values["day"]), True, False))
    found.sort(key=lambda stamps: (not stamps.dated, not stamps.clocked))
    if not found or found[0].clocked or not found[0].dated:
        return found[0] if found else None
    clocks = [stamps for stamps in found if not stamps.dated]
    if table.has("hour"):
        clock = _clock_s(values["hour"], values.get("minute", 0))
    elif clocks:
        clock = clocks[0].seconds if clocks[0].in_seconds else _clock_s(clocks[0].seconds, 0)
    else:
        return found[0]
    return Stamps(found[0].seconds + clock, True, True)


def _clock_s(hour: Floats, minute: Floats | int) -> Floats:
    """Hours past 24 are written as HHMM."""
    if np.nanmax(hour, initial=0) > 24:
        hour, minute = np.divmod(hour, 100)
    return hour * 3600 + minute * 60
