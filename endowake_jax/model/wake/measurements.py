"""Observed or simulated powers, to calibrate a kernel against."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Ints
from ...errors import InputError
from .. import checks
from ..wind import TOP_SPEED_MS

FARM = -1
"""The turbine number of a row that speaks of the whole farm."""


@dataclass(frozen=True, eq=False)
class Measurements:
    """Rows of equal length. Build them with `of_power` or `of_efficiency`.

    `value` is in kW if `in_kw`, and otherwise a share of the power without wakes. A NaN value is
    missing. `spread_deg` is the standard deviation of the direction within a row. `turbine`
    and `layout` number each row's turbine and layout from 0, and `weight` is its weight in a fit.

    Example: `Measurements.of_efficiency(direction_deg=[265, 270], speed_ms=8, efficiency=[0.71, 0.62])`
    """

    direction_deg: Floats
    speed_ms: Floats
    value: Floats
    turbine: Ints
    layout: Ints
    weight: Floats
    in_kw: bool
    spread_deg: float = 0.0

    @classmethod
    def of_power(
        cls,
        direction_deg: ArrayLike,
        speed_ms: ArrayLike,
        power_kw: ArrayLike,
        turbine: ArrayLike | None = None,
        layout: ArrayLike = 0,
        weight: ArrayLike = 1.0,
        spread_deg: float = 0.0,
    ) -> "Measurements":
        """Power of each turbine: a (winds, turbines) array, or flat rows with `turbine` numbers.

        `power_kw` is at `direction_deg` and the free `speed_ms`. `layout`, `weight` and `spread_deg`
        are as in the class.

        Example: `Measurements.of_power([265, 270], 8, [[700, 450], [700, 280]])`
        """
        if turbine is None:
            if np.ndim(power_kw) != 2:
                raise InputError("power_kw is flat; give (winds, turbines), or `turbine` numbers")
            turbine = np.arange(np.shape(power_kw)[1])
            direction_deg, speed_ms, layout, weight = (
                np.reshape(column, (-1, 1)) if np.ndim(column) == 1 else column
                for column in (direction_deg, speed_ms, layout, weight)
            )
        return cls._of(direction_deg, speed_ms, power_kw, turbine, layout, weight, True, spread_deg)

    @classmethod
    def of_efficiency(
        cls,
        direction_deg: ArrayLike,
        speed_ms: ArrayLike,
        efficiency: ArrayLike,
        turbine: ArrayLike = FARM,
        layout: ArrayLike = 0,
        weight: ArrayLike = 1.0,
        spread_deg: float = 0.0,
    ) -> "Measurements":
        """Power over wake-free power, of the farm or of the given turbines.

        `efficiency` is at `direction_deg` and the free `speed_ms`. `turbine`, `layout`, `weight` and
        `spread_deg` are as in the class.

        Example: `Measurements.of_efficiency([265, 270], 8, [0.71, 0.62], spread_deg=3)`
        """
        return cls._of(direction_deg, speed_ms, efficiency, turbine, layout, weight, False, spread_deg)

    def winds(self) -> tuple[Ints, Floats, Floats, Ints, Floats]:
        """The distinct winds that the rows mix, as layout, direction and speed.

        Then each row's winds, as (rows, turns) indices, and the weight of each turn off its direction.
        """
        step = min(1.0, self.spread_deg)
        turns = step * np.arange(-(n := math.ceil(3 * self.spread_deg / step) if step else 0), n + 1)
        blur = np.exp(-0.5 * (turns / (self.spread_deg or 1)) ** 2)
        turned = np.round((self.direction_deg[:, None] + turns) % 360, 6) % 360
        keys = np.stack(np.broadcast_arrays(self.layout[:, None], turned, self.speed_ms[:, None]), -1)
        winds, wind = np.unique(keys.reshape(-1, 3), axis=0, return_inverse=True)
        layout, direction_deg, speed_ms = winds.T
        return layout.astype(np.int64), direction_deg, speed_ms, wind.reshape(turned.shape), blur / blur.sum()

    @classmethod
    def _of(
        cls,
        direction: ArrayLike,
        speed: ArrayLike,
        value: ArrayLike,
        turbine: ArrayLike,
        layout: ArrayLike,
        weight: ArrayLike,
        in_kw: bool,
        spread_deg: float,
    ) -> "Measurements":
        try:
            given = [np.asarray(c, float) for c in (direction, speed, value, turbine, layout, weight)]
            table = np.stack([column.ravel() for column in np.broadcast_arrays(*given)])
        except ValueError:
            raise InputError("the measurements' columns differ in length; give one row each") from None
        table = table[:, ~np.isnan(table).any(axis=0) & (table[5] != 0)]
        if (table[3:5] % 1).any():
            raise InputError("turbine and layout must be whole numbers, counted from 0")
        return cls(
            checks.numbers("direction_deg", table[0], -360, 720) % 360,
            checks.numbers("speed_ms", table[1], 0, TOP_SPEED_MS),
            checks.numbers("power_kw", table[2])
            if in_kw
            else checks.numbers("efficiency", table[2], -0.1, 2),
            checks.numbers("turbine", table[3], FARM, 1e9).astype(np.int64),
            checks.numbers("layout", table[4], 0, 1e9).astype(np.int64),
            checks.numbers("weight", table[5], 0),
            in_kw,
            checks.number("spread_deg", spread_deg, 0, 30),
        )
