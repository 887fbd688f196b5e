"""Where a turbine may stand: on the site, and in water of an allowed depth."""

from typing import Self

import numpy as np

from ..arrays import Bools, Floats
from ..model.ground.geometry import BOUNDARY_TOLERANCE_M
from ..model.layouts import Layouts, Masks, Points
from ..model.problem import Problem
from ..model.site import Grid
from .rule import Rule


class OnSite(Rule):
    """Inside the boundary and its setback, off exclusions and blocked cells, and on any bare list of pads."""

    name, built_in = "boundary", True

    def excess(self, points: Points) -> Floats:
        return ((points.x > 0) & ~self.allows(points.xy_m)).astype(np.float64)

    def broken(self, layouts: Layouts) -> Bools:
        site = self.problem.site
        if isinstance(layouts, Masks) and isinstance(site, Grid):
            return np.asarray(layouts.x[:, ~site.allowed].any(axis=1))
        return super().broken(layouts)

    def explain(self, xy_m: Floats) -> str:
        return "a turbine stands where the site allows none"

    def allows(self, xy_m: Floats) -> Bools:
        site = self.problem.site
        if isinstance(site, Grid):
            nearest, within = site.nearest_cells(xy_m, self.problem.turbine.diameter_m)
            return within & site.allowed[nearest]
        if site.boundary is not None:
            return site.on_ground(xy_m)
        return site.on_ground(xy_m) & (site.nearest_candidates(xy_m)[0] <= BOUNDARY_TOLERANCE_M)


class Depth(Rule):
    """Where the depths have data, and within their limits."""

    name, built_in = "depth", True

    @classmethod
    def of(cls, problem: Problem) -> Self | None:
        return None if problem.site.depth is None else cls(problem)

    def excess(self, points: Points) -> Floats:
        beyond_m = np.where(points.x > 0, self.problem.site.beyond_depths(points.xy_m), 0.0)
        return np.minimum(beyond_m / max(self.problem.site.max_depth_m or 0, 10), 1)

    def explain(self, xy_m: Floats) -> str:
        site = self.problem.site
        assert site.depth is not None
        worst = xy_m[site.beyond_depths(xy_m).argmax(), None]
        if not site.depth.covers(worst)[0]:
            return f"a turbine stands where {site.depth.name} has no data"
        depth_m, (low, high) = site.depth.at(worst)[0], site.depth_limits_m
        limit_m = low if depth_m < low else high
        return f"a turbine stands in {depth_m:.2f} m of water, and the limit is {limit_m:g} m"
