"""A problem as the solvers see it: numbered candidate sites, their conflicts, and the oracle."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from endowake_jax import limits
from endowake_jax.arrays import Bools, Floats, Ints
from endowake_jax.errors import InputError
from endowake_jax.flow.evaluator import evaluator, summed_evaluator
from endowake_jax.model.layouts import Points
from endowake_jax.model.problem import Problem
from endowake_jax.model.site import Grid
from endowake_jax.model.turbine import Curve
from endowake_jax.rules.separation import near_existing, too_close

from .candidates import lay_candidates
from .wakes import Wakes


class Instance(Wakes):
    """A layout is an array of site numbers. Values are on `curve`, less costs."""

    def __init__(
        self, problem: Problem, curve: Curve = "exact", check: Callable[[], None] = lambda: None
    ) -> None:
        self.cells: Ints | None = None
        site, rules, diameter_m = problem.site, problem.layout, problem.turbine.diameter_m
        if isinstance(site, Grid):
            self.cells = np.argwhere(site.allowed)
            xy_m, cost = site.centres_m(self.cells, diameter_m), site.costs_kw[site.allowed]
        else:
            require_rules(problem)
            xy_m = lay_candidates(site, diameter_m) if site.candidates is None else site.candidates
            usable = site.contains(xy_m) & ~near_existing(problem, xy_m)
            usable &= problem.resource.covers(xy_m) if problem.resource else True
            xy_m, cost = xy_m[usable], np.broadcast_to(np.asarray(site.cost_kw, float), len(usable))[usable]
        super().__init__(problem, xy_m, curve, check)
        self.cost = cost
        limits.within(self.size, limits.CANDIDATES, "candidate sites", "use a coarser grid")
        self.fewest = rules.min_turbines
        self.most = self.size if rules.max_turbines is None else min(rules.max_turbines, self.size)
        self.most = min(self.most, self._room())
        limits.within(self.most, limits.TURBINES, "turbines", "set max_turbines")
        self.scale_kw = max(float(self.free_kw.sum()), 1e-6 * float(np.abs(cost).max(initial=0)), 1e-9)
        """The size of a turbine's worth, for temperatures and steps: its power, unless costs dwarf that."""

    @cached_property
    def conflict(self) -> Bools:
        """(sites, sites): True for two sites that cannot both be used, and on the diagonal."""
        conflict = np.empty((self.size, self.size), bool)
        for start in range(0, self.size, 512):
            rows = slice(start, start + 512)
            conflict[rows] = too_close(self.problem, cdist(self.xy_m[rows], self.xy_m))
        return conflict

    @cached_property
    def site_at(self) -> Ints:
        """(rows, columns): the site in each cell of a grid, or −1. Empty off a grid."""
        grid = self.problem.site
        if not isinstance(grid, Grid):
            return np.zeros((0, 0), np.int64)
        return np.where(grid.allowed, grid.allowed.cumsum().reshape(grid.shape) - 1, -1)

    @cached_property
    def gain_kw(self) -> Floats:
        """The most that a turbine on each site can add to the objective."""
        if self.problem.resource and self.size:
            return evaluator(self.problem, "monotone").free_kw_at(self.xy_m) - self.cost
        return self.free_kw.sum() - self.cost

    def pair_loss_kw(self, cases: Ints | slice = slice(None)) -> Floats:
        """(cases, source, target): the single wakes' losses, but for pairs that never stand together."""
        return self.singles.loss_kw.reshape(-1, self.size, self.size)[cases] * ~self.conflict

    def value(self, sites: Ints) -> float:
        """The objective, by the sweep."""
        return float(self.form.net_kw(Points.single(self.xy_m[sites]))[0] - self.cost[sites].sum())

    def feasible(self, sites: Ints) -> bool:
        apart = self.conflict[np.ix_(sites, sites)].sum() == len(sites)
        return bool(apart and self.fewest <= len(sites) <= self.most)

    def wake_free_bound(self) -> float:
        """The best sites, each at the power of a free turbine."""
        return best_gains(self.gain_kw, self.fewest, self.most)

    def why_no_layout(self) -> str:
        """Why no layout exists, once that is known."""
        apart = f" {self.problem.layout.separation_d:g} D apart" if self.problem.separation_m else ""
        room = f" (there is room for at most {self.most})" if self.most < self.fewest else ""
        return f"{self.fewest} turbines cannot stand{apart} on the {self.size:,} candidate sites{room}."

    def _room(self) -> int:
        """An upper bound on the turbines that fit: a square this small can hold only one."""
        side = (self.problem.separation_m - 1e-3) / np.sqrt(2)
        if side <= 0 or not self.size:
            return self.size
        if self.cells is not None:
            cell_m = self.problem.cell_d * self.problem.turbine.diameter_m
            return len(np.unique(self.cells // (side // cell_m + 1), axis=0))
        return len(np.unique((self.xy_m - self.xy_m.min(axis=0)) // side, axis=0))


def best_gains(gain_kw: Floats, fewest: int, most: int) -> float:
    """The largest sum of from `fewest` to `most` of the gains."""
    gains = np.sort(gain_kw)[::-1][:most]
    return float(gains[:fewest].sum() + np.maximum(gains[fewest:], 0).sum())


def site_bound(problem: Problem) -> float:
    """A bound for any positions: every turbine at a free turbine's power and the lowest cost."""
    rules = problem.layout
    free_kw = (
        summed_evaluator(problem, "monotone").most_free_kw
        if problem.resource
        else evaluator(problem, "monotone").free_kw
    )
    gain = free_kw - float(np.min(problem.site.cost_kw))
    count = rules.min_turbines if gain <= 0 else rules.max_turbines
    return math.inf if count is None else count * gain


def not_alone(problem: Problem) -> str | None:
    """The refusal of a method whose bounds need every site to see the same free wind."""
    what = "existing turbines" if problem.existing else "a resource grid" if problem.resource else None
    return what and f"this method needs the same free wind at every site, and this problem has {what}"


def require_rules(problem: Problem) -> None:
    """An open area has no natural count or spacing, so solving one needs both."""
    site, rules = problem.site, problem.layout
    if isinstance(site, Grid) or site.candidates is not None:
        return
    needs = {
        "--turbines (layout.max_turbines)": rules.max_turbines,
        "--separation-d (layout.separation_d)": rules.separation_d,
    }
    if missing := [name for name, value in needs.items() if value is None]:
        raise InputError(f"{problem.name}: solving on an open area needs {' and '.join(missing)}")
