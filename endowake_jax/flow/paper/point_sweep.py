"""The sweep for turbines given as points. A lane is one layout under one wind direction."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..curves import Curves, look_up
from ..dispatch import DEVICE_BLOCK_CELLS
from .sweep import Stencil, deficits, flow_row, wake_row, with_halo

# A block is a few milliseconds of work: long enough to hide its dispatch, short enough to share.
_BLOCK_CELLS = 6_000_000
_BLOCK_SLOTS = 32_768
_EVENTS = 8  # turbines handled by one pass of the sparse form's inner loop


class Lanes(NamedTuple):
    """`plane`, `column` and `x` are (lanes, slots). An unused slot's plane is past the lattice."""

    plane: Array
    column: Array
    x: Array
    direction: Array


class PointPlan(NamedTuple):
    """What a compiled point sweep is specialised to."""

    stencil: Stencil
    planes: int
    columns: int
    chunk: int
    """Lanes swept side by side."""
    sparse: bool


def point_plan(
    stencil: Stencil, planes: int, columns: int, slots: int, levels: int, cpu: bool
) -> tuple[PointPlan, int]:
    """The plan of a point sweep and the lanes in one block."""
    if not cpu:
        chunk = min(max(DEVICE_BLOCK_CELLS // (planes * columns), 1), 65_536)
        return PointPlan(stencil, planes, columns, chunk, sparse=False), chunk
    chunk = 8
    lanes = min(_BLOCK_CELLS // (planes * columns * levels), _BLOCK_SLOTS // slots)
    sparse = (planes + 1) * chunk * slots < 2**31  # the sparse form sorts 32-bit keys
    return PointPlan(stencil, planes, columns, chunk, sparse), max(lanes // chunk, 1) * chunk


def score_lanes(
    plan: PointPlan, lanes: Lanes, count: Array, weights: Array, rho: Array, curves: Curves
) -> tuple[Array, Array]:
    """Deficit and kW of a turbine, (lanes, slots, levels), at the points of the first `count` lanes."""
    solve = sparse_deficits if plan.sparse else dense_deficits

    def one_chunk(index: Array, out: tuple[Array, Array]) -> tuple[Array, Array]:
        start = index * plan.chunk
        part = Lanes(*(lax.dynamic_slice_in_dim(a, start, plan.chunk) for a in lanes))
        deficit = solve(plan, part, weights, rho)
        power = lane_power(part, deficit, curves)
        return (
            lax.dynamic_update_slice_in_dim(out[0], deficit, start, 0),
            lax.dynamic_update_slice_in_dim(out[1], power, start, 0),
        )

    empty = jnp.zeros((*lanes.x.shape, len(rho)), weights.dtype)
    return lax.fori_loop(0, -(-count // plan.chunk), one_chunk, (empty, empty))


def lane_power(lanes: Lanes, deficit: Array, curves: Curves) -> Array:
    """G(1 − d), the kW of a whole turbine, for deficits (lanes, slots, levels)."""
    levels = deficit.shape[-1]
    case = lanes.direction[:, None, None] * levels + jnp.arange(levels, dtype=jnp.int32)[None, None]
    return look_up(curves, jnp.broadcast_to(case, deficit.shape), 1 - deficit)


def dense_deficits(
    plan: PointPlan, lanes: Lanes, weights: Array, rho: Array, live: Array | None = None
) -> Array:
    """Draw the turbines onto the lattice and scan it. Differentiable, and the form for a GPU."""
    at = lanes.plane, lanes.column, jnp.arange(len(lanes.x), dtype=jnp.int32)[:, None]
    x = jnp.zeros((plan.planes, plan.columns, len(lanes.x)), lanes.x.dtype)
    x = x.at[at].max(lanes.x, mode="drop")

    def one_level(level_rho: Array) -> Array:
        return deficits(x, weights, level_rho, plan.stencil, live).at[at].get(mode="fill", fill_value=0)

    return jnp.moveaxis(lax.map(one_level, rho), 0, -1)


def sparse_deficits(plan: PointPlan, lanes: Lanes, weights: Array, rho: Array) -> Array:
    """The same rows, with the wake row applied only where a turbine stands.

    Under one cell in a hundred holds a turbine, so on a CPU this is several times faster than
    `dense_deficits`. It keeps one plane in memory and stops at the last turbine.
    """
    stencil, (count, slots), levels = plan.stencil, lanes.x.shape, len(rho)
    size = count * slots
    order = jnp.sort(lanes.plane.ravel() * size + jnp.arange(size, dtype=jnp.int32)) % size
    plane = lanes.plane.ravel()[order]
    events = jnp.stack([lanes.column.ravel()[order] + stencil.halo, order // slots, plane], axis=1)
    events = jnp.pad(events, ((0, _EVENTS), (0, 0)))
    x = jnp.pad(lanes.x.ravel()[order], (0, _EVENTS))
    ends = jnp.cumsum(jnp.zeros(plan.planes + 2, jnp.int32).at[plane + 1].add(1), dtype=jnp.int32)
    aside = jnp.arange(-stencil.half_width, stencil.half_width + 1, dtype=jnp.int32)[None]

    def one_plane(index: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        here, found = carry

        def cast(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            start, ahead, found = state
            batch = lax.dynamic_slice_in_dim(events, start, _EVENTS)
            deficit = here.at[batch[:, 0], batch[:, 1]].get(mode="promise_in_bounds")
            strength = lax.dynamic_slice_in_dim(x, start, _EVENTS)[:, None]
            # Events past this plane's last are read again, rightly, when their own plane comes.
            wake = jnp.where(batch[:, 2:] == index, wake_row(deficit, strength, rho[None]), 0)
            footprint = jnp.clip(batch[:, :1] + aside, stencil.halo, stencil.halo + plan.columns - 1)
            ahead = ahead.at[footprint, batch[:, 1:2]].max(wake[:, None], mode="promise_in_bounds")
            return start + _EVENTS, ahead, lax.dynamic_update_slice_in_dim(found, deficit, start, 0)

        ahead = with_halo(flow_row(here, weights, stencil), stencil)
        end = ends[index + 1]
        return lax.while_loop(lambda state: state[0] < end, cast, (ends[index], ahead, found))[1:]

    calm = with_halo(jnp.zeros((plan.columns, count, levels), weights.dtype), stencil)
    found = jnp.zeros((size + _EVENTS, levels), weights.dtype)
    last = jnp.where(plane < plan.planes, plane, -1).max()
    found = lax.fori_loop(plane[0], last + 1, one_plane, (calm, found))[1][:size]
    found = jnp.where(plane[:, None] < plan.planes, found, 0)
    return jnp.zeros_like(found).at[order].set(found).reshape(count, slots, levels)
