"""What wakes do at numbered sites, in either form of the model."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from endowake_jax import limits
from endowake_jax.arrays import Bools, Floats, Ints
from endowake_jax.flow.evaluator import evaluator, paper_evaluator, summed_evaluator
from endowake_jax.flow.paper.evaluator import PaperEvaluator
from endowake_jax.flow.summed.evaluator import SummedEvaluator
from endowake_jax.jit import inlined
from endowake_jax.model.problem import Problem
from endowake_jax.model.site import Grid
from endowake_jax.model.turbine import Curve

from .curves import ROUNDING, SUMMED_ROUNDING, Curves, checked, powers_in

MOST_SINGLES = 100_000_000
"""Entries of the table of single wakes, cases × sites², that an exact method may build."""
MOST_TABLED_TERMS = 40_000_000
"""The same for a search, which can read the lone wake instead."""

_CELL_D = np.array([0.5, 0.05])  # of the summed form's lone wake, along the wind and across it
_FAINTEST = 1e-4  # the paper form's lone wake is cut off below this


class SingleWakes(NamedTuple):
    """At site v behind a lone turbine at u. Each is (directions, levels, u, v)."""

    deficit: Floats
    loss_kw: Floats
    """The least that v loses, whatever else stands (Proposition 1)."""


class LoneWake(NamedTuple):
    """One turbine's wake by the offset of a pair of sites. It is close, and no bound may rest on it."""

    along: Floats
    across: Floats
    """(sites, directions), in cells of `table`."""
    table: Floats
    """(behind, aside)"""


@inlined
def by_offset(wake: LoneWake, source: int, reader: int, direction: int) -> float:
    behind = wake.along[reader, direction] - wake.along[source, direction] + 0.5
    aside = abs(wake.across[reader, direction] - wake.across[source, direction]) + 0.5
    return wake.table[int(behind), int(aside)] if behind > 1 and aside < wake.table.shape[1] else 0.0


class Wakes:
    """A case is a direction and a thrust level; the summed form has one level."""

    def __init__(self, problem: Problem, xy_m: Floats, curve: Curve, check: Callable[[], None]) -> None:
        """`check` is called during long preparations, and may raise to end them."""
        self.problem, self.xy_m, self.size, self.curve, self._check = problem, xy_m, len(xy_m), curve, check
        self.form = evaluator(problem, curve)
        self.additive = isinstance(self.form, SummedEvaluator)
        """Whether a turbine's deficit is a sum of one term for each other turbine."""
        self.directions = np.arange(len(self.form.direction_deg))
        self.exact = self._curves(curve, 0.0)
        falls = curve == "exact" and problem.turbine.power_falls
        self.ceiling = self._curves(
            "monotone" if falls else curve, SUMMED_ROUNDING if self.additive else ROUNDING
        )
        """Curves that never rise with the deficit, and never lie below the sweep's: all bounds use these."""
        levels = len(self.exact.knots) // len(self.directions)
        self.free_kw = powers_in(self.ceiling, np.zeros((len(self.directions), levels)))
        """(directions, levels): the most that one turbine can yield in each case."""

    @cached_property
    def model(self) -> PaperEvaluator:
        """The paper form's evaluator, for what only that form has."""
        return paper_evaluator(self.problem, self.curve)

    @cached_property
    def summed(self) -> SummedEvaluator:
        """Likewise the summed form's."""
        return summed_evaluator(self.problem, self.curve)

    @cached_property
    def located(self) -> tuple[Ints, Ints]:
        """Plane and column of every site in the paper form, each (directions, sites)."""
        return self.model.lattice.locate(self.xy_m[None], self.directions)

    @property
    def singles_size(self) -> int:
        return self.free_kw.size * self.size**2

    @property
    def singles_are_cheap(self) -> bool:
        """Whether a search should read `singles`. On a grid the edge is near, and shapes every wake."""
        on_grid = isinstance(self.problem.site, Grid)
        return self.singles_size <= (MOST_TABLED_TERMS if self.additive else 3_000_000 * on_grid)

    @cached_property
    def lone_wake(self) -> LoneWake:
        if self.additive:
            cell_d, xy_d = _CELL_D, self.summed.in_d(self.xy_m)
            along, across = (xy_d @ self.summed.axes[:, k].T / cell_d[k] for k in (0, 1))
        else:
            cell_d, (along, across) = np.array(self.form.cell_d), (1.0 * at.T.copy() for at in self.located)
        behind_d = np.arange(int(np.ptp(along, axis=0).max()) + 2) * cell_d[0]
        reach_d = 2 + np.sqrt(behind_d[-1]) if self.additive else (np.ptp(across) + 1) * cell_d[1]
        table = self.form.lone_wake(behind_d[:, None], np.arange(0, reach_d, cell_d[1]))
        if not self.additive:
            table = table[:, : np.count_nonzero((table > _FAINTEST).any(axis=0))].copy()
        return LoneWake(along, across, table)

    def lone_loss_kw(self, direction: int) -> Floats:
        """The table of `lone_wake` as the kW that it takes in one direction."""
        levels = np.arange(self.free_kw.shape[1])
        strength = np.ones(1) if self.additive else 1 - self.model.rho
        curves = self.ceiling.only(direction * len(levels) + levels)
        power = powers_in(curves, strength[:, None, None] * self.lone_wake.table)
        return np.asarray(self.free_kw[direction].sum() - power.sum(axis=0))

    def check_singles(self) -> None:
        what = "single wakes (directions × thrust levels × sites²)"
        remedy = "use fewer candidates or directions, or --method search"
        limits.within(self.singles_size, MOST_SINGLES, what, remedy)

    @cached_property
    def singles(self) -> SingleWakes:
        self.check_singles()
        (directions, levels), size = self.free_kw.shape, self.size
        deficit, step = np.empty((directions, levels, size, size)), max(500_000 // max(size**2, 1), 1)
        for part in np.split(self.directions, range(step, directions, step)):
            self._check()
            if self.additive:
                deficit[part, 0] = self.summed.pair_terms(self.xy_m, part)
            else:
                deficit[part] = self._swept(part, np.arange(size), np.eye(size))
        loss = powers_in(self.ceiling, checked(deficit, "a single wake"))
        return SingleWakes(
            deficit, np.subtract(self.free_kw[..., None, None], loss, out=loss).clip(0, out=loss)
        )

    def deficits(self, sites: Ints) -> Floats:
        """The oracle: each turbine's deficit in each case, (directions, levels, turbines), by the sweep."""
        if not len(sites):
            return np.zeros((*self.free_kw.shape, 0))
        if self.additive:
            return self.summed.deficits(self.xy_m[sites])[:, None]
        return self._swept(self.directions, sites, np.ones((1, len(sites))))[:, :, 0]

    def deficits_of(self, x: Bools) -> Floats:
        """The same for many layouts x (layouts, sites), as (directions, levels, layouts, sites)."""
        deficits, sites = np.zeros((*self.free_kw.shape, *x.shape)), np.flatnonzero(x.any(axis=0))
        if self.additive:
            for row, used in enumerate(x):
                deficits[:, :, row, used] = self.deficits(np.flatnonzero(used))
        elif len(sites):
            deficits[..., sites] = self._swept(self.directions, sites, 1.0 * x[:, sites])
        return deficits

    def deficits_under(self, direction: Ints, sites: Ints, x: Floats) -> Floats:
        """(rows, sites, levels): at `sites` in each row's direction, under its x (rows, sites)."""
        if self.additive:
            deficits = np.zeros((*x.shape, 1))
            for d in np.unique(direction):
                deficits[direction == d, :, 0] = (
                    x[direction == d] @ self.singles.deficit[d, 0][np.ix_(sites, sites)]
                )
            return deficits
        plane, column = (cells[direction[:, None], sites] for cells in self.located)
        return self.model.sweep_lanes(direction, plane, column, x)[0]

    def cone(self, direction: Ints, sources: Ints, site: int) -> Bools:
        """(directions, sources): whether a source could change the speed at `site` (Lemma S1)."""
        if self.additive:
            return self.singles.deficit[direction[:, None], 0, sources, site] > 0
        plane, column = (cells[direction] for cells in self.located)
        behind, aside = plane[:, [site]] - plane[:, sources], column[:, [site]] - column[:, sources]
        return (behind > 0) & (np.abs(aside) <= max(self.model.stencil) * behind)

    def _swept(self, directions: Ints, sites: Ints, x: Floats) -> Floats:
        """(directions, levels, layouts, sites): every layout of x (layouts, sites) in every direction."""
        found = self.deficits_under(np.repeat(directions, len(x)), sites, np.tile(x, (len(directions), 1)))
        return np.moveaxis(found.reshape(len(directions), *x.shape, -1), -1, 1)

    def _curves(self, curve: Curve, margin: float) -> Curves:
        model = evaluator(self.problem, curve)
        pieces = model.knots.shape[-1]
        knots = np.array(model.knots).reshape(-1, pieces)
        return Curves(knots, np.array(model.coefficients).reshape(-1, pieces, 4), self.additive, margin)
