"""A problem's tables in the compiled loop's own shapes, and the calls to it. This imports Numba."""

import math
from typing import Any

import numpy as np

from ...arrays import Floats, Ints
from ...simd import LANES
from ..summed.cells import covered
from ..summed.curves import FAINT
from ..summed.evaluator import SummedEvaluator
from ..summed.local import Local
from ..summed.pairs import impulse
from ..summed.power import Yield
from .loop import Block, Existing, Losses, owned_losses, wake_losses
from .pairs import CURVE_POINTS, RINGS_PER_ROOT_D, Pairs, Sources, allowed_variance, nanoseconds
from .wakes import STEPS_A_CELL, NearWake

_NEAR_D = 2.5, 15.0  # pairs always get the sweep's own terms within the first, and never past the second
_NEAR_NS = 2  # for one such wake in one direction


class CompiledPairs:
    """Scores blocks of layouts by the compiled loop."""

    def __init__(self, model: SummedEvaluator, pairs: Pairs, sources: list[Sources]) -> None:
        self._model, self._pairs = model, pairs
        self._near = _near_wake(model, _NEAR_D[1])
        self._losses = _losses(model.tables.curves, model.deepest_r)
        self._existing = Existing(
            _points(np.vstack([np.zeros((0, 2)), *(group.xy_d for group in sources)]), 1.0),
            np.cumsum([0, *(len(group.xy_d) for group in sources)]),
            np.array([group.size for group in sources], np.float64),
            _padded(np.reshape([group.strength for group in sources], (-1, len(pairs.before)))),
        )
        # The owned turbines' wakes are counted with the other existing ones', so here they cast none.
        self._owned = [
            (_losses(group.curves, model.deepest_r, group.xy_d), _points(group.xy_d, 0.0), _padded(group.e.T))
            for group in model.tables.owned
        ]

    def __call__(self, xy_d: Floats, x: Floats, device: Any) -> Floats:
        """A layout that is too noisy is scored again, with just enough pairs taken as near."""
        pairs, count = self._pairs, (x > 0).sum(axis=1)
        least, most = (min(int(RINGS_PER_ROOT_D * d**0.5), len(pairs.half) - 1) for d in _NEAR_D)
        found, wakes = self.score(xy_d, x, np.full(len(x), least))
        # A little is kept in hand, since the power that sets the allowance will change a little too.
        excess = found[:, 3] - 0.98 * allowed_variance(found[:, 0], count)
        noisy = np.flatnonzero((excess > 0) & np.isfinite(excess))
        if len(noisy):
            removed = (wakes[noisy, :most] * pairs.variance[None, :most]).cumsum(axis=1, dtype=np.float64)
            rings = (removed < excess[noisy, None]).sum(axis=1) + 1
            near = (wakes[noisy] * (np.arange(len(pairs.half))[None] < rings[:, None])).sum(axis=1)
            pairs_ns, sweep_ns = nanoseconds(self._model, pairs.slots, count[noisy])
            worth = (rings <= most) & (pairs_ns + _NEAR_NS * near * len(pairs.before) < sweep_ns)
            again = noisy[worth]
            found[again] = self.score(xy_d[again], x[again], rings[worth])[0]
        return found

    def score(self, xy_d: Floats, x: Floats, near_rings: Ints) -> tuple[Floats, Ints]:
        """A `PairScorer`'s answer, and the wakes (layouts, rings) that were read from the table."""
        pairs, curves = self._pairs, self._model.tables.curves
        climate: Floats = np.zeros((*x.shape, 0, 3))
        free_kw: Floats = np.full(x.shape, self._model.free_kw)
        if isinstance(curves, Local):
            places = curves.table_places(xy_d.reshape(-1, 2))
            climate, free_kw = (
                places.reshape(*x.shape, *places.shape[1:]),
                curves.free_kw(places).reshape(x.shape),
            )
        block = Block(xy_d, x, near_rings, np.zeros((len(x), len(pairs.half)), np.int32))
        lost = wake_losses(pairs, self._near, self._losses, self._existing, block, climate)
        taken = sum(
            (owned_losses(pairs, self._near, *group, block) for group in self._owned), np.zeros(len(x))
        )
        # A running sum, unlike a pairwise one, is not changed by unused slots.
        gross_kw = (x * free_kw).cumsum(axis=1)[:, -1:]
        variance = (block.wakes[:, :-1] * pairs.variance[None, :-1]).sum(axis=1)
        variance += np.where(block.wakes[:, -1], np.inf, (x > 0).sum(axis=1) * pairs.turbine_variance)
        return np.column_stack([gross_kw - lost, taken, variance]), block.wakes


def _near_wake(model: SummedEvaluator, reach_d: float) -> NearWake:
    planes, width = math.ceil(reach_d) + 3, model.summed.width_d / model.summed.cell_width_d
    column = np.arange(-planes, planes + 1)[:, None]
    edge = np.arange(math.ceil(planes + width / 2 + 2) * STEPS_A_CELL) / STEPS_A_CELL - width / 2 - column
    cast = impulse(model.tables.fields, planes, planes + 1)[:, np.abs(column[:, 0])] @ covered(
        edge, edge + width
    )
    cast[cast < 1e-20] = 0  # smaller products would be subnormal, and slow
    axes = model.axes / np.array([[1], [model.summed.cell_width_d]])
    return NearWake(_padded(np.pad(cast, ((1, 0), (0, 0)))), _padded(axes.reshape(-1, 4).T), width / 2 + 3.5)


def _losses(curves: Yield, deepest_r: float, xy_d: Floats | None = None) -> Losses:
    """Under a resource grid: a set of curves for each of the places `xy_d`, or else the table to mix them."""
    if isinstance(curves, Local):
        kw = curves.table if xy_d is None else curves.curves(xy_d)
        row, share, jump, step = (
            curves.sector,
            curves.share,
            np.zeros(len(curves.share)),
            float(curves.r_step),
        )
    else:
        row, step = np.arange(len(curves.knots)), deepest_r / (CURVE_POINTS - 1)
        r = np.maximum(np.arange(CURVE_POINTS) * step, 2 * FAINT)
        kw = curves.power_at(np.tile(r**2, (len(row), 1)), row, None)
        jump, share = curves.coefficients[:, 0, 0] - kw[:, 0], np.maximum(kw.max(axis=1), 1e-30)
        # The directions of a sector have one curve but for a factor, and sharing it keeps it in the cache.
        shapes, row = np.unique(np.round(kw / share[:, None], 9), axis=0, return_inverse=True)
        kw = shapes[None]
    lost = _padded(kw[..., :1] - kw)
    return Losses(
        lost, _padded(row * lost.shape[-1]), _padded(share), _padded(jump), 1 / step, kw.shape[-1] - 1.0
    )


def _points(xy_d: Floats, cast: float) -> Floats:
    """(3, room): x, y and the factor on each one's wake, with a vector to spare."""
    points = np.zeros((3, len(xy_d) + LANES), np.float32)
    points[:2, : len(xy_d)], points[2] = xy_d.T, cast
    return points


def _padded(values: Any) -> Floats:
    """In float32, with zeros up to a whole number of vectors along the last axis."""
    room = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % LANES)]
    return np.ascontiguousarray(np.pad(values, room), np.float32)
