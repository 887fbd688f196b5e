"""The physics: the paper's flow and wake rows, applied plane by plane.

Everything here is pure, follows the dtype of its inputs and works under `jit`, `vmap` and `grad`.

The state is the relative deficit d = 1 − w / V. It does not depend on the free-stream speed V, and
it is exactly zero in clean air, so an unwaked turbine is never rounded to below its cut-in speed.
Arrays have the lateral axis first and any batch axes last, where the CPU's vector lanes are.
"""

from functools import reduce
from typing import NamedTuple

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ...arrays import Floats
from ...model.wake.kernel import Kernel


class Coefficients(NamedTuple):
    """A kernel's numbers as a pytree, for differentiation. Nothing here is range-checked.

    Example: `Coefficients.of(problem.kernel)._replace(gamma=0.1)`
    """

    alpha: ArrayLike
    beta: ArrayLike
    gamma: ArrayLike
    rho: ArrayLike
    thrust_exponent: ArrayLike = 0.0

    @classmethod
    def of(cls, kernel: Kernel) -> "Coefficients":
        return cls(kernel.alpha, kernel.beta, kernel.gamma, kernel.rho, kernel.thrust_exponent)


class Stencil(NamedTuple):
    """The static shape of a plane update."""

    reach: int
    """2 for the five-point kernel; 1 skips the outer taps, which is exact when β = 0."""
    half_width: int
    """A rotor's footprint covers 2 · half_width + 1 cells."""

    @property
    def halo(self) -> int:
        """Free-stream cells kept on each side of a plane."""
        return max(self.reach, self.half_width)


def taps(c: Coefficients) -> Array:
    """(1 − γ) · (K₀, K₁, K₂)."""
    alpha, beta, gamma = (jnp.asarray(value) for value in c[:3])
    return (1 - gamma) * jnp.stack([1 - alpha - beta, alpha / 2, beta / 2])


def rho_at(c: Coefficients, thrust_ratio: ArrayLike) -> Array:
    """ρ at a thrust coefficient of `thrust_ratio` (above zero) times the kernel's own."""
    rho = 1 - (1 - jnp.asarray(c.rho)) * jnp.asarray(thrust_ratio) ** c.thrust_exponent
    return jnp.where(rho >= 0, rho, 0)


def flow_row(plane: Array, weights: Array, stencil: Stencil) -> Array:
    """Row (2), w' ≤ γV + (1 − γ) Σ K_m w_m, as d' ≥ (1 − γ) Σ K_m d_m. Drops the halo."""
    total = weights[0] * shifted(plane, 0, stencil)
    for m in range(1, stencil.reach + 1):
        total += weights[m] * (shifted(plane, -m, stencil) + shifted(plane, m, stencil))
    return total


def wake_row(deficit: Array, x: Array, rho: Array) -> Array:
    """Row (3), w' ≤ ρ w + V (1 − x), as d' ≥ x − ρ (1 − d)."""
    if x.dtype == bool:
        return jnp.where(x, 1 - rho * (1 - deficit), 0)
    return x - rho * (1 - deficit)


def advance(plane: Array, x: Array, weights: Array, rho: Array, stencil: Stencil) -> Array:
    """The next plane: the least deficit that both rows allow. `x` has no halo."""
    wakes = [wake_row(shifted(plane, 0, stencil), x, rho)]
    if h := stencil.half_width:
        cast = with_halo(wakes[0], stencil)
        wakes = [shifted(cast, m, stencil) for m in range(-h, h + 1)]
    return with_halo(reduce(jnp.maximum, wakes, flow_row(plane, weights, stencil)), stencil)


def deficits(x: Array, weights: Array, rho: Array, stencil: Stencil, live: Array | None = None) -> Array:
    """The deficit in every cell of `x` (planes, columns, ...), swept along the first axis.

    Columns where `live` (columns, ...) is False are held at free stream.
    """

    def step(plane: Array, row: Array) -> tuple[Array, Array]:
        ahead = advance(plane, row, weights, rho, stencil)
        if live is not None:
            ahead = jnp.where(with_halo(live, stencil), ahead, 0)
        return ahead, plane

    calm = with_halo(jnp.zeros(x.shape[1:], weights.dtype), stencil)
    # Recomputing a step on the way back is several times faster than storing what is inside it.
    planes = lax.scan(jax.checkpoint(step, prevent_cse=False), calm, x)[1]
    return planes[:, stencil.halo : -stencil.halo]


def sweep(x: ArrayLike, coefficients: Coefficients, half_width: int = 0) -> Array:
    """The paper's maximal field w*(x) / V for a wind that blows along the first axis of `x`.

    `x` is (planes, columns, ...), boolean or fractional. Outside it the flow is free stream.
    `half_width` is the paper's h, and is static under `jit`.

    Example: `sweep(mask, Coefficients(0.05, 0, 0.12, 0.29))`, the coefficients being α, β, γ and ρ.
    """
    layout = jnp.asarray(x)
    chex.assert_scalar_non_negative(layout.ndim - 2)
    dtype = float_type(coefficients, layout)
    c = jax.tree.map(lambda value: jnp.asarray(value, dtype), coefficients)
    layout = layout if layout.dtype == bool else layout.astype(dtype)
    return 1 - deficits(layout, taps(c), c.rho, Stencil(2, half_width))


def lone_wake(weights: Floats, half_width: int, planes: int, side: int) -> Floats:
    """(planes + 1 behind, side + 1 aside): the deficit of a lone rotor with ρ = 0, in open air."""
    wake = np.zeros((planes + 1, 2 * side + 1))
    wake[1, max(side - half_width, 0) : side + half_width + 1] = 1
    for plane in range(2, planes + 1):
        wake[plane] = np.convolve(wake[plane - 1], weights[[2, 1, 0, 1, 2]], "same")
    return wake[:, side:]


def float_type(coefficients: Coefficients, x: Array) -> jnp.dtype:
    """The floating type that the inputs call for."""
    inputs = [*coefficients, x]
    return jnp.result_type(1.0, *(v for v in inputs if jnp.result_type(v).kind == "f"))


def shifted(plane: Array, by: int, stencil: Stencil) -> Array:
    """The cells `by` columns aside of each cell of a plane that has its halo."""
    return plane[stencil.halo + by : len(plane) - stencil.halo + by]


def with_halo(plane: Array, stencil: Stencil) -> Array:
    """Add the free stream on both sides."""
    return jnp.pad(plane, [(stencil.halo, stencil.halo)] + [(0, 0)] * (plane.ndim - 1))
