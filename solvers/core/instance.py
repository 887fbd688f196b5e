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
from endowake_jax.objective import objective_of
from endowake_jax.rules import complaints

from .candidates import lay_candidates
from .constraints import Constraints, usable_sites
from .curves import checked
from .wakes import Wakes


class Instance(Wakes):
    """A layout is an array of site numbers. Values are on `curve`, less costs."""

    def __init__(
        self, problem: Problem, curve: Curve = "exact", check: Callable[[], None] = lambda: None
    ) -> None:
        site, rules, diameter_m = problem.site, problem.layout, problem.turbine.diameter_m
        require_rules(problem)
        cells: Ints | None = None
        if isinstance(site, Grid):
            xy_m = site.centres_m(cells := np.argwhere(site.allowed), diameter_m)
        else:
            xy_m = lay_candidates(site, diameter_m) if site.candidates is None else site.candidates
        limits.within(len(xy_m), limits.CANDIDATES, "candidate sites", "use a coarser grid")
        usable, self._forbidden = usable_sites(problem, xy_m)
        super().__init__(problem, xy_m[usable], curve, check)
        self.cells = None if cells is None else cells[usable]
        self.cost = cost = np.array(objective_of(problem).place_kw(self.xy_m) if self.size else [])
        checked(cost, "a site's cost")
        self.fewest = rules.min_turbines
        self.most = min(self.size if rules.max_turbines is None else rules.max_turbines, self._room())
        self.constraints = Constraints(problem, self.xy_m, self.most)
        self.most = min(self.most, self.constraints.given.most())
        self.fullest: Ints = np.zeros(0, np.int64)
        """The most turbines that were found to fit, while no layout with enough is known."""
        limits.within(self.most, limits.TURBINES, "turbines", "set max_turbines")
        self.scale_kw = max(float(self.free_kw.sum()), 1e-6 * float(np.abs(cost).max(initial=0)), 1e-9)
        """The size of a turbine's worth, for temperatures and steps: its power, unless costs dwarf that."""

    @property
    def conflict(self) -> Bools:
        """(sites, sites): True for two sites that cannot both be used, and on the diagonal."""
        return self.constraints.conflict

    @cached_property
    def site_at(self) -> Ints:
        """(rows, columns): the site in each cell of a grid, or −1. Empty off a grid."""
        grid = self.problem.site
        site_at = np.full(grid.shape if isinstance(grid, Grid) else (0, 0), -1)
        if self.cells is not None:
            site_at[tuple(self.cells.T)] = np.arange(self.size)
        return site_at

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
        power_kw = float(self.form.net_kw(Points.single(self.xy_m[sites]))[0])
        return checked(power_kw - float(self.cost[sites].sum()), "a layout's value")

    def feasible(self, sites: Ints) -> bool:
        apart = self.conflict[np.ix_(sites, sites)].sum() == len(sites)
        return bool(apart and self.fewest <= len(sites) <= self.most and not self.constraints.breaks(sites))

    def wake_free_bound(self) -> float:
        """The best sites, each at the power of a free turbine."""
        return best_gains(self.gain_kw, self.fewest, self.most)

    def why_no_layout(self) -> str:
        """Why no layout exists, once that is known."""
        apart = f" {self.problem.layout.separation_d:g} D apart" if self.problem.separation_m else ""
        room = f" (there is room for at most {self.most})" if self.most < self.fewest else ""
        sites = f"{self.size:,} candidate sites{room}"
        return f"{self.fewest} turbines cannot stand{apart} on the {sites}. {self.what_binds()}"

    def what_binds(self) -> str:
        """How many turbines did fit, and the rule that keeps out one more."""
        sites, rows = max(self.fullest, self.fill(), key=len), self.constraints.given
        spare = np.setdiff1d(np.arange(self.size), sites)
        blockers = self.conflict[sites][:, spare].sum(axis=0)
        excess = (rows.weights[:, spare] - rows.room(sites)[:, None]).clip(0).sum(axis=0)
        said = [f"The {name} rule forbids {count:,} other places." for name, count in self._forbidden.items()]
        # The nearest miss is a site that conflicts with nothing, or else one that is far from the layout.
        far_m = cdist(self.xy_m[spare], self.xy_m[sites]).min(axis=1, initial=np.inf)
        for site in spare[np.lexsort((-far_m, excess, blockers > 0))[:1]]:
            broken = complaints(self.problem, self.xy_m[np.append(sites, site)])
            broken.pop("count", None)
            said[:0] = [f"One more breaks the {name} rule: {how}." for name, how in broken.items()]
        return " ".join([f"{len(sites)} did fit.", *said])

    def fill(self) -> Ints:
        """Up to the least count of sites that keep every rule, taking the lightest on the rows first."""
        rows, sites = self.constraints.given, np.zeros(0, np.int64)
        for site in np.argsort((rows.weights**2).sum(axis=0), kind="stable"):
            more = np.append(sites, site)
            fits = len(sites) < self.fewest and not self.conflict[site, sites].any()
            if fits and (rows.room(more) >= 0).all() and not self.constraints.breaks(more):
                sites = more
        return sites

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
    gain = free_kw - objective_of(problem).least_place_kw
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
