"""A problem's tables in the compiled loop's own shapes, and the calls to it. This imports Numba."""

import math
from typing import Any

import numpy as np

from ...arrays import Floats
from ...simd import LANES
from ..summed.cells import covered
from ..summed.curves import FAINT
from ..summed.evaluator import SummedEvaluator
from ..summed.local import Local
from ..summed.pairs import impulse
from ..summed.power import Yield
from .loop import Existing, Losses, owned_losses, wake_losses
from .pairs import CURVE_POINTS, RINGS_PER_ROOT_D, Pairs, Sources
from .wakes import STEPS_A_CELL, NearWake


class CompiledPairs:
    """Scores blocks of layouts by the compiled loop."""

    near_d: tuple[float, ...] = 2.5, 6.0, 15.0

    def __init__(self, model: SummedEvaluator, pairs: Pairs, sources: list[Sources]) -> None:
        self._model, self._pairs = model, pairs
        self._near = _near_wake(model, self.near_d[-1])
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

    def __call__(self, xy_d: Floats, x: Floats, near_d: float, device: Any) -> Floats:
        curves, free_kw = self._model.tables.curves, np.full(x.shape, self._model.free_kw)
        climate = np.zeros((*x.shape, 0, 3))
        if isinstance(curves, Local):
            places = curves.table_places(xy_d.reshape(-1, 2))
            climate, free_kw = places.reshape(*x.shape, -1, 3), curves.free_kw(places).reshape(x.shape)
        near = self._near._replace(rings=min(int(RINGS_PER_ROOT_D * near_d**0.5), len(self._pairs.half) - 1))
        lost = wake_losses(self._pairs, near, self._losses, self._existing, xy_d, x, climate)
        # A running sum, unlike a pairwise one, is not changed by unused slots.
        gross_kw = (x * free_kw).cumsum(axis=1)[:, -1]
        found = np.column_stack([gross_kw - lost[:, 0], gross_kw - lost[:, 1], np.zeros(len(x)), lost[:, 2]])
        found[:, 3] += (x > 0).sum(axis=1) * self._pairs.turbine_variance
        for group in self._owned:
            found[:, 2:] += owned_losses(self._pairs, near, *group, xy_d, x)
        return found


def _near_wake(model: SummedEvaluator, reach_d: float) -> NearWake:
    planes, width = math.ceil(reach_d) + 3, model.summed.width_d / model.summed.cell_width_d
    column = np.arange(-planes, planes + 1)[:, None]
    edge = np.arange(math.ceil(planes + width / 2 + 2) * STEPS_A_CELL) / STEPS_A_CELL - width / 2 - column
    cast = impulse(model.tables.fields, planes, planes + 1)[:, np.abs(column[:, 0])] @ covered(
        edge, edge + width
    )
    cast[cast < 1e-20] = 0  # smaller products would be subnormal, and slow
    axes = model.axes / np.array([[1], [model.summed.cell_width_d]])
    return NearWake(
        0, _padded(np.pad(cast, ((1, 0), (0, 0)))), _padded(axes.reshape(-1, 4).T), width / 2 + 3.5
    )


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
