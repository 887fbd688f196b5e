"""The fast path for cell masks under axial winds: power is summed in the scan's carry."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...arrays import Floats
from ...model.site import Grid
from ..curves import Curves
from ..dispatch import DEVICE_BLOCK_CELLS
from .sweep import Stencil, advance, shifted, with_halo

MOST_PIECES = 6
"""Every cell evaluates every piece of the curve, so a long curve is better served by points."""
_BLOCK_CELLS = 1_200_000


class MaskPlan(NamedTuple):
    """What a compiled mask sweep is specialised to."""

    stencil: Stencil
    frame: int
    quarters: tuple[int, ...]
    """Wind directions in units of 90°."""
    terms: tuple[tuple[int, ...], ...]
    """For each piece of the curves, the powers of u that it uses."""
    chunk: int
    """Layouts swept side by side; small enough for a plane to stay in the first-level cache."""


def mask_plan(
    stencil: Stencil, grid: Grid, direction_deg: Floats, coefficients: Floats, cpu: bool
) -> tuple[MaskPlan, int]:
    """The plan of a mask sweep and the layouts in one block."""
    cells = (grid.rows + 2 * grid.frame) * (grid.columns + 2 * grid.frame)
    chunk = (64 if cells < 40_000 else 16) if cpu else max(DEVICE_BLOCK_CELLS // cells, 1)
    block = chunk * min(max(_BLOCK_CELLS // (cells * chunk), 1), 128)
    terms = tuple(tuple(np.flatnonzero(piece).tolist()) for piece in np.abs(coefficients).sum(axis=(0, 1)))
    quarters = tuple(int(direction) // 90 for direction in direction_deg)
    return MaskPlan(stencil, grid.frame, quarters, terms, chunk), block


def score_masks(plan: MaskPlan, x: Array, count: Array, weights: Array, rho: Array, curves: Curves) -> Array:
    """Expected kW of the first `count` layouts of `x` (block, rows, columns).

    The count is a run-time value, so one compiled block serves every batch size.
    """
    knots, coefficients = jnp.asarray(curves.knots), jnp.asarray(curves.coefficients)

    def one_chunk(index: Array, total: Array) -> Array:
        masks = lax.dynamic_slice_in_dim(x, index * plan.chunk, plan.chunk)
        by_row = masks.reshape(plan.chunk, -1).T.reshape(*x.shape[1:], plan.chunk)
        by_row = lax.optimization_barrier(by_row)  # or XLA transposes again, byte by byte, for the columns
        power = jnp.zeros(plan.chunk, weights.dtype)
        for d, quarter in enumerate(plan.quarters):
            planes = by_row.swapaxes(0, 1) if quarter % 2 else by_row
            curve = knots[d, 0], coefficients[d, 0]
            power += _one_wind(plan, planes, quarter in (1, 2), weights, rho[0], *curve)
        return lax.dynamic_update_slice_in_dim(total, power, index * plan.chunk, 0)

    return lax.fori_loop(0, -(-count // plan.chunk), one_chunk, jnp.zeros(len(x), weights.dtype))


def _one_wind(
    plan: MaskPlan, x: Array, reverse: bool, weights: Array, rho: Array, knots: Array, c: Array
) -> Array:
    x = jnp.pad(x, ((0, 0), (plan.frame, plan.frame), (0, 0)))
    zero = jnp.zeros(x.shape[1:], weights.dtype)

    def step(plane: Array, total: Array, index: Array) -> tuple[Array, Array]:
        row = lax.dynamic_index_in_dim(x, len(x) - 1 - index if reverse else index, keepdims=False)
        u = 1 - shifted(plane, 0, plan.stencil)
        power = zero
        for piece, terms in enumerate(plan.terms):
            value = sum((c[piece, j] * u**j for j in terms), zero)
            power = jnp.where(u >= knots[piece], value, power) if piece else value
        power = jnp.where(row, power, 0) if row.dtype == bool else row * power
        return advance(plane, row, weights, rho, plan.stencil), total + power.sum(axis=0)

    def two_steps(carry: tuple[Array, Array], index: Array) -> tuple[tuple[Array, Array], None]:
        """The second plane goes back into the first one's buffer, so that XLA copies neither."""
        plane, total = lax.optimization_barrier(step(*carry, index))
        return step(plane, total, index + 1), None

    calm = with_halo(zero, plan.stencil), zero[0]
    end = lax.scan(two_steps, calm, jnp.arange(0, len(x) - 1, 2, dtype=jnp.int32))[0]
    return (step(*end, jnp.int32(len(x) - 1)) if len(x) % 2 else end)[1]
