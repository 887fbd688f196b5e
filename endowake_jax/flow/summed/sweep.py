"""The summed form's definition: the paper's flow row, carrying squared deficits.

    e_f(p + 1) = (1 − γ_f) K_f e_f(p) + s_f S(p + 1),      K_f = (α_f / 2, 1 − α_f, α_f / 2)

A turbine adds its footprint to S on the two planes around one rotor diameter downwind of it, and
reads Σ e_f between the two planes around it, without its own part. Everything here is pure, follows
the dtype of its inputs, and works under `jit`, `vmap` and `grad`.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...model.wake.summed import Summed
from ..lattice import check_size
from .cells import Place, Reading, Values, footprint, footprint_cells, reading, split

_ROUNDING = 1e-16


class Fields(NamedTuple):
    """The summed form's numbers as a pytree: α, γ and s, each (fields,), and the width b in D."""

    alpha: Values
    gamma: Values
    source: Values
    width_d: Values

    @classmethod
    def of(cls, summed: Summed) -> "Fields":
        return cls(*(np.array(getattr(summed, name)) for name in cls._fields))

    @property
    def taps(self) -> tuple[Values, Values]:
        """What a cell keeps of itself from one plane to the next, and takes from each neighbour."""
        return (1 - self.gamma) * (1 - self.alpha), (1 - self.gamma) * self.alpha / 2


class Frame(NamedTuple):
    """The static shape of a sweep."""

    planes: int
    columns: int
    margin: int
    """Columns on each side that hold no turbine, so that the edge drains no wake."""
    footprint: int
    """The most cells that a rotor touches."""
    cell_width_d: float


def frame_of(summed: Summed, span_d: float) -> Frame:
    """A frame for turbines at most `span_d` rotor diameters apart."""
    planes, columns = math.ceil(span_d) + 3, math.ceil(span_d / summed.cell_width_d) + 2
    check_size(np.array([planes, columns], np.float64))
    cells = footprint_cells(summed.width_d / summed.cell_width_d)
    side = margin(summed.alpha, planes) + cells // 2 + 2
    return Frame(planes, columns + 2 * side, side, cells, summed.cell_width_d)


@lru_cache(maxsize=256)
def margin(alpha: tuple[float, ...], planes: int) -> int:
    """Columns beside the turbines past which clean air changes no reading by more than rounding.

    An edge m columns away acts as a negative image of the wake, 2m away. Chernoff's bound on the
    walk that K describes tells where that image falls below the rounding of the wake itself.
    """
    spread, rate = max(alpha), np.geomspace(0.01, 20, 200)
    growth = planes * np.log1p(spread * (np.cosh(rate) - 1))
    peak = 1 / math.sqrt(1 + 2 * math.pi * spread * planes)
    reach = ((growth - math.log(_ROUNDING * peak)) / rate).min()
    return math.ceil(min(reach, planes) / 2)


def flow_row(e: Array, fields: Fields) -> Array:
    """(1 − γ) K e for a plane (fields, columns), with clean air on both sides."""
    centre, side = fields.taps
    wide = jnp.pad(e, ((0, 0), (1, 1)))
    return centre[:, None] * e + side[:, None] * (wide[:, :-2] + wide[:, 2:])


class Stops(NamedTuple):
    """Where each turbine meets the lattice, as whole numbers (lanes, n). A lane is one wind."""

    plane: Array
    """The plane at or just upwind of it."""
    cast: Array
    """The first column that it adds to."""
    read: Array
    """The first column that it reads."""


Carry = Callable[[Fields, Stops, Array, int, Frame], Array]


def carry(fields: Fields, stops: Stops, added: Array, reads: int, frame: Frame) -> Array:
    """Carry what the turbines add to S downwind, and return what each reads of the others.

    `added` is (2, columns, lanes, n), for the two planes after a turbine's own. The result is
    Σ e_f as (2, `reads`, lanes, n), on its own plane and the next. This is linear in `added`.
    """
    lane = jnp.arange(len(stops.plane), dtype=jnp.int32)[None, :, None]
    plane, cast, read = stops.plane[None], columns(stops.cast, len(added[0])), columns(stops.read, reads)
    empty = jnp.zeros((frame.planes, len(stops.plane), frame.columns), added.dtype)
    early, late = (empty.at[plane + 1 + k, lane, cast].add(added[k], mode="drop") for k in (0, 1))
    source = fields.source[:, None]

    def step(e: Array, rows: tuple[Array, Array]) -> tuple[Array, Array]:
        afar = flow_row(e, fields) + source * rows[1][None]
        return afar + source * rows[0][None], afar.sum(axis=0)

    calm = jnp.zeros((len(source), frame.columns), added.dtype)
    afar = jax.vmap(lambda *rows: lax.scan(step, calm, rows)[1], in_axes=1, out_axes=1)(early, late)
    here, ahead = (plane, lane, read), (plane + 1, lane, read)
    others = without(early[ahead], own_part(stops, added, reads))
    return jnp.stack([afar[here] + source.sum() * early[here], afar[ahead] + source.sum() * others])


def columns(first: Array, count: int) -> Array:
    """(count, lanes, n): so many columns from `first` on."""
    return first[None] + jnp.arange(count, dtype=jnp.int32)[:, None, None]


def own_part(stops: Stops, added: Array, reads: int) -> Array:
    """(reads, lanes, n): what each turbine adds to S in the cells that it reads on the next plane."""
    offset = columns(stops.read - stops.cast, reads)
    parts = [jnp.where(offset == k, part[None], 0) for k, part in enumerate(added[0])]
    return sum(parts[1:], parts[0])


def without(whole: Array, part: Array) -> Array:
    """`whole − part`, and exactly zero where they differ by rounding alone, which √e would magnify."""
    rest = whole - part
    return jnp.where(abs(rest) > 16 * float(np.finfo(rest.dtype).eps) * abs(whole), rest, 0)


def sweep(
    fields: Fields, at: Place, x: Array, frame: Frame, carry: Carry = carry, reading: Reading = reading
) -> Array:
    """e at turbines (lanes, n), or NaN in a lane that does not fit the frame.

    `x` (lanes, n) scales each turbine's wake. One with x = 0 reads, and casts none.
    """
    (plane, beyond), (column, weights) = split(at.along), reading(at.across)
    first, shares = footprint(at.across, fields.width_d / frame.cell_width_d, frame.footprint)
    # Moving every turbine by whole cells, to the start of the frame, changes no wake.
    plane, left = plane - plane.min(axis=1, keepdims=True), column.min(axis=1, keepdims=True) - frame.margin
    stops = Stops(plane, first - left, column - left)
    fits = (plane + 1 < frame.planes) & (stops.read + frame.margin <= frame.columns)
    later = jnp.arange(2).reshape(2, 1, 1, 1) == 1
    added = jnp.where(later, beyond[None, None], 1 - beyond[None, None]) * (x[None] * shares)[None]
    cells = carry(fields, stops, added, len(weights), frame)
    here, ahead = (sum(weight * cell for weight, cell in zip(weights, row, strict=True)) for row in cells)
    return jnp.where(fits.all(axis=1, keepdims=True), (1 - beyond) * here + beyond * ahead, jnp.nan)
