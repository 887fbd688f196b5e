"""No turbine stands where a cable cannot reach it."""

from typing import Self

import numpy as np
import shapely

from ..arrays import Bools, Floats
from ..model.geometry import BOUNDARY_TOLERANCE_M
from ..model.layouts import Points
from ..model.problem import Problem
from .rule import Rule


class WithinReachOfCables(Rule):
    """A free search gets the shapes of `cables.avoid` as exclusions."""

    name, built_in = "cables", True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert problem.cables is not None
        self._closed = shapely.union_all(problem.cables.avoid)
        shapely.prepare(self._closed)

    @classmethod
    def of(cls, problem: Problem) -> Self | None:
        return cls(problem) if problem.cables is not None and problem.cables.avoid else None

    def excess(self, points: Points) -> Floats:
        return ((points.x > 0) & ~self.allows(points.xy_m)).astype(np.float64)

    def explain(self, xy_m: Floats) -> str:
        return "a turbine stands inside a shape that cables must avoid"

    def allows(self, xy_m: Floats) -> Bools:
        clear = ~shapely.intersects_xy(self._closed, xy_m[..., 0], xy_m[..., 1])
        clear[~clear] = shapely.dwithin(
            self._closed.boundary, shapely.points(xy_m[~clear]), BOUNDARY_TOLERANCE_M / 2
        )
        return clear
