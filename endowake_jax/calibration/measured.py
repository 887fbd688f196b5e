"""Fit the kernel to observed or simulated powers."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from ..arrays import Bools, Floats
from ..errors import FitError, InputError
from ..flow.paper.sweep import Coefficients
from ..model.layouts import Points, as_layouts, as_points
from ..model.problem import Problem
from ..model.site import Area
from ..model.wake.fit import Fit
from ..model.wake.measurements import FARM, Measurements
from ..model.wake.summed import CELL_WIDTH_D
from .farm import takes_summed
from .optimise import MOST_STEPS
from .paper.measured import fit_paper, predict_paper
from .result import Calibration, require_signal, rms
from .summed.measured import fit_summed, predict_summed
from .summed.parameters import Shape

FEWEST_ROWS = 8
_FIELDS = 2  # measurements within one farm say little of a third


def fit_measurements(
    problem: Problem,
    layouts: Any,
    data: Measurements,
    *,
    train_deg: tuple[float, float] | None = None,
    start: Coefficients | None = None,
    steps: int = MOST_STEPS,
) -> Calibration:
    """Fit to `data`, taken on `layouts` of the problem's turbine, in the problem's form and cell size.

    A quarter of the winds are held out, or all those outside the clockwise sector `train_deg`.
    The kernel returned is the one that was tested on them.
    `start` is where the paper form's fit begins, and `steps` limits the optimiser.

    Example: `ew.fit_measurements(problem, xy_m, ew.Measurements.of_power(direction_deg, speed_ms, kw))`
    """
    points = as_points(problem, as_layouts(problem, layouts))
    given = len(data.value)
    data, target = _efficiencies(problem, points, data)
    train = _training_rows(data, train_deg)
    if train.sum() < FEWEST_ROWS or train.all():
        raise FitError(
            f"too little data: {train.sum()} usable rows to fit and {np.sum(~train)} to hold out; "
            f"give at least {FEWEST_ROWS} and 1, at speeds where the turbine runs"
        )
    if np.ptp(target[train]) < 1e-9:
        raise FitError("every measurement has the same efficiency, so none shows a wake; check them")

    notes = [f"Fitted on {train.sum():,} measurements and tested on {np.sum(~train):,} others."]
    if idle := given - len(target):
        notes.append(f"{idle:,} measurements at speeds where the turbine barely runs are left out.")
    if problem.existing:
        notes.append("`existing` is left out: list every turbine that stood then in the measured layout.")
    problem = _around(problem.alone(), points)
    root_weight = np.sqrt(data.weight * train / data.weight[train].sum())
    kernel, losses = fit_paper(problem, points, data, target, root_weight, start, steps)
    if (shape := _summed_shape(problem)) is not None:
        summed, losses = fit_summed(problem, points, data, target, root_weight, shape, steps)
        kernel = replace(kernel, summed=summed)
    fitted = predict_measurements(replace(problem, wake=kernel), points, data)
    error = fitted - target
    require_signal(rms(error[train], data.weight[train]), target[train], data.weight[train])
    held_out, loss = rms(error[~train]), rms(1 - target[~train]) or rms(1 - target)
    if held_out > rms(1 - target):
        raise FitError(
            f"the fit fails on the held-out data: its RMS error there, {held_out:.3g}, is larger "
            "than the wake loss itself; check those rows, or add directions to fit on"
        )
    errors = {"training_rms": rms(error[train]), "held_out_rms": held_out}
    return Calibration(kernel, held_out / loss, errors, losses, target[~train], fitted[~train], tuple(notes))


def predict_measurements(problem: Problem, layouts: Any, data: Measurements) -> Floats:
    """The efficiency that the problem's kernel gives for each row of `data`, taken on `layouts`.

    Example: `predict_measurements(problem, xy_m, Measurements.of_efficiency([270, 275], 8, np.ones(2)))`
    """
    points = as_points(problem, as_layouts(problem, layouts))
    if problem.summed is not None:
        return predict_summed(problem, problem.summed, points, data)
    return predict_paper(problem, points, data)


def _summed_shape(problem: Problem) -> Shape | None:
    """The summed form to fit; none if the problem is, or asks to be, in the paper form."""
    wake = problem.wake
    if isinstance(wake, Fit):
        shape = Shape(wake.fields or _FIELDS, wake.cell_width_d or CELL_WIDTH_D, 0)
        return shape if takes_summed(problem, wake) else None
    return None if problem.summed is None else Shape(_FIELDS, problem.summed.cell_width_d, 0)


def _around(problem: Problem, points: Points) -> Problem:
    """The problem, on the measured farm's own ground if that is not on its site."""
    farm = shapely.multipoints(points.xy_m[points.x > 0]).convex_hull
    site = shapely.multipoints(problem.outline_m()).convex_hull.buffer(0.4 * problem.turbine.diameter_m)
    if not isinstance(problem.site, Area) or site.covers(farm):
        return problem
    return replace(problem, site=Area(farm.buffer(problem.turbine.diameter_m)))


def _efficiencies(problem: Problem, points: Points, data: Measurements) -> tuple[Measurements, Floats]:
    """The rows in which the turbine runs, and their values as shares of the wake-free power."""
    if (data.layout >= len(points)).any():
        raise InputError(f"layout {data.layout.max()} is measured, but only {len(points)} are given")
    count = (points.x > 0).sum(axis=1)[data.layout]
    if (data.turbine >= count).any():
        raise InputError(
            f"turbine {data.turbine.max()} is measured, but the layout has {count.min()}; "
            "number the turbines from 0, in the layout's order"
        )
    free_kw = problem.turbine.power_kw(data.speed_ms)
    running = free_kw > 0.01 * problem.turbine.rated_kw
    columns = "direction_deg", "speed_ms", "value", "turbine", "layout", "weight"
    data = replace(data, **{name: getattr(data, name)[running] for name in columns})
    if not data.in_kw:
        return data, data.value
    return data, data.value / (free_kw[running] * np.where(data.turbine == FARM, count[running], 1))


def _training_rows(data: Measurements, train_deg: tuple[float, float] | None) -> Bools:
    if train_deg is not None:
        low, high = train_deg
        return (data.direction_deg - low) % 360 <= (high - low) % 360
    # Whole directions are held out: rows of one direction are too alike to test each other.
    wind = np.unique(np.column_stack([data.layout, data.direction_deg]), axis=0, return_inverse=True)[1]
    group = wind.ravel() if wind.max(initial=0) >= 3 else np.arange(len(wind))
    return np.random.default_rng(0).permutation(group.max(initial=0) + 1)[group] % 4 != 3
