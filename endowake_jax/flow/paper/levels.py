"""The few thrust levels that stand in for a whole thrust curve.

ρ follows the thrust coefficient at the free-stream speed, and each value of ρ needs its own sweep.
A scenario whose thrust lies between two levels gives each a share of its probability. The model
then remains a list of constant-ρ scenarios, so every bound holds for it as it stands. Zero thrust
is a level too, and needs no sweep.
"""

import numpy as np

from ...arrays import Floats
from ...model.turbine import Turbine

_CANDIDATES = 24
_TYPICAL_DEFICITS = np.array([0.05, 0.15, 0.3])  # per unit of thrust coefficient


def choose_levels(turbine: Turbine, speed_ms: Floats, probability: Floats, count: int) -> Floats:
    """Up to `count` thrust coefficients, ascending, that lose least energy in typical wakes."""
    speeds, index = np.unique(speed_ms, return_inverse=True)
    weight, ct = np.bincount(index, probability), turbine.ct(speeds)
    options = np.unique(ct[ct > 0])
    if len(options) <= count:
        return options if len(options) else np.ones(1)
    options = np.unique(np.quantile(options, np.linspace(0, 1, _CANDIDATES), method="nearest"))

    def waked_kw(thrust: Floats) -> Floats:
        return turbine.power(speeds[:, None, None] * (1 - thrust[..., None] * _TYPICAL_DEFICITS))

    exact, at_option = waked_kw(ct[:, None])[:, 0], waked_kw(np.append(0, options)[None])

    def error(chosen: list[int]) -> float:
        chosen = sorted(chosen)
        used = at_option[:, [0, *(i + 1 for i in chosen)]]
        mixed = np.einsum("sl,sld->sd", shares(ct, options[chosen]), used)
        return float(weight @ np.abs(mixed - exact).sum(axis=1))

    chosen: list[int] = []
    for _ in range(3 * count):  # fill up greedily, then reconsider the oldest choice
        rest = chosen[1:] if len(chosen) == min(count, len(options)) else chosen
        chosen = min(([*rest, i] for i in range(len(options)) if i not in rest), key=error)
    return options[sorted(chosen)]


def shares(ct: Floats, levels: Floats) -> Floats:
    """(..., 1 + levels): the share of each thrust that goes to zero thrust and to each level."""
    knots = np.append(0.0, levels)
    return np.stack([np.interp(ct, knots, unit) for unit in np.eye(len(knots))], axis=-1)
