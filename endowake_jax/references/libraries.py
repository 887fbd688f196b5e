"""What the adapters to PyWake and FLORIS share."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..model.turbine import Turbine

_HUB_HEIGHT_D = 0.8
_STEP_MS, _JUMP_MS = 0.1, 1e-6
_LIKE_DIAMETER, _LIKE_POWER = 0.01, 0.05


def hub_height_m(turbine: Turbine) -> float:
    return turbine.hub_height_m or _HUB_HEIGHT_D * turbine.diameter_m


def curves(turbine: Turbine) -> tuple[Floats, Floats, Floats]:
    """Speeds, kW and Ct, close enough together that straight lines follow the curves and their jumps."""
    knots = np.concatenate([turbine.power.knots, turbine.thrust[0] if turbine.thrust else []])
    if turbine.power.coefficients[:, 2:].any():
        knots = np.append(knots, np.arange(0, turbine.power.knots[-1], _STEP_MS))
    stop = turbine.cut_out_ms
    speed = np.concatenate([knots, turbine.power.knots[1:2] - _JUMP_MS, [stop, stop + _JUMP_MS, 2 * stop]])
    speed = np.unique(speed.round(9))
    return speed, turbine.power_kw(speed), turbine.ct(speed) * (speed <= stop)


def other_turbine(
    turbine: Turbine, owner: str, diameter_m: float, power_kw: Callable[[Floats], Floats]
) -> tuple[str, ...]:
    """A note if a library's turbine is not the problem's, and so has to be replaced."""
    speeds = np.linspace(0.2, 0.8, 13) * turbine.cut_out_ms
    apart = np.abs(power_kw(speeds) - turbine.power_kw(speeds)).max() / turbine.rated_kw
    if abs(diameter_m / turbine.diameter_m - 1) <= _LIKE_DIAMETER and apart <= _LIKE_POWER:
        return ()
    return (
        f"The {owner} model's turbine ({diameter_m:g} m, {power_kw(speeds).max():,.0f} kW) is not the "
        f"problem's ({turbine.diameter_m:g} m, {turbine.rated_kw:,.0f} kW): the problem's is used in it.",
    )
