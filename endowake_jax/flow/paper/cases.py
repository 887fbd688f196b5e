"""Fold a rose into cases: one sweep and one expected-power curve per direction and thrust level.

The relative field does not depend on the free-stream speed, so all the speeds of a direction that
share a ρ share a sweep, and their power folds exactly into G(u) = Σ p_s P(V_s u), u = w / V.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ...model.curves import Piecewise
from ...model.problem import Problem
from ..curves import check_foldable, running, stacked
from .levels import choose_levels, shares


@dataclass(frozen=True, eq=False)
class Cases:
    """The problem's scenarios, arranged by direction and thrust level."""

    direction_deg: Floats
    probability: Floats
    """(directions,)"""
    thrust_ratio: Floats
    """(levels,): each level's thrust coefficient over the kernel's reference."""
    direction: Ints
    """(scenarios,): index into `direction_deg`, ascending."""
    speed_ms: Floats
    weights: Floats
    """(scenarios, 1 + levels): probability of running unwaked, and of running at each level."""

    def curve(self, power: Piecewise, direction: int, level: int) -> Piecewise:
        """Expected power in kW of one case against relative speed. Level 0 holds the unwaked part."""
        rows = slice(*np.searchsorted(self.direction, [direction, direction + 1]))
        speeds, weights = self.speed_ms[rows], self.weights[rows]
        used = weights[:, 1 + level] > 0
        folded = power.folded(speeds[used], weights[used, 1 + level])
        if level == 0 and weights[:, 0].any():
            folded.coefficients[:, 0] += weights[:, 0] @ power(speeds)
        return folded

    def curves(self, power: Piecewise) -> tuple[Floats, Floats]:
        """Every case's curve, as knots (directions, levels, k) and coefficients (..., 4)."""
        shape = len(self.direction_deg), len(self.thrust_ratio)
        check_foldable(self.direction, power)
        knots, coefficients = stacked([self.curve(power, *case) for case in np.ndindex(shape)])
        return knots.reshape(*shape, -1), coefficients.reshape(*shape, -1, 4)


def build_cases(problem: Problem) -> Cases:
    """Arrange the rose. Where a free turbine yields nothing, the whole farm is parked."""
    wind, turbine, kernel = problem.wind, problem.turbine, problem.kernel
    directions, index = np.unique(wind.direction_deg, return_inverse=True)
    weight = wind.probability * running(turbine, wind.speed_ms)
    if kernel.thrust_exponent and weight.any():
        on = weight > 0
        levels = choose_levels(turbine, wind.speed_ms[on], weight[on], kernel.thrust_levels)
        split = shares(turbine.ct(wind.speed_ms), levels)
    else:
        levels, split = np.array([kernel.reference_ct]), np.array([0.0, 1.0])
    return Cases(
        directions,
        np.bincount(index, wind.probability).astype(np.float64),
        levels / kernel.reference_ct,
        index,
        wind.speed_ms,
        weight[:, None] * split,
    )
