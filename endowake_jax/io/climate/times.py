"""Time stamps, as loggers and spreadsheets write them. Their steps and their seasons matter."""

import contextlib
import datetime
import math
import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ...arrays import Floats

DAY_S = 86_400.0
DATED = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{2,4}(?![\d.])|\d\d?[ -][A-Za-z]{3,9}[ -]\d{2,4}\b")
_MONTHS = "jan feb mar|mär|mrz apr ma[yij] jun jul aug sep o[ck]t nov de[cz]"
_CLOCK = re.compile(
    r"(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]m)?\s*(?:z|[a-z]{3,4})?\s*(?:([+-])(\d\d):?(\d\d)?)?"
)
_ORDERS = (0, 1, 2), (2, 1, 0), (2, 0, 1)  # where the year, the month and the day stand
_SPREADSHEET_1970 = 25_569
_EPOCH = datetime.date(1970, 1, 1).toordinal()


class Stamps(NamedTuple):
    """Seconds from 1970 if dated, NaN where unreadable, and which parts of a time the stamps have."""

    seconds: Floats
    dated: bool
    clocked: bool
    in_seconds: bool = True
    """False for a count of steps of unknown length."""


def read_stamps(labels: Sequence[str]) -> Stamps | None:
    """Dates in any order of day and month, with or without a clock; or numbers. None if they are neither."""
    try:
        return _numbered(np.array([label.replace(",", ".") for label in labels], np.float64))
    except ValueError:
        pass
    dates: dict[str, int] = {}
    which, seconds = np.empty(len(labels), int), np.zeros(len(labels))
    clock_s = cache(_clock_s)
    for i, label in enumerate(labels):
        colon = label.find(":")
        if colon > 0:
            start = colon - 2 if colon > 1 and label[colon - 2].isdigit() else colon - 1
            label, seconds[i] = label[:start], clock_s(label[start:])
        which[i] = dates.setdefault(label, len(dates))
    dated = list(dates) != [""]
    days = _days(list(dates)) if dated else np.zeros(1)
    stamps = Stamps(days[which] * DAY_S + seconds, dated, bool(np.nan_to_num(seconds).any()))
    return stamps if np.isnan(stamps.seconds).mean() < 0.1 else None


def from_parts(year: Floats, month: Floats, day: Floats) -> Floats:
    """The seconds at the start of each day."""
    known = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31) & (year >= 0) & (year < 3000)
    year = year + np.select([year < 50, year < 100], [2000, 1900], 0)
    months = np.where(known, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    return np.where(known, months.astype("datetime64[D]").astype(np.int64) + day - 1, np.nan) * DAY_S


def _numbered(values: Floats) -> Stamps | None:
    """YYYYMMDDhhmm and its like, seconds since 1970, a spreadsheet's days, or a plain count."""
    if not len(values) or not np.isfinite(values).all():
        return None
    for more in (0, 2, 4, 6):
        date, clock = np.divmod(values, 10**more)
        if date.min() >= 19_000_101 and date.max() <= 21_001_231:
            clock = clock * 10 ** (6 - more)
            start = from_parts(date // 10_000, date // 100 % 100, date % 100)
            if not np.isnan(start).any():
                seconds = start + clock // 10_000 * 3600 + clock // 100 % 100 * 60 + clock % 100
                return Stamps(seconds, True, bool(more))
    if values.min() > 1e8:
        return Stamps(values / (1000 if values.min() > 1e11 else 1), True, True)
    if values.min() > 15_000 and values.max() < 80_000:
        return Stamps(np.round((values - _SPREADSHEET_1970) * DAY_S), True, bool((values % 1).any()))
    return Stamps(values, False, False, False)


def _clock_s(text: str) -> float:
    found = _CLOCK.fullmatch(text.strip().lower())
    if found is None:
        return math.nan
    hour = int(found[1]) if found[4] is None else int(found[1]) % 12 + 12 * (found[4] == "pm")
    zone = (int(found[6] or 0) * 60 + int(found[7] or 0)) * (-1 if found[5] == "-" else 1)
    return (hour * 60 + int(found[2]) - zone) * 60 + float((found[3] or "0").replace(",", "."))


def _days(dates: list[str]) -> Floats:
    """Of the orders that read most dates, the one that packs them closest: records run day by day."""
    fields = [_fields(date) for date in dates]
    readings = np.full((len(_ORDERS), len(dates)), np.nan)
    for row, order in zip(readings, _ORDERS, strict=True):
        for i, (numbers, month_at) in enumerate(fields):
            if len(numbers) == 3 and month_at in (None, order[1]):
                year, month, day = (numbers[at] for at in order)
                with contextlib.suppress(ValueError, OverflowError):
                    year += 2000 if year < 50 else 1900 if year < 100 else 0
                    row[i] = datetime.date(year, month, day).toordinal() - _EPOCH
    return min(readings, key=lambda row: (np.isnan(row).sum(), np.nansum(np.abs(np.diff(row)))))


def _fields(date: str) -> tuple[list[int], int | None]:
    """The numbers of a date, and which of them was a month's name."""
    date = re.sub(r"^(\d{4})(\d\d)(\d\d)\b", r"\1-\2-\3", date.lower().rstrip("t _"))
    numbers, month_at = [], None
    for word in re.findall(r"\d{1,9}|[^\W\d]{3,}", date):
        if word.isdigit():
            numbers.append(int(word))
        elif month := next((n for n, name in enumerate(_MONTHS.split(), 1) if re.match(name, word)), None):
            month_at = len(numbers)
            numbers.append(month)
    return numbers, month_at
