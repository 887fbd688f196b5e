"""Fit the paper form to a reference model's per-turbine power on random layouts of a site.

A kernel fitted to one wake understates farm energy, because neighbouring wakes add linearly here
and in squares in the reference. Fitting on whole farms of the right density absorbs that.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import shapely
from jax import Array

from ...arrays import Floats
from ...flow.curves import Curves
from ...flow.paper.evaluator import PaperEvaluator
from ...flow.paper.point_sweep import Lanes, PointPlan, dense_deficits, lane_power
from ...flow.paper.sweep import Stencil, rho_at, taps
from ...model.ground.geometry import circle
from ...model.problem import Problem
from ...model.site import Area, Grid
from ...model.wake.fit import Fit
from ...model.wake.kernel import Kernel
from ...model.wind import Wind
from ...references.rose import Rose
from ...references.wake_model import Farm, WakeModel
from ..optimise import MOST_STEPS, Residuals, constrain, first_guess, kernel_at, least_squares, quick_jit
from ..result import Calibration, require_signal, rms
from ..sampling import random_points, spaced
from ..training import Scope, fit_cell_d

# Spacing is the side of the square of ground that each turbine has. Where the problem gives no
# count, a typical farm is assumed, and kept within the spacings that are commonly built.
_TYPICAL_TURBINES, _TYPICAL_SPACING_D = 60, (4.5, 6.5)
_SPACING_RANGE_D = 3.0, 12.0
_TURBINE_RANGE = 8, 120
_TRAINING_CELLS, _BRIEF_CELLS = 6_000_000, 600_000
_BIAS_WEIGHT = 10.0
_SEED = 0


def fit_paper(problem: Problem, reference: WakeModel, fit: Fit, steps: int) -> Calibration:
    """The fit at the problem's own density."""
    trainer = _Trainer(problem.alone(), reference, fit, fit_cell_d(problem, fit), _TRAINING_CELLS)
    seen, unseen = trainer.sample(), trainer.sample()
    angles, misfit, losses = trainer.fit(seen, 1e-4, steps)
    with jax.enable_x64(True):
        held_out = np.asarray(quick_jit(_residuals(trainer.plan))(angles, unseen))[:-1]
    target = unseen.efficiency.ravel()
    fitted, error = target + held_out * math.sqrt(target.size), math.hypot(*held_out)
    require_signal(error, target)
    aep_error = float(fitted.mean() / target.mean() - 1)
    errors = {
        "training_rms": math.hypot(*misfit[:-1]),
        "held_out_rms": error,
        "held_out_aep_error": aep_error,
    }
    note = (
        f"The kernel is fitted to {reference.name}, on farms spaced about {trainer.spacing_d:.1f} D, and "
        f"holds best at that density. On layouts outside the fit its AEP is {aep_error:+.2%} off."
    )
    kernel, notes = trainer.kernel_at(angles), (note, *reference.notes)
    return Calibration(kernel, error / rms(1 - target), errors, losses, target, fitted, notes)


def paper_numbers(scope: Scope, summed: WakeModel, fit: Fit, cell_d: tuple[float, float]) -> Kernel:
    """The paper form that stands beside a summed form: a brief fit to it, at a typical density."""
    wind = Wind(np.full(len(scope.speed_ms), 270.0), np.array(scope.speed_ms), np.array(scope.probability))
    site = Area(circle(0, 0, math.sqrt(scope.area_d / math.pi) * scope.turbine.diameter_m))
    trainer = _Trainer(Problem(scope.turbine, wind, site), summed, fit, cell_d, _BRIEF_CELLS)
    return trainer.kernel_at(trainer.fit(trainer.sample(), 1e-2, MOST_STEPS, lenient=True)[0])


class _Sample(NamedTuple):
    """Layouts, each under one direction, and the reference's efficiency of each turbine."""

    lanes: Lanes
    free_kw: Floats
    efficiency: Floats
    thrust_ratio: Floats
    curves: Curves


class _Trainer:
    """Draws samples that sweep about so many `cells`, and fits on them."""

    def __init__(
        self, problem: Problem, reference: WakeModel, fit: Fit, cell_d: tuple[float, float], cells: int
    ) -> None:
        varies = reference.follows_thrust and problem.turbine.thrust is not None
        origin = f"whole farms, {reference.name}"
        self.kernel = Kernel(0, 0, 0, 0, *cell_d, float(varies), 1.0, fit.thrust_levels, origin)
        self.problem, self.count, self.spacing_d = _training_problem(replace(problem, wake=self.kernel))
        self.reference, self.model, self.cell_d = reference, PaperEvaluator(self.problem), cell_d
        self.thrust, self.rng = self.model.cases.thrust_ratio, np.random.default_rng(_SEED)
        planes, columns = map(int, self.model.lattice.shapes.max(axis=0))
        size = int(np.clip(cells // (planes * columns * len(self.thrust)) // 8 * 8, 16, 1024))
        self.plan = PointPlan(Stencil(2, self.model.stencil.half_width), planes, columns, size, sparse=False)

    def sample(self) -> _Sample:
        """Fresh layouts, in directions drawn by their energy."""
        cases, turbine, size = self.model.cases, self.problem.turbine, self.plan.chunk
        free_kw = np.bincount(cases.direction, cases.weights.sum(axis=1) * turbine.power(cases.speed_ms))
        shares = (np.arange(size) + self.rng.random()) / size
        direction = np.searchsorted(np.cumsum(free_kw), shares * free_kw.sum())
        layouts = _layouts(self.problem, min(size, 64), self.count, self.spacing_d, self.rng)
        rose = Rose(self.problem)
        row = np.searchsorted(rose.winds.direction_deg, cases.direction_deg[direction])
        kw = np.zeros((size, self.count))
        for index, layout in enumerate(layouts):
            own = row[index :: len(layouts)]
            power = self.reference.power_kw(Farm.of(turbine, layout), rose.winds.part(own))
            kw[index :: len(layouts)] = np.einsum("dns,ds->dn", power, rose.probability[own])
        plane, column = self.model.lattice.locate(np.resize(layouts, (size, self.count, 2)), direction)
        lanes: Any = plane, column, np.ones(plane.shape), direction.astype(np.int32)
        curves, free_kw = Curves(self.model.knots, self.model.coefficients), free_kw[direction]
        return _Sample(Lanes(*lanes), free_kw, kw / free_kw[:, None], self.thrust / self.thrust[-1], curves)

    def fit(
        self, sample: _Sample, tolerance: float, steps: int, lenient: bool = False
    ) -> tuple[Floats, Floats, Floats]:
        start = first_guess(*self.cell_d)
        return least_squares(_residuals(self.plan), sample, start, tolerance, steps, lenient)

    def kernel_at(self, angles: Floats) -> Kernel:
        kernel = replace(self.kernel, reference_ct=float(self.thrust[-1]))
        return kernel_at(angles, kernel, len(self.thrust) > 1)  # one level cannot show how ρ follows Ct


@lru_cache(maxsize=16)
def _residuals(plan: PointPlan) -> Residuals:
    def residuals(angles: Array, sample: Any) -> Array:
        c, lanes = constrain(angles), sample.lanes
        deficit = dense_deficits(plan, lanes._replace(x=lanes.x > 0), taps(c), rho_at(c, sample.thrust_ratio))
        power = lane_power(lanes, deficit, sample.curves).sum(axis=-1)
        error = (power / sample.free_kw[:, None] - sample.efficiency).ravel()
        return jnp.append(error / math.sqrt(error.size), math.sqrt(_BIAS_WEIGHT) * error.mean())

    return residuals


def _training_problem(problem: Problem) -> tuple[Problem, int, float]:
    """The site, or a stand-in of the same density if it holds too few or too many turbines."""
    site, diameter = problem.site, problem.turbine.diameter_m
    if isinstance(site, Grid):
        area_d = site.allowed.sum() * site.cell_d**2
    else:
        if site.boundary is None:
            site = Area(shapely.buffer(shapely.multipoints(problem.outline_m()).convex_hull, diameter))
        area_d = site.usable.area / diameter**2
    wanted = problem.suggested_count
    low, high = _SPACING_RANGE_D if wanted else _TYPICAL_SPACING_D
    spacing_d = float(np.clip(math.sqrt(area_d / (wanted or _TYPICAL_TURBINES)), low, high))
    spacing_d = max(spacing_d, 1.5 * problem.lattice_cell_d[0])
    fits = round(area_d / spacing_d**2)
    count = int(np.clip(fits, *_TURBINE_RANGE))
    side_d = math.sqrt(count) * spacing_d
    sprawls = np.ptp(problem.outline_m(), axis=0).max() > 3 * side_d * diameter
    if isinstance(site, Grid):
        side = math.ceil(side_d / site.cell_d)
        site = Grid(side, side, site.cell_d, site.frame)
    elif count != fits or sprawls:
        site = Area(circle(0, 0, side_d * diameter / math.sqrt(math.pi)))
    wind, turbine = problem.wind, problem.turbine
    free, slowed = (wind.probability @ turbine.power_kw(wind.speed_ms * u) for u in (1, 0.85))
    if slowed > 0.98 * free - 1e-9:  # wakes cost nothing in this wind; train where they do
        speed = np.interp(turbine.rated_kw / 2, turbine.breakpoints[1], turbine.breakpoints[0])
        wind = Wind(wind.direction_deg, np.full_like(wind.speed_ms, speed), wind.probability)
    return replace(problem, site=site, wind=wind), count, spacing_d


def _layouts(
    problem: Problem, wanted: int, count: int, spacing_d: float, rng: np.random.Generator
) -> list[Floats]:
    site, diameter = problem.site, problem.turbine.diameter_m
    layouts: list[Floats] = []
    slack = 1.0
    while len(layouts) < wanted:
        gap_m = rng.uniform(0.45, 0.75) * spacing_d * diameter * slack
        if isinstance(site, Grid):
            xy = spaced(site.centres_m(rng.permutation(np.argwhere(site.allowed)), diameter), count, gap_m)
        else:
            xy = random_points(site, count, gap_m, rng, edge_share=rng.uniform(0, 0.6))
        if len(xy) == count:
            layouts.append(xy)
        else:
            slack *= 0.98
    return layouts
