"""The Gaussian wake of Bastankhah and Porté-Agel (2014), summed in squares, in JAX."""

import math
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ..arrays import Floats
from ..flow import dispatch
from ..flow.lattice import wind_axes
from ..model.kernel import GROWTH_RATE, Fit
from ..model.layouts import as_layouts, as_points
from ..model.problem import Problem
from ..model.turbine import BETZ_THRUST, Turbine

_IEA37_WIDTH = 1 / math.sqrt(8)
_WIDTH_THRUST_CAP = 0.899  # the initial width diverges as Ct → 1; PyWake caps it here too
_ABREAST_D = 1e-9


def gaussian_deficit(
    along_d: ArrayLike,
    across_d: ArrayLike,
    ct: ArrayLike = BETZ_THRUST,
    k: float = GROWTH_RATE,
    epsilon: float | None = None,
) -> Array:
    """Relative deficit of one wake: (1 − √(1 − Ct / 8σ²)) · exp(−y² / 2σ²), with σ = kx + ε.

    Lengths are in rotor diameters. Unless given, ε = 0.2 √b with b = (1 + √(1 − Ct)) / 2√(1 − Ct).
    The root is clipped at zero in the near wake.
    """
    along, across, thrust = jnp.broadcast_arrays(along_d, across_d, ct)
    root = jnp.sqrt(1 - jnp.minimum(thrust, _WIDTH_THRUST_CAP))
    width = 0.2 * jnp.sqrt((1 + root) / (2 * root)) if epsilon is None else epsilon
    variance = (k * jnp.maximum(along, 0) + width) ** 2
    inside = 1 - thrust / (8 * variance)
    centre = 1 - jnp.where(inside > 0, jnp.sqrt(jnp.where(inside > 0, inside, 1)), 0)
    return jnp.where(along > _ABREAST_D, centre * jnp.exp(-0.5 * across**2 / variance), 0)


def reference_speeds(
    turbine: Turbine, fit: Fit, xy_m: Floats, direction_deg: Floats, speed_ms: Floats
) -> Floats:
    """Speed at each turbine, (lanes, speeds, turbines).

    `xy_m` is (lanes, turbines, 2), `direction_deg` (lanes,) and `speed_ms` (lanes, speeds).
    """
    centred = (xy_m - xy_m[:, :1]) / turbine.diameter_m
    frames = np.einsum("lkd,lnd->lkn", wind_axes(direction_deg), centred)
    order = np.argsort(frames[:, 0], axis=-1)
    frames = np.take_along_axis(frames, order[:, None], axis=-1)
    thrust = turbine.thrust or (np.array([0.0, 1.0]), np.full(2, BETZ_THRUST))
    thrust = thrust[0], np.minimum(thrust[1], 1)
    block = int(np.clip(4_000_000 // (xy_m.shape[1] ** 2 * speed_ms.shape[1]), 1, 16))

    def work(start: int, device: Any) -> Floats:
        lanes = np.arange(start, start + block) % len(frames)
        arguments = frames[lanes], speed_ms[lanes], thrust
        return np.asarray(dispatch.compiled(_speeds, fit, device, *arguments)(*arguments))

    speeds = np.concatenate(list(dispatch.spread(work, range(0, len(frames), block))))
    return np.take_along_axis(speeds[: len(frames)], np.argsort(order)[:, None], axis=-1)


def expected_power(problem: Problem, fit: Fit, xy_m: Floats, direction: Floats) -> Floats:
    """kW of each turbine, (lanes, turbines), times the probability of the lane's direction."""
    wind, turbine = problem.wind, problem.turbine
    first = np.searchsorted(wind.direction_deg, direction)
    count = np.searchsorted(wind.direction_deg, direction, side="right") - first
    slots = np.arange(count.max())
    rows = np.minimum(first[:, None] + slots, len(wind.speed_ms) - 1)
    speeds = wind.speed_ms[rows]
    weight = wind.probability[rows] * (slots < count[:, None]) * (turbine.power_kw(speeds) > 0)
    useful = weight.any(axis=0) | (slots == 0)
    waked = reference_speeds(turbine, fit, xy_m, direction, speeds[:, useful])
    return np.einsum("ls,lsn->ln", weight[:, useful], turbine.power_kw(waked))


def reference_power(problem: Problem, layouts: Any, fit: Fit) -> Floats:
    """Expected kW of each layout under the reference model."""
    points = as_points(problem, as_layouts(problem, layouts))
    directions = np.unique(problem.wind.direction_deg)
    total = np.zeros(len(points))
    for index, (xy, x) in enumerate(zip(points.xy_m, points.x > 0, strict=True)):
        if x.any():
            lanes = np.broadcast_to(xy[x], (len(directions), *xy[x].shape))
            total[index] = expected_power(problem, fit, lanes, directions).sum()
    return total


def _speeds(fit: Fit, frames: Array, speeds: Array, thrust: tuple[Array, Array]) -> Array:
    return lax.map(lambda lane: _one_direction(fit, lane[0], lane[1], thrust), (frames, speeds))


def _one_direction(fit: Fit, frame: Array, speeds: Array, thrust: tuple[Array, Array]) -> Array:
    """Turbines come sorted downwind; each one's thrust follows the speed that reaches it."""
    along, across = frame
    wake = partial(gaussian_deficit, k=fit.k)
    if fit.model == "iea37":
        each = wake(along[None] - along[:, None], across[None] - across[:, None], epsilon=_IEA37_WIDTH)
        return jnp.outer(speeds, 1 - jnp.sqrt((each**2).sum(axis=0)))

    def cast(squares: Array, source: Array) -> tuple[Array, None]:
        ct = jnp.interp(speeds * (1 - jnp.sqrt(squares[:, source])), *thrust)
        return squares + wake(along - along[source], across - across[source], ct[:, None]) ** 2, None

    squares = lax.scan(cast, jnp.zeros((len(speeds), len(along))), jnp.arange(len(along)))[0]
    return speeds[:, None] * (1 - jnp.sqrt(squares))
