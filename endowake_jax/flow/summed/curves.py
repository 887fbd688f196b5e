"""Fold the speeds of each direction into one curve of r = √e: G(r) = Σ p_s P(V_s (1 − A_s r))."""

from collections.abc import Callable
from math import comb
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...arrays import Floats, Ints
from ...model.curves import Piecewise
from ...model.turbine import Curve, Turbine
from ...model.wake.summed import Summed
from ...model.wind import Wind
from ..curves import Curves, check_foldable, look_up, running, stacked

Amplitude = Callable[[Floats], Floats]
"""A(V) at free wind speeds."""

FAINT = 1e-7
"""An r this small may be rounding. It stops no turbine whose free speed is exactly its cut-in."""

_FARTHEST = 1e6  # no farm reaches such an r


class Folded(NamedTuple):
    """Expected kW of one turbine in each direction, the direction's probability included.

    G_d(r) = Σ_j coefficients[d, i, j] · r^j for knots[d, i] ≤ r < knots[d, i + 1]. The first
    knot is 0, and short curves are padded with infinite knots.
    """

    knots: Floats
    coefficients: Floats

    def power(self, e: Array, direction: Array, xy_d: Array) -> Array:
        """kW at e (lanes, n) in the directions numbered (lanes,), wherever the turbines stand."""
        return look_up(
            Curves(*self), jnp.broadcast_to(direction[:, None], e.shape), lax.optimization_barrier(root(e))
        )

    def power_at(self, e: Floats, direction: Ints, xy_d: Floats | None) -> Floats:
        """The same in NumPy, for e (lanes, ...)."""
        each = [
            Piecewise(self.knots[d], self.coefficients[d])(r)
            for d, r in zip(direction, np.sqrt(e), strict=True)
        ]
        return np.reshape(each, e.shape)


def root(e: Array) -> Array:
    """√e. Its slope is infinite at 0, and is taken as 0 in air that is clean but for rounding."""
    waked = e > FAINT**2
    return jnp.where(waked, jnp.sqrt(jnp.where(waked, e, 1)), jnp.sqrt(lax.stop_gradient(e)))


def sensitivity(turbine: Turbine, wind: Wind, summed: Summed) -> Floats:
    """(scenarios,): the expected power that a light wake takes, for weighting the speeds."""
    speed = wind.speed_ms
    slowed = speed * np.maximum(1 - 0.05 * summed.amplitude_at(speed), 0)
    lost = np.abs(turbine.power(speed) - turbine.power(slowed)) + 1e-9 * turbine.rated_kw
    return wind.probability * (lost * running(turbine, speed) + 1e-30)


def deepest_r(turbine: Turbine, wind: Wind, summed: Summed) -> float:
    """Where tables over r end: half as far again as the r that stops the wind at the usual speeds."""
    usual = np.average(summed.amplitude_at(wind.speed_ms), weights=sensitivity(turbine, wind, summed))
    return 1.5 / max(float(usual), 1e-6)


def fold(turbine: Turbine, curve: Curve, wind: Wind, amplitude: Amplitude) -> Folded:
    """The curve of each of the wind's directions, in ascending order."""
    power = turbine.curve(curve)
    starts = np.unique(wind.direction_deg, return_index=True)[1]
    check_foldable(wind.direction_deg, power)
    weights = np.split(wind.probability * running(turbine, wind.speed_ms), starts[1:])
    known: dict[bytes, tuple[Floats, Ints, Floats]] = {}
    each = []
    for speeds, weight in zip(np.split(wind.speed_ms, starts[1:]), weights, strict=True):
        speeds, weight = speeds[weight > 0], weight[weight > 0]
        if speeds.tobytes() not in known:  # most roses have the same speeds in every direction
            known = {speeds.tobytes(): _steps(power, speeds, amplitude(speeds))}
        at, speed, steps = known[speeds.tobytes()]
        total = np.cumsum(steps * np.append(weight, 0)[speed, None], axis=0)
        total[at == 0, 0] = weight @ power(speeds)
        last = np.append(at[1:] != at[:-1], True)
        each.append(Piecewise(at[last], total[last]))
    return Folded(*stacked(each))


def _steps(power: Piecewise, speeds: Floats, amplitude: Floats) -> tuple[Floats, Ints, Floats]:
    """Each change to the cubic in r, in order: where, for which of the speeds, and by what."""
    stalled = np.array([[power.coefficients[0, 0], 0, 0, 0]])
    falls = -np.diff(power.coefficients, axis=0, prepend=stalled)  # on slowing past each knot
    slowing = speeds * amplitude
    speed, knot = np.nonzero(
        (power.knots <= speeds[:, None]) & (speeds[:, None] - power.knots < _FARTHEST * slowing[:, None])
    )
    at = (speeds[speed] - power.knots[knot]) / slowing[speed]
    steps = _in_r(falls[knot], speeds[speed], slowing[speed])

    faint = at < FAINT
    jumps = np.zeros((faint.sum(), 4))
    jumps[:, 0] = (steps[faint] * at[faint, None] ** np.arange(4)).sum(axis=1)
    steps[faint] -= jumps

    at = np.concatenate([np.zeros(1 + len(speeds)), at, np.full(len(jumps), FAINT)])
    speed = np.concatenate([np.arange(-1, len(speeds)), speed, speed[faint]])
    steps = np.concatenate([np.zeros((1, 4)), _in_r(power.piece(speeds), speeds, slowing), steps, jumps])
    order = np.argsort(at, kind="stable")
    return at[order], speed[order], steps[order]


def _in_r(cubics: Floats, speeds: Floats, slowing: Floats) -> Floats:
    """Cubics (n, 4) in v, as cubics in r where v = speeds − slowing · r."""
    terms = [
        (-slowing) ** j * sum(comb(i, j) * cubics[:, i] * speeds ** (i - j) for i in range(j, 4))
        for j in range(4)
    ]
    return np.stack(terms, axis=1)
