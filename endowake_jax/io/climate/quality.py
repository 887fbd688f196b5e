"""Signs that a time series is no fair sample of the climate: stuck sensors and missing seasons."""

import calendar

import numpy as np

from ...arrays import Floats, Ints
from .times import DAY_S

_FROZEN_RECORDS = 72
_STUCK_RECORDS = 36
_STUCK_DEG = 0.25
_MOVING_MS = 1.0  # in less wind a sound vane rests too
_MONTH_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_UNEVEN = 1.25
LEAST_DAYS = 330


def frozen_speeds(speed: Floats) -> list[str]:
    """A note on long runs of one speed. A series that is mostly such runs is taken to be made so."""
    runs = _runs(speed, 0)
    count = int(runs[runs >= _FROZEN_RECORDS].sum())
    if not 0 < count < len(speed) / 2:
        return []
    return [
        f"{count:,} records lie in long runs of one speed, as from a frozen sensor: kept. "
        "Empty their cells if they are faulty."
    ]


def stuck_vane(speed: Floats, direction: Floats) -> list[str]:
    """A warning of long runs of one direction, in records that are in the order of their times."""
    direction = direction[speed > _MOVING_MS]
    runs = _runs(direction, _STUCK_DEG)
    by_sector = 3 < len(np.unique(direction)) <= 37  # a wind can stay within one sector for a day or two
    long = runs >= _STUCK_RECORDS * (8 if by_sector else 1)
    if not long.any():
        return []
    stuck_deg = direction[runs[: runs.argmax()].sum()]
    return [
        f"{runs[long].sum():,} records lie in long runs of one direction, as from a stuck vane (the longest, "
        f"of {runs.max():,}, at {stuck_deg:.0f}°); empty their cells, or choose another direction column."
    ]


def uneven_seasons(seconds: Floats, days: Floats) -> list[str]:
    """A warning if some three months are covered far more often than others, by records of so many `days`."""
    known = np.abs(seconds) < 1e6 * DAY_S
    month = seconds[known].astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12
    covered = np.bincount(month, days[known], 12)
    quarters = (np.arange(12)[:, None] + np.arange(3)) % 12
    years = covered[quarters].sum(axis=1) / _MONTH_DAYS[quarters].sum(axis=1)
    if covered.sum() < LEAST_DAYS or years.max() <= _UNEVEN * years.min():
        return []
    most, least = (
        f"{calendar.month_name[first + 1]} to {calendar.month_name[(first + 2) % 12 + 1]} "
        f"{years[first]:.2f} times"
        for first in (int(years.argmax()), int(years.argmin()))
    )
    return [f"The seasons are unevenly covered ({most}, {least}), which biases the energy; use whole years."]


def _runs(values: Floats, within: float) -> Ints:
    """The lengths of the stretches in which each value is `within` that of the one before."""
    return np.diff(np.flatnonzero(~(np.abs(np.diff(values, prepend=np.nan, append=np.nan)) <= within)))
