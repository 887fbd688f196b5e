"""The summed form as the fits see it: free parameters, and e from a fixed list of pairs.

e is a sum of one term for each pair of turbines. A fit moves no turbine, so it lists the pairs in
reach once, and each step reads their terms from the sweep of a single wake.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.ndimage import map_coordinates

from ...arrays import Floats, Ints
from ...flow.summed.cells import Place, Values, covered, reading, split
from ...flow.summed.pairs import Wake
from ...flow.summed.sweep import Fields, flow_row
from ...model.turbine import Turbine
from ...model.wake.summed import Summed

_WIDEST_D = 5 / 3
_MOST_ALPHA = 0.95  # at 1, odd and even cells never mix
_REACH_SIGMAS = 4.5
_OFFSETS = 6
_SMOOTHING = 0.02
_PAIRS_AT_ONCE = 1_000_000
_POWER_STEP_MS = 0.02
_POWER_POINTS = 4096


class Shape(NamedTuple):
    """The shape of a summed form and of its sweep: what a compiled fit is specialised to."""

    fields: int
    cell_width_d: float
    planes: int

    @property
    def size(self) -> int:
        """The free parameters of the fields: α, γ and s of each, and the width b."""
        return 3 * self.fields + 1

    def constrain(self, point: Values) -> Fields:
        """Valid fields for any real numbers, in NumPy or JAX."""
        xp = point.__array_namespace__()
        share = 1 / (1 + xp.exp(-point[: self.size]))
        alpha, gamma, source = share[:-1].reshape(3, self.fields)
        return Fields(_MOST_ALPHA * alpha, gamma, source, _WIDEST_D * share[-1])

    def first_guess(self) -> Floats:
        """Fields that add up to a wake whose e falls as the square of the distance."""
        gamma = (0.28 if self.fields > 1 else 0.15) / 3.5 ** np.arange(self.fields)
        variance_d, source = 0.015 * (0.28 / gamma) ** 0.4, 0.15 * (gamma / 0.28) ** 1.8
        return self.unconstrain(Fields(variance_d / self.cell_width_d**2, gamma, source, 0.8))

    def unconstrain(self, fields: Fields) -> Floats:
        """The inverse of `constrain`, with α kept well within its range."""
        alpha = np.minimum(fields.alpha / _MOST_ALPHA, 0.8)
        share = np.concatenate([alpha, fields.gamma, fields.source, [fields.width_d / _WIDEST_D]])
        return np.log(share / (1 - share))

    def penalties(self, point: Array, start: Array, ridge: Values) -> Array:
        """Small residuals that settle what the data leave open.

        A is only known up to a factor on every source, and not at all where wakes cost nothing.
        """
        bend = point[self.size :]
        return jnp.concatenate(
            [_SMOOTHING * jnp.append(jnp.diff(bend), bend.mean()), ridge * (point - start)]
        )

    def summed(self, point: Floats, amplitudes: "Amplitudes") -> Summed:
        """The fitted form, its nearest field first."""
        fields, speeds = self.constrain(point), amplitudes.speed_ms
        order = np.argsort(-fields.gamma)
        alpha, gamma, source = (tuple(values[order]) for values in fields[:3])
        amplitude = tuple(amplitudes.at(speeds, point[self.size :]))
        return Summed(alpha, gamma, source, fields.width_d, tuple(speeds), amplitude, self.cell_width_d)


class Amplitudes(NamedTuple):
    """A(V): its `usual_curve` over `speed_ms`, times a factor that is fitted at each of `fitted_ms`."""

    fitted_ms: Values
    speed_ms: Values
    usual_curve: Values

    @classmethod
    def usual(cls, turbine: Turbine, fitted_ms: Floats, follows_thrust: bool = True) -> "Amplitudes":
        """Past the fitted speeds no wake costs power, and A only follows the thrust, on to cut-out."""
        beyond = np.linspace(fitted_ms[-1], max(turbine.cut_out_ms, fitted_ms[-1] + 1), 5)[1:]
        speeds = np.append(fitted_ms, beyond)
        # The running maximum leaves out a table's rise from zero at cut-in.
        ct = np.maximum.accumulate(turbine.ct(speeds)[::-1])[::-1]
        return cls(fitted_ms, speeds, np.maximum(ct, 1e-3) ** (0.75 * follows_thrust))

    def at(self, speed_ms: Values, log_factors: Values) -> Values:
        xp = log_factors.__array_namespace__()
        factors = xp.exp(xp.concatenate([log_factors, xp.full(4, log_factors[-1])]))
        return xp.interp(speed_ms, self.speed_ms, self.usual_curve * factors)


class Pairs(NamedTuple):
    """e[row] sums `weight` times a single wake at (`plane`, `offset`), over (pairs, 18) entries.

    These are the sweep's own interpolations, between the planes of the source and of the reader and
    between the reader's columns; and one more, between the `_OFFSETS` of a source in a cell.
    """

    plane: Ints
    offset: Ints
    weight: Floats
    row: Ints

    @classmethod
    def within_reach(
        cls, each: list[Place], cell_width_d: float, counted: list[int] | None = None
    ) -> "Pairs":
        """The pairs of several farms, each placed as (lanes, turbines). Rows run through them in order.

        If `counted` is given, only the first so many turbines of each farm have a row.
        """
        parts, rows = [], 0
        for at, count in zip(each, counted or [at.along.shape[1] for at in each], strict=True):
            for along, across in zip(*at, strict=True):
                behind, beside = along[:count, None] - along, np.abs(across[:count, None] - across)
                near = (behind > -1) & (beside < _reach(np.maximum(behind, 0), cell_width_d) - 2)
                reader, source = np.nonzero(near & ~np.eye(count, len(along), dtype=np.bool_))
                parts.append([along[source], across[source], along[reader], across[reader], rows + reader])
                rows += count
        table = np.concatenate(parts, axis=1)
        # A round length lets fits share compiled code. The spare readers stand upwind of their sources.
        spare = np.tile([[9.0], [0], [0], [0], [0]], round_up(table.shape[1]) - table.shape[1])
        source_along, source_across, along, across, row = np.hstack([table, spare])[..., None]

        (first, cast), (last, beyond), (column, reads) = split(source_along), split(along), reading(across)
        plane = last - first + np.array([[-2, -1, 0]], np.int32)
        by_plane = np.hstack(
            [(1 - beyond) * cast, (1 - beyond) * (1 - cast) + beyond * cast, beyond * (1 - cast)]
        )
        offset, part = split(np.abs(column + np.arange(3) - source_across) * _OFFSETS)
        by_offset = np.hstack([1 - part, part]) * np.hstack([*reads, *reads])
        return cls(
            np.repeat(np.maximum(plane, 0), 6, axis=1),
            np.tile(np.hstack([offset, offset + 1]), 3),
            np.repeat(by_plane * (plane >= 0), 6, axis=1) * np.tile(by_offset, 3),
            row[:, 0].astype(np.int32),
        )

    @property
    def planes(self) -> int:
        """A round number of planes that spans every pair."""
        return max(1 << int(self.plane.max()).bit_length(), 128)


def round_up(size: int) -> int:
    """The next size with only two significant bits."""
    step = 1 << max(size.bit_length() - 2, 8)
    return max(-(-size // step), 1) * step


def _reach(planes: Values, cell_width_d: float) -> Values:
    """Cells from the axis beyond which no field carries any wake that matters."""
    return _WIDEST_D / 2 / cell_width_d + 3.5 + np.minimum(planes, _REACH_SIGMAS * np.sqrt(planes))


def root_deficits(shape: Shape, point: Array, pairs: Pairs, rows: int) -> Array:
    """√e of each row."""
    fields, side = shape.constrain(point), math.ceil(_reach(shape.planes, shape.cell_width_d))
    pulse = fields.source[:, None] * (jnp.arange(-side, side + 1) == 0)[None].astype(point.dtype)
    wake = lax.scan(lambda e, _: (flow_row(e, fields), e.sum(axis=0)), pulse, length=shape.planes)[1]
    apart = jnp.arange(-side, side + 1.0)[:, None] - jnp.arange(side * _OFFSETS + 1.0)[None] / _OFFSETS
    half = fields.width_d / shape.cell_width_d / 2
    table = wake @ covered(-half - apart, half - apart)
    entry = pairs.plane * table.shape[1] + pairs.offset
    read = table.ravel().at[entry].get(mode="promise_in_bounds", wrap_negative_indices=False)
    terms = (read * pairs.weight).sum(axis=1)
    return jnp.sqrt(jax.ops.segment_sum(terms, pairs.row, rows) + 1e-14)


def exact_roots(summed: Summed, at: Place) -> Floats:
    """√e of turbines placed as (lanes, n), exactly as the sweep gives it, with nothing to compile."""
    wake, count = Wake(summed), at.along.shape[1]
    size, e = max(_PAIRS_AT_ONCE // max(count, 1) ** 2, 1), np.zeros(at.along.shape)
    for part in (slice(start, start + size) for start in range(0, len(e), size)):
        terms = wake.terms(Place(*(a[part, :, None] for a in at)), Place(*(a[part, None] for a in at)))
        e[part] = (terms * (1 - np.eye(count))).sum(axis=1)
    return np.sqrt(e)


def power_table(turbine: Turbine) -> tuple[Floats, float]:
    """The kW at even steps of speed, and the step. That smooths the jump at cut-in, for the gradient."""
    step_ms = max(_POWER_STEP_MS, turbine.cut_out_ms / (_POWER_POINTS - 2))
    return turbine.power_kw(np.minimum(np.arange(_POWER_POINTS) * step_ms, turbine.cut_out_ms)), step_ms


def table_kw(table: tuple[Array, Array], speed_ms: Array) -> Array:
    """A `power_table`, read linearly."""
    kw: Array = map_coordinates(table[0], [speed_ms / table[1]], order=1, mode="nearest")
    return kw
