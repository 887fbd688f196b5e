"""The summed form's side of a fit to measurements."""

from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ... import limits
from ...arrays import Floats, Ints
from ...flow.lattice import wind_axes
from ...flow.summed.cells import Place, place
from ...flow.summed.sweep import Fields
from ...model.layouts import Points
from ...model.problem import Problem
from ...model.wake.measurements import Measurements
from ...model.wake.summed import Summed
from ..optimise import Residuals, least_squares
from ..result import rms
from ..training import Scope
from .parameters import Amplitudes, Pairs, Shape, exact_roots, power_table, root_deficits, table_kw

_TOLERANCE = 1e-4
_MOST_LANES, _LANE_STEP_DEG = 1440, 0.25
_MOST_PAIRS = 200_000_000
_PRIOR_GAMMA, _PRIOR_VARIANCE_D = (0.05, 0.015), 0.045
_FAINT_RIDGE, _RIDGE_OVER_NOISE = 0.001, 0.6


class _Rows(NamedTuple):
    """How each measurement follows from √e, which is held by lane, a layout in a direction, and slot."""

    slots: Ints
    """(winds, slots): each turbine's place among all √e."""
    used: Floats
    speed_ms: Floats
    free_kw: Floats
    """(winds,)"""
    wind: Ints
    """(rows, turns): the winds that each row mixes, by `blur`."""
    blur: Floats
    turbine: Ints

    def efficiency(self, power_kw: Any) -> Any:
        """Each row's efficiency from the kW (winds, slots), in NumPy or JAX."""
        xp = power_kw.__array_namespace__()
        mean = (power_kw * self.used).sum(axis=1) / xp.maximum(self.used.sum(axis=1), 1)
        shares = xp.column_stack([power_kw, mean]) / self.free_kw[:, None]  # turbine −1 is the farm
        return shares[self.wind, self.turbine[:, None]] @ self.blur


def _arranged(
    problem: Problem, points: Points, data: Measurements, cell_width_d: float
) -> tuple[list[Place], _Rows]:
    """Each layout's turbines on the problem's lattice, in its directions, and the rows."""
    layout, direction, speed, wind, blur = data.winds()
    if len(np.unique(direction)) > _MOST_LANES:  # raw records; no vane is as fine as this step
        direction = np.round(direction / _LANE_STEP_DEG) * _LANE_STEP_DEG
    counts, origin = (points.x > 0).sum(axis=1), problem.outline_m().mean(axis=0)
    lanes, lane = np.unique(np.column_stack([layout, direction]), axis=0, return_inverse=True)
    sizes = counts[lanes[:, 0].astype(np.int64)]
    limits.within((sizes**2).sum(), _MOST_PAIRS, "pairs of turbines × directions", "bin the directions")
    places = []
    for index in np.unique(layout):
        xy_d = (points.xy_m[index, points.x[index] > 0] - origin) / problem.turbine.diameter_m
        places.append(place(xy_d, wind_axes(lanes[lanes[:, 0] == index, 1]), cell_width_d))
    used = np.arange(counts.max()) < counts[layout, None]
    slots = ((np.cumsum(sizes) - sizes)[lane.ravel(), None] + np.arange(counts.max())) * used
    free_kw = np.maximum(problem.turbine.power_kw(speed), 1e-9)
    return places, _Rows(slots, used.astype(np.float64), speed, free_kw, wind, blur, data.turbine)


def predict_summed(problem: Problem, summed: Summed, points: Points, data: Measurements) -> Floats:
    """The efficiency that a summed form gives for each row of `data`."""
    places, rows = _arranged(problem, points, data, summed.cell_width_d)
    root = np.concatenate([exact_roots(summed, at).ravel() for at in places])[rows.slots]
    speed = rows.speed_ms[:, None]
    power_kw = problem.turbine.power_kw(speed * (1 - summed.amplitude_at(speed) * root))
    return np.asarray(rows.efficiency(power_kw))


def fit_summed(
    problem: Problem,
    points: Points,
    data: Measurements,
    target: Floats,
    root_weight: Floats,
    shape: Shape,
    steps: int,
) -> tuple[Summed, Floats]:
    """The summed form that best gives the efficiencies `target`, and the loss after each step."""
    places, rows = _arranged(problem, points, data, shape.cell_width_d)
    pairs = Pairs.within_reach(places, shape.cell_width_d)
    shape, turbine = shape._replace(planes=pairs.planes), problem.turbine
    amplitudes = Amplitudes.usual(turbine, np.array(Scope.of(problem).speed_ms))
    prior = np.append(shape.unconstrain(_prior(shape)), np.zeros(len(amplitudes.fitted_ms)))
    weight = root_weight / rms(1 - target, root_weight**2)
    given = pairs, rows, amplitudes, power_table(turbine), target, weight, prior
    residuals = _residuals(shape, sum(at.along.size for at in places))
    minimise = partial(least_squares, residuals, steps=steps, lenient=True)
    point, misfit, _ = minimise((*given, _FAINT_RIDGE), prior, 10 * _TOLERANCE)
    # The noisier the data, the more the prior counts. Errors in nearby directions go together, so
    # more turbines make up for noise, and more rows do not.
    series = len(np.unique(np.column_stack([data.layout, data.turbine]), axis=0))
    ridge = _FAINT_RIDGE + _RIDGE_OVER_NOISE * float(np.linalg.norm(misfit[: len(target)])) / series**0.5
    point, _, losses = minimise((*given, ridge), point, _TOLERANCE)
    return shape.summed(point, amplitudes), losses


def _prior(shape: Shape) -> Fields:
    """Measured wakes meander and last: they are wider, and recover later, than a steady Gaussian's."""
    gamma = np.geomspace(*_PRIOR_GAMMA, shape.fields)
    return Fields(np.full(shape.fields, _PRIOR_VARIANCE_D / shape.cell_width_d**2), gamma, gamma, 0.8)


@lru_cache(maxsize=4)
def _residuals(shape: Shape, count: int) -> Residuals:
    def residuals(point: Array, given: Any) -> Array:
        pairs, rows, amplitudes, power, target, weight, prior, ridge = given
        root, speed = root_deficits(shape, point, pairs, count)[rows.slots], rows.speed_ms[:, None]
        kw = table_kw(power, speed * (1 - amplitudes.at(speed, point[shape.size :]) * root))
        return jnp.concatenate(
            [weight * (rows.efficiency(kw) - target), shape.penalties(point, prior, ridge)]
        )

    return residuals
