"""Least squares over valid kernels, by optax's L-BFGS."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from threadpoolctl import threadpool_limits

from ..arrays import Floats
from ..errors import FitError
from ..flow.paper.sweep import Coefficients
from ..model.wake.kernel import Kernel

Residuals = Callable[[Any, Any], Array]

MOST_STEPS = 200
_CEILINGS = np.array([1.0, 1.0, 1.0, 1 - 1e-9, 4.0])
_PROBE = 1e-5
_DAMPING = 0.3
_STEPS_A_RUN = 15  # after which the axes are whitened afresh
_AXES = 48  # every fit is padded to so many parameters, and so shares one compiled L-BFGS
_QUICK_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_cpu_parallel_codegen_split_count": 1,
}


def constrain(angles: Array) -> Coefficients:
    """Map any five real numbers to a valid kernel.

    Each quantity is a squared sine, so its bounds (β = 0, for one) are smooth stationary points
    that an optimiser reaches, where a sigmoid would only approach them. The result follows the
    dtype of `angles`, (5,), and is differentiable.

    Example: `ew.constrain(ew.unconstrain(ew.Coefficients(0.2, 0.05, 0.1, 0.3)))`
    """
    return _from_sines(jnp.sin(angles))


def _from_sines(sines: Any) -> Coefficients:
    spread, outer, gamma, rho, exponent = sines**2 * _CEILINGS.astype(sines.dtype)
    return Coefficients(spread * (1 - outer), spread * outer, gamma, rho, exponent)


def unconstrain(coefficients: Coefficients) -> Floats:
    """The five angles of `coefficients`: the inverse of `constrain`.

    They are moved just off any bound, where the gradient would vanish.

    Example: `ew.unconstrain(ew.Coefficients(0.2, 0.05, 0.1, 0.3))`
    """
    alpha, beta, gamma, rho, exponent = map(float, np.asarray(coefficients))
    shares = np.array([alpha + beta, beta / max(alpha + beta, 1e-12), gamma, rho, exponent])
    return np.arcsin(np.sqrt(np.clip(shares / _CEILINGS, 0.01, 0.99)))


def kernel_at(angles: Floats, kernel: Kernel, fits_exponent: bool = True) -> Kernel:
    """`kernel` with the numbers of `constrain(angles)`; its thrust exponent too, if that was fitted."""
    numbers: dict[str, Any] = _from_sines(np.sin(angles))._asdict()
    if not fits_exponent:
        del numbers["thrust_exponent"]
    return replace(kernel, **jax.tree.map(float, numbers))


def first_guess(cell_width_d: float, cell_length_d: float) -> Floats:
    """The angles of a kernel that spreads and recovers, per metre, about as real wakes do."""
    variance = min(0.04 * cell_length_d / cell_width_d**2, 2.5)  # α + 4β, in cells² a plane
    beta = max(variance / 16, (variance - 0.8) / 3)
    return unconstrain(Coefficients(max(variance - 4 * beta, 0.05), beta, 1 - 0.9**cell_length_d, 0.4, 1.0))


def least_squares(
    residuals: Residuals,
    data: Any,
    start: Floats,
    tolerance: float,
    steps: int = MOST_STEPS,
    lenient: bool = False,
    on_step: Callable[[int], None] = lambda step: None,
) -> tuple[Floats, Floats, Floats]:
    """Minimise Σ residuals(point, data)², until three steps together gain under `tolerance` of it.

    Returns the best point, its residuals, and the loss after each step. Fits that share a
    `residuals` function and their shapes share its compiled code. A `lenient` fit accepts data that
    leave the point undetermined. `on_step` hears the number of each step.
    """
    values, slope = _compiled(residuals)
    # Idle BLAS threads spin between the small products here, on the cores that the model needs.
    with jax.enable_x64(True), threadpool_limits(1, "blas"), ThreadPoolExecutor(1) as other_core:
        data = jax.device_put(data)
        compiling = other_core.submit(slope.lower(start, data).compile)

        def gradient(point: Floats) -> Floats:
            return np.asarray(compiling.result()(point, data))

        def misfit(point: Floats) -> Floats:
            return np.asarray(values(point, data))

        point, errors, losses = start, misfit(start), list[float]()
        while True:
            basis, before = _whitening(misfit, point, errors, check=not (losses or lenient)), len(losses)
            for found in _descend(misfit, gradient, point, errors, basis):
                point, errors = found
                losses.append(float(errors @ errors))
                on_step(len(losses))
                settled = len(losses) > 3 and losses[-4] - losses[-1] <= tolerance * losses[-1]
                if settled or losses[-1] < 1e-22:
                    return point, errors, np.array(losses)
                if len(losses) >= steps:
                    raise FitError(
                        f"the fit did not converge in {steps} steps (the loss is {losses[-1]:.3g} and "
                        "still falling); allow more steps, or add data from more directions"
                    )
            if len(losses) == before:  # no step downhill is left
                return point, errors, np.array(losses or [float(errors @ errors)])


@lru_cache(maxsize=16)
def _compiled(residuals: Residuals) -> tuple[Any, Any]:
    return quick_jit(residuals), quick_jit(jax.grad(lambda at, data: 0.5 * jnp.sum(residuals(at, data) ** 2)))


def quick_jit(function: Callable[..., Any]) -> jax.stages.Wrapped:
    """`jax.jit` for code that runs only a few dozen times, and so should be quick to compile."""
    return jax.jit(function, compiler_options=_quick_options())


@cache
def _quick_options() -> dict[str, Any] | None:
    try:
        jax.jit(lambda x: x).lower(0.0).compile(_QUICK_OPTIONS)
    except jax.errors.JaxRuntimeError:  # an XLA that no longer knows an option
        return None
    return _QUICK_OPTIONS if jax.default_backend() == "cpu" else None


@cache
def _lbfgs() -> tuple[Any, Any]:
    """The first state of L-BFGS, and its update."""
    import optax  # it is slow to import, and a fit that is in the cache does not need it

    lbfgs = optax.scale_by_lbfgs(_STEPS_A_RUN, scale_init_precond=False)
    state = jax.eval_shape(lbfgs.init, np.zeros(_AXES))
    return jax.tree.map(lambda part: np.zeros(part.shape, part.dtype), state), quick_jit(lbfgs.update)


def _descend(
    misfit: Callable[[Floats], Floats],
    slope: Callable[[Floats], Floats],
    origin: Floats,
    errors: Floats,
    basis: Floats,
) -> Iterator[tuple[Floats, Floats]]:
    """A run of L-BFGS steps along `basis`: each point and its residuals.

    The line search is not one of optax's, which would compile the model into it once more.
    """
    at, basis = np.zeros(_AXES), np.pad(basis, ((0, 0), (0, _AXES - len(origin))))
    state, update = _lbfgs()
    for _ in range(_STEPS_A_RUN):
        gradient = slope(origin + basis @ at) @ basis
        uphill, state = update(gradient, state, at)
        gain = float(gradient @ np.asarray(uphill))
        for length in 0.4 ** np.arange(12) if gain > 0 else ():
            trial = at - length * np.asarray(uphill)
            if (found := misfit(origin + basis @ trial)) @ found < errors @ errors - 1e-3 * length * gain:
                break
        else:
            return
        at, errors = trial, found
        yield origin + basis @ at, errors


def _whitening(misfit: Callable[[Floats], Floats], origin: Floats, base: Floats, check: bool) -> Floats:
    """Axes in which the Gauss–Newton matrix is the identity; L-BFGS needs far fewer steps there.

    Its rank also shows whether the data say anything about the kernel.
    """
    jacobian = np.array([misfit(origin + _PROBE * unit) - base for unit in np.eye(len(origin))]) / _PROBE
    if not np.isfinite(jacobian).all():
        raise FitError("the fit diverged; check the data's units and their largest values")
    curvature, axes = np.linalg.eigh(jacobian @ jacobian.T)
    if check and (not curvature[-1] > 1e-12 or curvature[-2] < 1e-9 * curvature[-1]):
        raise FitError(
            "the data cannot determine a kernel: too few of them lie in a wake; add directions "
            "in which turbines shade each other, at several distances and offsets"
        )
    return axes / np.sqrt(np.maximum(curvature, 0) + _DAMPING * base @ base + 1e-8 * curvature[-1] + 1e-30)
