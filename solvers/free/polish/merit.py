"""A layout's exact value under an objective, and its polish within all the rules."""

import numpy as np

from endowake_jax.api import gradient
from endowake_jax.arrays import Floats
from endowake_jax.model.problem import Problem
from endowake_jax.objective import Objective
from endowake_jax.references.power import has_gradient, reference_gradient

from ...core.clock import Clock, Stopped
from ..anneal.lattice_search import lattice_modes, lattice_of
from ..geometry.boundary_index import project_all
from ..geometry.site import Site
from .descent import polish

_QUICK_MOVES = 200_000


class Merit:
    """Power less costs, in kW: by the reference model if `by_reference`, or else by the sweep."""

    def __init__(
        self, problem: Problem, objective: Objective, site: Site, clock: Clock, by_reference: bool = True
    ) -> None:
        fit = problem.reference
        self.problem, self.objective, self.site, self.clock = problem, objective, site, clock
        self.by_reference = by_reference and has_gradient(fit)
        self._reference = reference_gradient(problem, check=self._check) if self.by_reference else None
        self.evaluations, self.seconds = 0, 0.0
        """So far, and for the last one."""
        speeds = 10 if self.by_reference and fit is not None and fit.model != "iea37" else 1
        winds = min(speeds * len(np.unique(problem.wind.direction_deg)), len(problem.wind.speed_ms))
        self.cost = 3_000 + 2 * (site.most + len(problem.existing_m)) * winds
        """About as many of the annealer's moves as take the time of one evaluation."""
        self.slow = self.cost >= _QUICK_MOVES

    def __call__(self, xy_m: Floats) -> tuple[float, Floats]:
        """kW, less the owned turbines' loss and the costs, and kW per metre."""
        before = self.clock.elapsed
        kw, slope = self._reference(xy_m) if self._reference else gradient(self.problem, xy_m, net=True)
        cost_kw, cost_slope = self.objective.layout_kw(xy_m)
        self.evaluations, self.seconds = self.evaluations + 1, self.clock.elapsed - before
        return kw - cost_kw, slope - cost_slope

    def polished(self, xy: Floats, evaluations: int) -> Floats:
        """A layout near a local maximum that keeps the rules and the pattern, or else `xy` itself."""
        modes = None
        if self.problem.layout.pattern == "grid":
            if (lattice := lattice_of(xy, self.site.separation)) is None:
                return xy
            modes = lattice_modes(xy, lattice)
        return polish(self.site, self._in_diameters, xy, evaluations, modes, self.late)

    def late(self) -> bool:
        """Whether only the time to judge one more layout is left."""
        return self.clock.left <= 2 * self.seconds

    def _in_diameters(self, xy: Floats) -> tuple[float, Floats]:
        """The polish steps a little off the site. If a resource grid ends there, follow the slope."""
        at, resource = xy.copy(), self.problem.resource
        if resource is not None:
            project_all(self.site.boundary, at)
            at = np.where(resource.covers(self.site.metres(xy))[:, None], xy, at)
        value, slope = self(self.site.metres(at))
        slope = slope * self.site.diameter_m
        return float(value + (slope * (xy - at)).sum()), slope

    def _check(self) -> None:
        if self.slow and not self.clock.left:
            raise Stopped
