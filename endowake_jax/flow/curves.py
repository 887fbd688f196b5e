"""Tables of expected power as piecewise cubics, one curve for each case of the wind."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .. import limits
from ..arrays import Floats, Ints
from ..model.curves import Piecewise
from ..model.turbine import Turbine

_FEW_DIRECTIONS = 4, 16
_FEW_PIECES = 32, 256


class Curves(NamedTuple):
    """Piecewise cubics padded to one length: knots (..., k) and coefficients (..., k, 4)."""

    knots: ArrayLike
    coefficients: ArrayLike


def in_common_shape(knots: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
    """Small tables (directions, ..., k) padded with curves of no power, to share compiled programs."""
    directions, pieces = len(knots), knots.shape[-1]
    if directions > _FEW_DIRECTIONS[-1] or pieces > _FEW_PIECES[-1]:
        return knots, coefficients
    room = [(0, 0)] * knots.ndim
    room[0] = 0, min(size for size in _FEW_DIRECTIONS if size >= directions) - directions
    room[-1] = 0, min(size for size in _FEW_PIECES if size >= pieces) - pieces
    return np.pad(knots, room, constant_values=np.inf), np.pad(coefficients, [*room, (0, 0)])


def running(turbine: Turbine, speed_ms: Floats) -> Floats:
    """1 where a free turbine yields power. Elsewhere the whole farm is parked."""
    return (turbine.power_kw(speed_ms) > 1e-9 * turbine.rated_kw).astype(np.float64)


def check_foldable(direction: Floats | Ints, power: Piecewise) -> None:
    """Refuse a rose, given by each scenario's direction, whose curves would be too many and too long."""
    speeds = np.unique(direction, return_counts=True)[1]
    limits.within(
        len(speeds) * int(speeds.max()) * len(power.knots),
        limits.FOLDED_SEGMENTS,
        "directions × speeds × points of the power curve",
        "bin the rose or thin the curve",
    )


def stacked(curves: Sequence[Piecewise]) -> tuple[Floats, Floats]:
    """Knots (curves, k) and coefficients (curves, k, 4). Short curves are padded with infinite knots."""
    shape = len(curves), max(len(curve.knots) for curve in curves)
    knots, coefficients = np.full(shape, np.inf), np.zeros((*shape, 4))
    for row, curve in enumerate(curves):
        knots[row, : len(curve.knots)] = curve.knots
        coefficients[row, : len(curve.knots)] = curve.coefficients
    return knots, coefficients


def look_up(curves: Curves, case: Array, u: Array) -> Array:
    """Curve number `case` at relative speed `u`; the two have one shape. Differentiable in `u`."""
    knots, coefficients = jnp.asarray(curves.knots), jnp.asarray(curves.coefficients)
    length = knots.shape[-1]
    knots = knots.ravel()
    piece = case * length
    while length > 1:  # a branch-free bisection within each curve
        half = length // 2
        ahead = piece + half
        piece = jnp.where(knots.at[ahead].get(mode="promise_in_bounds") <= u, ahead, piece)
        length -= half
    c = coefficients.reshape(-1, 4).at[piece].get(mode="promise_in_bounds")
    return ((c[..., 3] * u + c[..., 2]) * u + c[..., 1]) * u + c[..., 0]
