"""Least squares over valid kernels, by optax's L-BFGS."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from ..arrays import Floats
from ..errors import FitError
from ..flow.sweep import Coefficients

Residuals = Callable[[Coefficients, Any], Array]

MOST_STEPS = 200
_CEILINGS = np.array([1.0, 1.0, 1.0, 1 - 1e-9, 4.0])
_PROBE = 1e-5


def constrain(angles: Array) -> Coefficients:
    """Map any five real numbers to a valid kernel.

    Each quantity is a squared sine, so its bounds (β = 0, for one) are smooth stationary points
    that an optimiser reaches, where a sigmoid would only approach them.
    """
    spread, outer, gamma, rho, exponent = jnp.sin(angles) ** 2 * _CEILINGS.astype(angles.dtype)
    return Coefficients(spread * (1 - outer), spread * outer, gamma, rho, exponent)


def unconstrain(coefficients: Coefficients) -> Floats:
    """The inverse of `constrain`, moved just off any bound, where the gradient would vanish."""
    alpha, beta, gamma, rho, exponent = map(float, np.asarray(coefficients))
    shares = np.array([alpha + beta, beta / max(alpha + beta, 1e-12), gamma, rho, exponent])
    return np.arcsin(np.sqrt(np.clip(shares / _CEILINGS, 0.01, 0.99)))


def first_guess(cell_width_d: float, cell_length_d: float) -> Coefficients:
    """A kernel that spreads and recovers, per metre, about as real wakes do."""
    variance = min(0.04 * cell_length_d / cell_width_d**2, 2.5)  # α + 4β, in cells² a plane
    beta = max(variance / 16, (variance - 0.8) / 3)
    return Coefficients(max(variance - 4 * beta, 0.05), beta, 1 - 0.9**cell_length_d, 0.4, 1.0)


def least_squares(
    residuals: Residuals, data: Any, start: Coefficients, tolerance: float, steps: int = MOST_STEPS
) -> tuple[Coefficients, Floats]:
    """Minimise Σ residuals², until three steps together gain under `tolerance` of the loss."""
    with jax.enable_x64(True):
        data = jax.tree.map(jnp.asarray, data)
        origin = unconstrain(start)
        basis = _whitening(jax.jit(lambda angles, data: residuals(constrain(angles), data)), origin, data)
        solver = optax.lbfgs(scale_init_precond=False)

        @jax.jit
        def step(point: Array, state: Any, data: Any, origin: Array, basis: Array) -> Any:
            def loss(at: Array) -> Array:
                return 0.5 * jnp.sum(residuals(constrain(origin + basis @ at), data) ** 2)

            value, grad = optax.value_and_grad_from_state(loss)(point, state=state)
            update, state = solver.update(grad, state, point, value=value, grad=grad, value_fn=loss)
            return optax.apply_updates(point, update), state

        point = jnp.zeros(len(origin))
        # Weakly typed entries would make the second step compile again.
        state = jax.tree.map(lambda leaf: jnp.array(leaf, leaf.dtype), solver.init(point))
        losses: list[float] = []
        for _ in range(steps):
            point, state = step(point, state, data, origin, basis)
            losses.append(2 * float(optax.tree.get(state, "value")))
            if not np.isfinite(losses[-1]):
                raise FitError("the fit diverged; check the data's units and their largest values")
            settled = len(losses) > 3 and losses[-4] - losses[-1] <= tolerance * losses[-1]
            if settled or losses[-1] < 1e-22:
                best = constrain(origin + basis @ point)
                return Coefficients(*map(float, np.asarray(best))), np.array(losses)
    raise FitError(
        f"the fit did not converge in {steps} steps (the loss is {losses[-1]:.3g} and still "
        "falling); allow more steps, or add data from more directions"
    )


def require_signal(error_rms: float, reference: Floats, weights: Floats | None = None) -> None:
    """Refuse a fit that does no better than a constant."""
    spread = rms(reference - np.average(reference, weights=weights), weights)
    if error_rms > 0.95 * spread:
        raise FitError(
            f"the fit explains nothing: its RMS error, {error_rms:.3g}, is no smaller than the "
            f"data's own spread, {spread:.3g}; check the units, the direction convention "
            "(where the wind comes from) and the order of the turbines"
        )


def rms(values: Floats, weights: Floats | None = None) -> float:
    return float(np.sqrt(np.average(values**2, weights=weights)))


def _whitening(residuals: Callable[[Floats, Any], Array], origin: Floats, data: Any) -> Floats:
    """Axes in which the Gauss–Newton matrix is the identity; L-BFGS needs far fewer steps there.

    Its rank also shows whether the data say anything about the kernel.
    """
    base = np.asarray(residuals(origin, data))
    probes = [np.asarray(residuals(origin + _PROBE * unit, data)) for unit in np.eye(len(origin))]
    jacobian = (np.array(probes) - base) / _PROBE
    curvature, axes = np.linalg.eigh(jacobian @ jacobian.T)
    if not curvature[-1] > 1e-12 or curvature[-2] < 1e-9 * curvature[-1]:
        raise FitError(
            "the data cannot determine a kernel: too few of them lie in a wake; add directions "
            "in which turbines shade each other, at several distances and offsets"
        )
    return axes / np.sqrt(np.maximum(curvature, 0) + 3 * base @ base + 1e-8 * curvature[-1])
