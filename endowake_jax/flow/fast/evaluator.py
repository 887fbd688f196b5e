"""Score each layout by pairs where that is quicker than the sweep and as good; sweep the rest."""

import math
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...model.layouts import Layouts, Points, as_points, require_covered
from .. import dispatch
from ..form import Power
from ..summed.evaluator import SummedEvaluator
from .on_device import DevicePairs
from .pairs import pairs_of, ring_slots, sources_of

TOLERANCE = 3e-4
"""The share of a layout's power by which its score may differ from the sweep's."""

_DEVIATIONS = 5  # of the lattice's noise that must fit in the tolerance
_INDEPENDENT = 80  # turbines over which it is trusted to average out: in regular rows it does not
_NEXT_TRY = 3  # about how much longer each try takes than the one before
_MOST_DIRECTIONS = 7_200
_HOST_SLOTS = 1_000_000
_TASK_NS = 10_000_000


class PairScorer(Protocol):
    near_d: tuple[float, ...]
    """Distances within which it can give pairs the sweep's own terms. They are tried in turn."""

    def __call__(self, xy_d: Floats, x: Floats, near_d: float, device: Any) -> Floats:
        """(layouts, 4): the parts of `Power`, and the variance of their difference from the sweep's."""


class PairEvaluator:
    """The summed form's power by pairs. Whether a layout is swept instead depends on that layout alone."""

    def __init__(self, model: SummedEvaluator) -> None:
        self.model, self._slots = model, ring_slots(model.direction_deg)
        self._others = len(model.problem.existing_m) + sum(len(group.xy_m) for group in model.owned)

    def power_kw(self, layouts: Layouts) -> Floats:
        return np.asarray(self.power(layouts).power_kw, self.model.dtype)

    def power(self, layouts: Layouts) -> Power:
        parts = np.zeros((len(layouts), 3))
        step = max(_HOST_SLOTS // max(layouts.x[:1].size, 1), 1)
        for start in range(0, len(layouts), step):
            points = as_points(self.model.problem, layouts[start : start + step])
            require_covered(self.model.problem, points, start)
            found, good = self.by_pairs(points)
            if not good.all():
                found[~good] = np.column_stack(self.model.power(points[~good]))
            parts[start : start + step] = found
        return Power(*parts.T)

    def by_pairs(self, points: Points) -> tuple[Floats, Bools]:
        """The parts of `Power` as (layouts, 3), and the layouts for which they hold."""
        count, found = (points.x > 0).sum(axis=1), np.full((len(points), 4), np.nan)
        (pairs_ns, sweep_ns), good = self.nanoseconds(count), np.zeros(len(points), bool)
        left = np.flatnonzero((pairs_ns < sweep_ns) & (count > 0))
        if not len(left) or len(self.model.direction_deg) > _MOST_DIRECTIONS:
            return found[:, :3], good
        scorer = self._scorer

        def work(near_d: float, part: Ints, device: Any) -> None:
            xy_d = np.ascontiguousarray(self.model.in_d(points.xy_m[part]))
            found[part] = scorer(xy_d, np.ascontiguousarray(points.x[part], np.float64), near_d, device)

        for near_d in scorer.near_d:
            if tasks := min(math.ceil(pairs_ns[left].sum() / _TASK_NS), len(left)):
                list(dispatch.spread(partial(work, near_d), np.array_split(left, tasks)))
            noise_kw = np.sqrt(found[:, 3] * np.maximum(count / _INDEPENDENT, 1))
            good = _DEVIATIONS * noise_kw <= TOLERANCE * found[:, 0]
            good &= np.isfinite(found).all(axis=1)
            pairs_ns = pairs_ns * _NEXT_TRY
            left = left[(~good & (pairs_ns < sweep_ns))[left]]
        return found[:, :3], good

    def nanoseconds(self, turbines: Any) -> tuple[Floats, Floats]:
        """About how long one core takes over a layout, by pairs and by the sweep."""
        directions, ring = len(self.model.direction_deg), self._slots
        pairs_ns = turbines * ((turbines / 2 + self._others) * (6 + ring / 60) + ring / 4 + directions)
        return pairs_ns, 0.4 * self.model.cells + 100.0 * turbines * directions

    @cached_property
    def _scorer(self) -> PairScorer:
        tables = self.model, pairs_of(self.model, self._slots), sources_of(self.model)
        if not dispatch.on_cpu():
            return DevicePairs(*tables)
        from .on_cpu import CompiledPairs  # Numba is slow to import, and nothing else in scoring needs it

        return CompiledPairs(*tables)
