"""Score each layout by pairs where that is quicker than the sweep and as good; sweep the rest."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...model.layouts import Layouts, Points, as_points, require_covered
from .. import dispatch
from ..form import Power
from ..summed.evaluator import SummedEvaluator
from .on_device import DevicePairs
from .pairs import allowed_variance, nanoseconds, pairs_of, ring_slots, sources_of

_MOST_DIRECTIONS = 7_200
_HOST_SLOTS = 1_000_000
_TASK_NS = 25_000_000

PairScorer = Callable[[Floats, Floats, Any], Floats]
"""From layouts in D, their x and a device, (layouts, 4): the parts of `Power`, and their error's variance."""


class PairEvaluator:
    """The summed form's power by pairs. Whether a layout is swept instead depends on that layout alone."""

    def __init__(self, model: SummedEvaluator) -> None:
        self.model, self.slots = model, ring_slots(model.direction_deg)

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
        pairs_ns, sweep_ns = nanoseconds(self.model, self.slots, count)
        quicker = np.flatnonzero((pairs_ns < sweep_ns) & (count > 0))
        if len(quicker) and len(self.model.direction_deg) <= _MOST_DIRECTIONS:
            scorer, cores = self._scorer, dispatch.cores()

            def work(part: Ints, device: Any) -> None:
                xy_d = np.ascontiguousarray(self.model.in_d(points.xy_m[part]))
                found[part] = scorer(xy_d, np.ascontiguousarray(points.x[part], np.float64), device)

            tasks = math.ceil(pairs_ns[quicker].sum() / _TASK_NS / cores) * cores
            list(dispatch.spread(work, np.array_split(quicker, min(tasks, len(quicker)))))
        good = np.isfinite(found).all(axis=1) & (found[:, 3] <= allowed_variance(found[:, 0], count))
        return found[:, :3], good

    @cached_property
    def _scorer(self) -> PairScorer:
        tables = self.model, pairs_of(self.model, self.slots), sources_of(self.model)
        if not dispatch.on_cpu():
            return DevicePairs(*tables)
        from .on_cpu import CompiledPairs  # Numba is slow to import, and nothing else in scoring needs it

        return CompiledPairs(*tables)
