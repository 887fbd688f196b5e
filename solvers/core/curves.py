"""The cases' power curves in compiled code, and the margin that keeps rounding from crossing a jump.

A turbine's deficit is what wakes have done to its wind: the relative loss of speed in the paper form,
and its square e in the summed form. More turbines can only raise it.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from endowake_jax.arrays import Floats, Ints
from endowake_jax.jit import inlined, scalar

ROUNDING, SUMMED_ROUNDING = 1e-12, 1e-14
"""Two ways of computing a deficit differ by less than this, in the paper form and in the summed form."""

Numbers = TypeVar("Numbers", float, Floats)


class Curves(NamedTuple):
    """Expected kW of a turbine in each case: piecewise cubics in 1 − deficit, or in √e."""

    knots: Floats
    coefficients: Floats
    squared: bool
    margin: float
    """Taken off each deficit. A speed that lands on cut-in then runs, however it was rounded."""

    def only(self, cases: int | Ints) -> "Curves":
        at = np.atleast_1d(cases)
        return self._replace(knots=self.knots[at], coefficients=self.coefficients[at])


def checked(values: Numbers, what: str) -> Numbers:
    """Fail the solve on a NaN. It compares false with everything, so a tree would drop its node unseen."""
    if np.isnan(values).any():
        raise RuntimeError(f"{what} is not a number. No certificate is given; please report this problem.")
    return values


@inlined
def curve_at(knots: Floats, coefficients: Floats, case: int, u: float) -> float:
    """One case's expected-power curve at relative speed u, as `flow.curves.look_up` gives it."""
    piece, length = 0, knots.shape[1]
    while length > 1:
        half = length // 2
        if knots[case, piece + half] <= u:
            piece += half
        length -= half
    value = 0.0
    for power in range(3, -1, -1):
        value = value * u + coefficients[case, piece, power]
    return value


@inlined
def power_in(curves: Curves, case: int, deficit: float) -> float:
    least = max(deficit - curves.margin, 0.0)
    return curve_at(
        curves.knots, curves.coefficients, case, math.sqrt(least) if curves.squared else 1 - least
    )


def powers_in(curves: Curves, deficits: Floats) -> Floats:
    """kW at deficits (directions, levels, ...)."""
    flat = np.array(deficits, order="C").reshape(len(curves.knots), deficits.size // len(curves.knots))
    _look_up(curves, flat)
    return checked(flat, "a power").reshape(deficits.shape)


@scalar
def _look_up(curves: Curves, deficits: Floats) -> None:
    for case in range(len(deficits)):
        for at in range(deficits.shape[1]):
            deficits[case, at] = power_in(curves, case, deficits[case, at])
