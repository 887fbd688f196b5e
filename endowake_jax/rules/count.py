"""How many turbines a layout holds, and that each is whole."""

import math

import numpy as np

from ..arrays import Bools, Floats
from ..model.layouts import Layouts, Points
from .rule import Rule


def turbines(layouts: Layouts) -> Floats:
    """The number of turbines in each layout; a fractional one counts as its fraction."""
    x = _flat(layouts)
    return x.sum(axis=1, dtype=np.int32 if x.dtype == bool else None).astype(np.float64)


def _flat(layouts: Layouts) -> Floats:
    return layouts.x.reshape(len(layouts), math.prod(layouts.x.shape[1:]))


class Count(Rule):
    name, built_in = "count", True

    def excess(self, points: Points) -> Floats:
        return (points.x > 0) * self._share(points)[:, None]

    def broken(self, layouts: Layouts) -> Bools:
        return self._share(layouts) > 0

    def explain(self, xy_m: Floats) -> str:
        fewest, most = self.problem.layout.min_turbines, self.problem.layout.max_turbines
        allowed = most if most == fewest else f"{fewest} to {'any number' if most is None else most}"
        return f"it has {len(xy_m)} turbines, not {allowed}"

    def allows(self, xy_m: Floats) -> Bools:
        return np.ones(len(xy_m), bool)

    def _share(self, layouts: Layouts) -> Floats:
        rules, count = self.problem.layout, turbines(layouts)
        most = math.inf if rules.max_turbines is None else rules.max_turbines
        return np.maximum(np.maximum(rules.min_turbines - count, count - most) - 1e-9, 0) / np.maximum(
            count, 1
        )


class Whole(Rule):
    """The paper's fractional x can be scored, but not built."""

    name, built_in = "fractional", True

    def excess(self, points: Points) -> Floats:
        return np.minimum(points.x, 1 - points.x)

    def broken(self, layouts: Layouts) -> Bools:
        x = _flat(layouts)
        return np.zeros(len(x), bool) if x.dtype == bool else np.asarray(((x > 0) & (x < 1)).any(axis=1))
