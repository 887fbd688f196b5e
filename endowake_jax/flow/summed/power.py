"""A layout's power as a pure function of its coordinates, under some of the rose's directions."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..curves import in_common_shape
from ..form import Power
from . import events
from .cells import Values, place
from .curves import Folded
from .local import Local
from .neighbours import Neighbours
from .sweep import Fields, Frame, sweep

Yield = Folded | Local


class Standing(NamedTuple):
    """A group of owned turbines: places (n, 2) in D, and e and kW (directions, n) before building."""

    xy_d: Values
    e: Values
    power_kw: Values
    curves: Yield


class Tables(NamedTuple):
    """All that a score reads, as a pytree."""

    fields: Fields
    axes: Values
    curves: Yield
    neighbours: tuple[Neighbours, ...]
    owned: tuple[Standing, ...]

    def typed(self, dtype: Any) -> "Tables":
        """The same tables in one floating type, with 32-bit whole numbers, ready for a device."""
        tables = self
        if isinstance(self.curves, Folded) and not self.neighbours:
            curves = Folded(*in_common_shape(*self.curves))
            spare = (0, len(curves.knots) - len(self.axes)), (0, 0), (0, 0)
            tables = self._replace(curves=curves, axes=np.pad(self.axes, spare))
        tables = jax.tree.map(
            lambda table: np.asarray(table, dtype if table.dtype.kind == "f" else np.int32), tables
        )
        return tables


class Plan(NamedTuple):
    """What a compiled score is specialised to."""

    frame: Frame
    neighbour_frames: tuple[Frame | None, ...]
    """For sweeping each group of neighbours; None where their stored wakes cover the layout."""
    chunks: int
    """The parts into which the directions are divided."""
    full: bool
    """Whether to find more than the layout's own power."""


def chunk_power(plan: Plan, tables: Tables, chunk: Array, xy_d: Array, x: Array) -> Power:
    """The power of turbines at `xy_d` (n, 2), in D from the origin, in one chunk of directions."""
    count, n = len(tables.axes), len(x)
    lanes = -(-count // plan.chunks)
    wanted = chunk * lanes + jnp.arange(lanes, dtype=jnp.int32)
    direction = jnp.minimum(wanted, count - 1)
    axes, owned = tables.axes[direction], tables.owned if plan.full else ()

    def total(kw: Array) -> Array:
        return jnp.where((wanted < count)[:, None], kw, 0).sum()

    axes, xy_d, x = lax.optimization_barrier((axes, xy_d, x))
    at = place(jnp.concatenate([xy_d, *(group.xy_d for group in owned)]), axes, plan.frame.cell_width_d)
    # Without the barriers XLA would compute all that comes before them again in each later step.
    at = lax.optimization_barrier(at)
    cast = jnp.broadcast_to(jnp.pad(x, (0, at.along.shape[1] - n))[None], at.along.shape)
    e = lax.optimization_barrier(sweep(tables.fields, at, cast, plan.frame, events.carry))
    waked = e[:, :n]
    for group, frame in zip(tables.neighbours, plan.neighbour_frames, strict=True):
        waked += lax.optimization_barrier(
            group.wakes(tables.fields, xy_d, axes, direction, plan.frame.cell_width_d, frame)
        )
    power = alone = total(x[None] * tables.curves.power(waked, direction, xy_d))
    if plan.full and tables.neighbours:
        alone = total(x[None] * tables.curves.power(e[:, :n], direction, xy_d))

    lost, start = jnp.zeros((), power.dtype), n
    for standing in owned:
        added = e[:, start : start + len(standing.xy_d)]
        left = standing.curves.power(standing.e[direction] + added, direction, standing.xy_d)
        lost += total(jnp.where(added == 0, 0, standing.power_kw[direction] - left))
        start += len(standing.xy_d)
    # A table of curves would answer even for a layout that did not fit its frame.
    fit = jnp.where(jnp.isnan(waked).any(), jnp.nan, 1).astype(power.dtype)
    return Power(fit * power, fit * alone, fit * lost)
