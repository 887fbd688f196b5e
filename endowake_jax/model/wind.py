"""A wind climate, always reduced to a list of scenarios."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..arrays import Bools, Floats
from ..errors import InputError
from . import checks

TOP_SPEED_MS = 120.0
DIRECTION_STEP_DEG = 1.0
WEIBULL_SPEEDS_MS = np.arange(51.0)
WEIBULL_EDGES_MS = np.concatenate([[0], WEIBULL_SPEEDS_MS[:-1] + 0.5, [np.inf]])
_SERIES_KEPT_WHOLE = 360
_SERIES_SPEED_STEP_MS = 0.5


@dataclass(frozen=True, eq=False)
class Wind:
    """Scenarios: where the wind comes from (clockwise from north), how fast, and how often.

    The rows are sorted and merged, and the probabilities are rescaled to sum to one, so two
    lists of the same scenarios give identical arrays.

    Example: `ew.Wind(direction_deg=[240, 270], speed_ms=[9, 10], probability=[0.4, 0.6])`
    """

    direction_deg: Floats
    speed_ms: Floats
    probability: Floats
    height_m: float | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        direction = _directions(self.direction_deg)
        speed = checks.numbers("speed_ms", self.speed_ms, 0, TOP_SPEED_MS)
        weight = checks.numbers("probability", self.probability, 0, 1e15)
        checks.same_length(direction_deg=direction, speed_ms=speed, probability=weight)
        keep, closing = _without_closing_rows(direction, weight, speed)
        keep &= weight > 0
        direction, speed, weight = _wrapped(direction[keep]), speed[keep], weight[keep]
        order = np.lexsort((weight, speed, direction))
        direction, speed, weight = direction[order], speed[order], weight[order]
        weight, rescaled = _normalised(weight)
        first = np.flatnonzero(np.append(True, (np.diff(direction) != 0) | (np.diff(speed) != 0)))
        limits.within(len(first), limits.SCENARIOS, "wind scenarios", "bin the speeds")
        limits.within(len(np.unique(direction)), limits.DIRECTIONS, "directions", "bin them")
        checks.assign(
            self,
            direction_deg=checks.numbers("direction_deg", direction[first]),
            speed_ms=checks.numbers("speed_ms", speed[first]),
            probability=checks.numbers("probability", np.add.reduceat(weight, first)),
            notes=(*self.notes, *closing, *rescaled),
        )

    @classmethod
    def weibull(
        cls,
        direction_deg: ArrayLike,
        frequency: ArrayLike,
        a_ms: ArrayLike,
        k: ArrayLike,
        direction_step_deg: float = DIRECTION_STEP_DEG,
    ) -> "Wind":
        """A sector rose with a Weibull law each, in speed bins centred on whole m/s.

        Each sector has its centre `direction_deg`, its `frequency` at any scale, `a_ms` and `k`.
        `direction_step_deg` is as in `sectors`.

        Example: `ew.Wind.weibull([0, 90, 180, 270], [15, 20, 25, 40], [8, 8, 9, 10], [2, 2, 2, 2.2])`
        """
        scale, shape = checks.numbers("A_ms", a_ms, 0, 50), checks.numbers("k", k, 0, 50)
        weight = checks.numbers("frequency", frequency, 0)
        checks.same_length(frequency=weight, A_ms=scale, k=shape)
        if ((scale * shape == 0) & (weight > 0)).any():
            raise InputError("a sector has wind but its A_ms or k is 0; give values above 0")
        table = weibull_bins(WEIBULL_EDGES_MS, scale, shape)
        return cls.sectors(direction_deg, weight, WEIBULL_SPEEDS_MS, table, direction_step_deg)

    @classmethod
    def sectors(
        cls,
        direction_deg: ArrayLike,
        frequency: ArrayLike,
        speed_ms: ArrayLike,
        table: ArrayLike,
        direction_step_deg: float = DIRECTION_STEP_DEG,
    ) -> "Wind":
        """A sector rose; `table[i, j]` is the share of `speed_ms[j]` within sector i, at any scale.

        A sector is centred on its `direction_deg` and reaches halfway to its neighbours. Its `frequency`
        is spread evenly over directions `direction_step_deg` apart. A step of 0 keeps the centres.

        Example: `ew.Wind.sectors([90, 270], [0.3, 0.7], [6, 10], [[2, 1], [1, 1]])`
        """
        centre, weight = _directions(direction_deg), checks.numbers("frequency", frequency, 0)
        speeds, shares = checks.numbers("speed_ms", speed_ms), checks.numbers("table", table, 0)
        checks.same_length(direction_deg=centre, frequency=weight)
        if shares.shape != (len(centre), speeds.size):
            raise InputError(f"table has shape {shares.shape}; give one row of speeds a sector")
        totals = shares.sum(axis=1)
        if ((totals == 0) & (weight > 0)).any():
            raise InputError("a sector has a frequency but no speeds; fill in its bins")
        keep, notes = _without_closing_rows(centre, weight, *shares.T)
        weight, rescaled = _normalised(weight[keep])
        centre, sector = np.unique(_wrapped(centre[keep]), return_inverse=True)
        joint = np.zeros((len(centre), speeds.size))
        np.add.at(joint, sector, shares[keep] * (weight / np.maximum(totals[keep], 1e-300))[:, None])
        if checks.number("direction_step_deg", direction_step_deg, 0, 360):
            sectors = len(centre)
            centre, overlap = _spread(centre, direction_step_deg)
            joint = overlap @ joint
            notes += (f"The rose's {sectors} sectors are spread over {len(centre)} directions.",)
        return cls(
            np.repeat(centre, speeds.size),
            np.tile(speeds, len(centre)),
            joint.ravel(),
            notes=(*notes, *rescaled),
        )

    @classmethod
    def series(
        cls,
        direction_deg: ArrayLike,
        speed_ms: ArrayLike,
        direction_step_deg: float = DIRECTION_STEP_DEG,
        duration: ArrayLike | None = None,
    ) -> "Wind":
        """Records of `direction_deg` and `speed_ms`, equally likely unless each has a `duration`.

        Durations are in any unit. Records with a NaN are left out, and a long series is binned by
        `direction_step_deg` and 0.5 m/s.

        Example: `ew.Wind.series([265, 270, 80], [7.5, 9.1, 4.2])`
        """
        direction, speed = np.asarray(direction_deg, float), np.asarray(speed_ms, float)
        weight = np.ones(speed.shape) if duration is None else checks.numbers("duration", duration, 0)
        checks.same_length(direction_deg=direction, speed_ms=speed, duration=weight)
        known = ~(np.isnan(direction) | np.isnan(speed))
        if not known.any():
            raise InputError("no record has both a speed and a direction; fill in the series")
        direction = _directions(np.where(known, direction, 0))[known]
        speed = checks.numbers("speed_ms", np.where(known, speed, 0), 0, TOP_SPEED_MS)[known]
        notes: tuple[str, ...] = ()
        if not known.all():
            notes = (f"{np.sum(~known):,} of {len(known):,} wind records have gaps: left out.",)
        count = weight[known]
        step = checks.number("direction_step_deg", direction_step_deg, 0, 360)
        if len(speed) > _SERIES_KEPT_WHOLE and step:
            notes += (f"{len(speed):,} wind records are binned by {step:g}° and 0.5 m/s.",)
            bins = int(TOP_SPEED_MS / _SERIES_SPEED_STEP_MS) + 1
            key = np.rint(direction % 360 / step) * bins + np.rint(speed / _SERIES_SPEED_STEP_MS)
            key, which = np.unique(key, return_inverse=True)
            count = np.bincount(which, count)
            direction, speed = key // bins * step, key % bins * _SERIES_SPEED_STEP_MS
        return cls(_wrapped(direction), speed, count / count.sum(), notes=notes)

    @property
    def is_axial(self) -> bool:
        """True if every direction is north, east, south or west."""
        return not (self.direction_deg % 90).any()

    def noted(self, *notes: str) -> "Wind":
        """The same wind with more assumptions to report."""
        return replace(self, notes=(*self.notes, *notes))


def weibull_bins(edges_ms: Floats, a_ms: ArrayLike, k: ArrayLike) -> Floats:
    """(..., bins): the probability between each two edges, under Weibull laws of shape (...)."""
    scale, shape = np.maximum(a_ms, 1e-300)[..., None], np.asarray(k)[..., None]
    with np.errstate(over="ignore"):
        return -np.diff(np.exp(-((edges_ms / scale) ** shape)))


def _directions(direction_deg: ArrayLike) -> Floats:
    return checks.numbers("direction_deg", direction_deg, -360, 720)


def _wrapped(direction_deg: Floats) -> Floats:
    return np.round(direction_deg % 360, 9) % 360


def _normalised(weight: Floats) -> tuple[Floats, tuple[str, ...]]:
    total = float(weight.sum())
    if total <= 0:
        raise InputError("every probability is 0; give at least one above 0")
    if abs(total - 1) < 1e-12:
        return weight, ()
    reading = " (percent)" if abs(total - 100) < 2 else ""
    advice = "" if reading or abs(total - 1) < 0.02 else " Check that the rose is complete."
    return weight / total, (f"Frequencies sum to {total:.10g}{reading}: rescaled to 1.{advice}",)


def _without_closing_rows(
    direction: Floats, weight: Floats, *others: Floats
) -> tuple[Bools, tuple[str, ...]]:
    """Drop rows at 360° that only repeat those at 0° to close the circle.

    Equal rows may also be the two halves of the northern sector. The total tells them apart.
    """
    rows = np.column_stack([weight, *others])
    north, closing = direction == 0, direction == 360
    if closing.any() and sorted(map(tuple, rows[north])) == sorted(map(tuple, rows[closing])):
        total, rest = weight.sum(), weight[~closing].sum()
        if any(abs(rest - full) < min(abs(total - full), 0.02 * full) for full in (1, 100)):
            return ~closing, ("The rose's 360° rows repeat its 0° rows: counted once.",)
    return np.ones(len(direction), bool), ()


def _spread(centre: Floats, step_deg: float) -> tuple[Floats, Floats]:
    """Fine directions, and the share of each sector (columns) that each of them (rows) gets."""
    count = max(round(360 / step_deg), 1)
    limits.within(count, limits.DIRECTIONS, "directions", "raise direction_step_deg")
    limits.within(len(centre), limits.DIRECTIONS, "sectors", "merge them")
    gaps = np.diff(centre, append=centre[0] + 360)
    # Beside a hole in the rose a sector keeps the usual width; it does not fill the hole.
    gaps = np.where(gaps > 1.5 * np.median(gaps), np.median(gaps), gaps)
    low, high = centre - np.roll(gaps, 1) / 2, centre + gaps / 2
    step = 360 / count
    fine = (centre[0] % step + step * np.arange(count))[:, None]
    overlap = sum(
        np.maximum(np.minimum(fine + turn + step / 2, high) - np.maximum(fine + turn - step / 2, low), 0)
        for turn in (-360, 0, 360)
    )
    return fine[:, 0], np.asarray(overlap / (high - low))
