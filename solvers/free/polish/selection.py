"""The exact model's part in the free search: it polishes the best layouts, and chooses among them."""

import math

import numpy as np

from endowake_jax.api import gradient
from endowake_jax.arrays import Floats
from endowake_jax.references.power import has_gradient, reference_gradient

from ...core.clock import Stopped
from ...core.run import Run
from ..anneal.chain import Solution
from ..anneal.lattice_search import describe, lattice_modes, lattice_of
from ..geometry.boundary_index import project_all
from ..geometry.site import Site
from .descent import polish

_QUICK_MOVES = 200_000
_FEWEST_EVALUATIONS, _MOST_EVALUATIONS = 40, 600
_FINALISTS = 6
_POLISH_SHARE = 0.12


class Selection:
    """Offers layouts to the run. The reference model chooses if it has a gradient and the polish is on.

    A slow reference is asked only at the end. Until then the sweep chooses, so a solve stops promptly.
    """

    def __init__(self, run: Run, site: Site) -> None:
        problem, fit = run.problem, run.problem.reference
        self.run, self.site, self.on_lattice = run, site, problem.layout.pattern == "grid"
        self.by_reference = run.options.polish and has_gradient(fit)
        self._reference = reference_gradient(problem, check=self._check) if self.by_reference else None
        self._by_merit, self._evaluations, self._seconds = False, 0, 0.0
        speeds = 10 if self.by_reference and fit is not None and fit.model != "iea37" else 1
        winds = min(speeds * len(np.unique(problem.wind.direction_deg)), len(problem.wind.speed_ms))
        self.cost = 3_000 + 2 * (site.most + len(problem.existing_m)) * winds
        """About as many of the annealer's moves as take the time of one gradient."""
        if self.cost < _QUICK_MOVES:
            self._turn_to_merits()

    def reserve(self, moves: float) -> float:
        """The share of so many moves' time that the polish should get."""
        wanted = _FINALISTS * _MOST_EVALUATIONS / 2 * self.cost
        useful = self.run.options.polish and (self.cost < _QUICK_MOVES or _POLISH_SHARE * moves > self.cost)
        return min(_POLISH_SHARE, wanted / max(moves, 1)) if useful else 0.0

    def offer(self, xy: Floats) -> None:
        """Hand the run a layout, if it keeps the rules."""
        lattice = lattice_of(xy, self.site.separation) if self.on_lattice else None
        if not self.site.allows(xy) or (self.on_lattice and lattice is None and len(xy)):
            return
        if lattice is not None:
            lattice = np.vstack([self.site.metres(lattice[0]), lattice[1:] * self.site.diameter_m])
        xy_m = self.site.metres(xy)
        merit_kw = self._merit(xy_m) if self._by_merit else None
        self.run.offer_layout(xy_m, merit_kw, None if lattice is None else describe(lattice))

    def finish(self, finalists: list[Solution], moves: float) -> None:
        """Polish the best layouts in turn, for the time of so many moves, or while the clock runs."""
        if not self.run.options.polish or self._late():
            return
        self._turn_to_merits()
        budget = self._evaluations + max(moves / self.cost, _FEWEST_EVALUATIONS)
        steps = np.diff([found.value for found in finalists], prepend=np.inf)
        distinct = [found.xy for found, step in zip(finalists, steps, strict=True) if step < -1e-6]
        if self.cost >= _QUICK_MOVES and distinct:
            self.offer(distinct[0])  # the sweep may have passed it over, and a short polish may not gain
        for xy in distinct[: None if moves == math.inf else _FINALISTS]:
            if budget - self._evaluations < _FEWEST_EVALUATIONS or self._late() or self.run.closed:
                break
            lattice = lattice_of(xy, self.site.separation) if self.on_lattice else None
            modes = None if lattice is None else lattice_modes(xy, lattice)
            evaluations = int(min(budget - self._evaluations, _MOST_EVALUATIONS))
            if self._seconds and self.run.timed and moves == math.inf:
                evaluations = min(evaluations, int(self.run.clock.left / self._seconds))
            self.offer(polish(self.site, self._objective, xy, evaluations, modes, self._late))
            self.run.count("polished")

    def _turn_to_merits(self) -> None:
        """From now on the reference chooses. The start and the best so far are put before it first."""
        if self.by_reference and not self._by_merit:
            self._by_merit = True
            known = {id(best): best for best in (self.run.best, self.run.start) if best is not None}
            for merit_kw, best in sorted(
                ((self._merit(b.xy_m), b) for b in known.values()), key=lambda pair: -pair[0]
            ):
                self.run.offer_layout(best.xy_m, merit_kw, best.lattice)

    def _exact(self, xy_m: Floats) -> tuple[float, Floats]:
        """kW, less the owned turbines' loss, and kW per metre."""
        before = self.run.clock.elapsed
        answer = self._reference(xy_m) if self._reference else gradient(self.run.problem, xy_m, net=True)
        self._evaluations, self._seconds = self._evaluations + 1, self.run.clock.elapsed - before
        return answer

    def _merit(self, xy_m: Floats) -> float:
        return self._exact(xy_m)[0] - len(xy_m) * float(np.max(self.run.problem.site.cost_kw))

    def _objective(self, xy: Floats) -> tuple[float, Floats]:
        """The polish steps a little off the site. If a resource grid ends there, follow the slope."""
        at, resource = xy.copy(), self.run.problem.resource
        if resource is not None:
            project_all(self.site.boundary, at)
            at = np.where(resource.covers(self.site.metres(xy))[:, None], xy, at)
        value, slope = self._exact(self.site.metres(at))
        slope = slope * self.site.diameter_m
        return float(value + (slope * (xy - at)).sum()), slope

    def _late(self) -> bool:
        """Whether only the time to selection one more layout is left."""
        return self.run.clock.left <= 2 * self._seconds

    def _check(self) -> None:
        if self.cost >= _QUICK_MOVES and not self.run.clock.left:
            raise Stopped
