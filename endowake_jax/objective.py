"""What a layout is worth: its power less its costs, all in kW, and with `economics` in money too.

With a the annuity factor and E the net AEP less the losses,

    cost = fixed + Σ turbines (turbine + foundation + site + a · opex) + cables
    NPV = a · price · E − cost,        LCOE = cost / (a · E)

so a kW is worth 8.76 · a · price · (1 − losses), and the NPV is that times `objective_kw`.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from .arrays import Floats
from .model.economics import Foundations, internal_rate
from .model.layouts import Layouts, Masks, as_points
from .model.problem import MWH_PER_KW, Problem
from .model.site import Grid

COSTS = "turbine_cost", "foundation_cost", "site_cost", "opex_cost", "fixed_cost", "cable_cost"
"""The kinds of cost. `opex_cost` is the present value of all years', and the rest fall at year 0."""


class Objective:
    """Energy, less the site's `cost_kw`. A subclass prices other things."""

    money_per_kw: float | None = None
    fixed_kw = 0.0
    """What even the empty layout costs. `layout_kw` and the engines leave it out."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def place_kw(self, xy_m: Floats) -> Floats:
        """The cost of a turbine at each of (..., 2) places."""
        site = self.problem.site
        cost = np.asarray(site.cost_kw, np.float64)
        if not cost.ndim:
            return np.full(np.shape(xy_m)[:-1], cost)
        if isinstance(site, Grid):
            return cost[site.nearest_cells(xy_m, self.problem.turbine.diameter_m)[0]]
        return cost[site.nearest_candidates(xy_m)[1]]

    def place_slope(self, xy_m: Floats) -> Floats:
        """(..., 2): the change of `place_kw` in a metre east, and in a metre north."""
        return np.zeros(np.shape(xy_m))

    @property
    def least_place_kw(self) -> float:
        """No turbine on the site costs less."""
        return float(np.min(self.problem.site.cost_kw))

    def layout_kw(self, xy_m: Floats) -> tuple[float, Floats]:
        """The cost of one layout, (turbines, 2), and its gradient."""
        return float(self.place_kw(xy_m).sum()), self.place_slope(xy_m)

    def cost_kw(self, layouts: Layouts) -> Floats:
        """The whole cost of each layout of a batch."""
        site = self.problem.site
        if isinstance(layouts, Masks) and isinstance(site, Grid):
            cells = np.moveaxis(np.indices(site.shape), 0, -1)
            each = self.place_kw(site.centres_m(cells, self.problem.turbine.diameter_m))
            cost = np.einsum("brc,rc->b", layouts.x, each) if each.any() else np.zeros(len(layouts))
        else:
            points = as_points(self.problem, layouts)
            cost = (self.place_kw(points.xy_m) * points.x).sum(axis=1)
        return cost + self.fixed_kw


class NetPresentValue(Objective):
    """The costs of `economics`, at what a kW is worth."""

    money_per_kw: float

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.accounts = Accounts(problem)
        self.money_per_kw = self.accounts.money_per_kw
        self.fixed_kw = self.accounts.economics.fixed_cost / self.money_per_kw

    def place_kw(self, xy_m: Floats) -> Floats:
        return np.asarray(sum(self.accounts.by_place(xy_m).values())) / self.money_per_kw

    def place_slope(self, xy_m: Floats) -> Floats:
        economics, depth, slope = self.accounts.economics, self.problem.site.depth, np.zeros(np.shape(xy_m))
        if isinstance(economics.foundation, Foundations) and depth is not None:
            slope += economics.foundation.slope(depth.at(xy_m))[..., None] * depth.slope(xy_m)
        if not isinstance(economics.site_cost, float):
            slope += economics.site_cost.slope(xy_m)
        if economics.cable_estimate is not None:
            slope += economics.cable_estimate.slope(xy_m)
        return slope / self.money_per_kw

    @cached_property
    def least_place_kw(self) -> float:
        economics, site = self.accounts.economics, self.problem.site
        foundation, site_cost = economics.foundation, economics.site_cost
        hull = shapely.convex_hull(shapely.multipoints(self.problem.outline_m()))
        ground = hull if isinstance(site, Grid) or site.boundary is None else site.boundary
        if isinstance(site, Grid):  # a turbine may stand anywhere in its cell
            ground = shapely.buffer(hull, site.cell_d * self.problem.turbine.diameter_m)
        if isinstance(foundation, Foundations):
            assert site.depth is not None
            (low, high), (least, most) = site.depth.span(ground), site.depth_limits_m
            depths = np.clip([low, high, *foundation.depth_m], max(low, least - 0.01), min(high, most + 0.01))
            foundation = float(foundation.at(depths).min())
        if not isinstance(site_cost, float):
            site_cost = site_cost.span(ground)[0]
        each = economics.turbine_cost + economics.annuity * economics.opex_per_turbine
        if (cables := economics.cable_estimate) is not None:
            each += cables.each + cables.per_m * float(
                shapely.distance(ground, shapely.multipoints(cables.substations_m))
            )
        return (each + foundation + site_cost) / self.money_per_kw


class Accounts:
    """The money of a problem with `economics`, whatever its objective."""

    def __init__(self, problem: Problem) -> None:
        assert problem.economics is not None
        self.problem, self.economics = problem, problem.economics
        self._mwh_per_kw = MWH_PER_KW * (1 - self.economics.losses)
        self.money_per_kw = self._mwh_per_kw * self.economics.annuity * self.economics.price_per_mwh

    def by_place(self, xy_m: Floats) -> dict[str, Floats]:
        """Each kind of cost that a turbine has, at each of (..., 2) places."""
        economics, depth = self.economics, self.problem.site.depth
        foundation, site_cost = economics.foundation, economics.site_cost
        costs: dict[str, Any] = {
            "turbine_cost": economics.turbine_cost,
            "foundation_cost": foundation.at(depth.at(xy_m))
            if isinstance(foundation, Foundations) and depth
            else foundation,
            "site_cost": site_cost if isinstance(site_cost, float) else site_cost.at(xy_m),
            "opex_cost": economics.annuity * economics.opex_per_turbine,
        }
        if economics.cable_estimate is not None:
            costs["cable_cost"] = economics.cable_estimate.at(xy_m)
        return {kind: np.broadcast_to(cost, np.shape(xy_m)[:-1]) for kind, cost in costs.items()}

    def of_batch(
        self, layouts: Layouts, net_kw: Floats, cable_cost: float | None = None
    ) -> dict[str, Floats]:
        """`npv`, `lcoe_per_mwh`, `irr` and each kind of cost, of layouts that add `net_kw` of mean power.

        A figure that is not defined, such as the LCOE of no turbines, is NaN.
        """
        economics, points = self.economics, as_points(self.problem, layouts)
        costs = {kind: (each * points.x).sum(axis=1) for kind, each in self.by_place(points.xy_m).items()}
        costs["fixed_cost"] = np.full(len(points), economics.fixed_cost)
        if cable_cost is not None:
            costs["cable_cost"] = np.full(len(points), cable_cost)
        cost, mwh = np.asarray(sum(costs.values())), net_kw * self._mwh_per_kw
        yearly = economics.price_per_mwh * mwh - costs["opex_cost"] / economics.annuity
        return {
            "npv": net_kw * self.money_per_kw - cost,
            "lcoe_per_mwh": cost / (economics.annuity * np.where(mwh > 0, mwh, math.nan)),
            "irr": internal_rate(cost - costs["opex_cost"], yearly, economics.years),
            **costs,
        }


def objective_of(problem: Problem) -> Objective:
    """What the problem's layouts are ranked by. Under `lcoe` it is the NPV at the problem's own price."""
    if "objective" not in problem.derived:
        priced = problem.economics is not None and problem.economics.objective != "energy"
        problem.derived["objective"] = NetPresentValue(problem) if priced else Objective(problem)
    return problem.derived["objective"]
