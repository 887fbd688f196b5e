"""Fit a kernel to a reference model, on whole farms."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import FitError
from ..model.problem import Problem
from ..model.turbine import Turbine
from ..model.wake.fit import Fit
from ..model.wake.summed import CELL_WIDTH_D, Summed
from ..references.power import wake_model
from ..references.wake_model import Farm, WakeModel, Winds
from . import training
from .optimise import MOST_STEPS
from .paper.farm import fit_paper, paper_numbers
from .result import Calibration
from .summed.farm import Answer, ask, fit_summed, predict
from .summed.validation import WARNING, judge
from .training import Scope, fit_cell_d, takes_summed

_SEED = 0
_DENSITIES, _HELD_OUT_DENSITIES = 5, (0.1, 0.45, 0.8)
_THREE_FIELDS_REACH_D = 130


def fit_model(problem: Problem, model: Any, fit: Fit | None = None) -> Calibration:
    """Fit the kernel to a PyWake wind-farm model, a `FlorisModel`, a function, or a `Fit`'s model.

    A function takes positions (turbines, 2) in metres, and the directions in degrees and free
    speeds in m/s of some winds, and returns kW as (winds, turbines). The model gives the wakes, and
    the problem the turbine and the wind. `fit` gives the form and the cells. Where the form cannot
    follow the model, there is a `UserWarning`.

    Example: `problem = replace(problem, wake=ew.fit_model(problem, floris_model).kernel)`
    """
    if isinstance(model, Fit):
        result = fit_farm(problem, model)
    else:
        settings = fit or (problem.wake if isinstance(problem.wake, Fit) else Fit())
        result = _fit(problem, wake_model(problem.turbine, model), settings, MOST_STEPS, None)
    for note in result.notes:
        if note.startswith(WARNING):
            warnings.warn(note.removeprefix(WARNING), stacklevel=2)
    return result


def fit_farm(
    problem: Problem, fit: Fit, steps: int = MOST_STEPS, progress: Callable[[float], None] | None = None
) -> Calibration:
    """Fit the kernel to `fit`'s model, in at most so many `steps`. `progress` hears each share done.

    The summed form depends on the turbine, the wind's speeds and the size of the site, and holds
    for any number of turbines. The paper form alone is fitted at the problem's own density.

    Example: `ew.fit_farm(problem, ew.Fit("jensen")).errors`
    """
    return _fit(problem, wake_model(problem.turbine, fit), fit, steps, progress)


def _fit(
    problem: Problem, model: WakeModel, fit: Fit, steps: int, progress: Callable[[float], None] | None
) -> Calibration:
    if not takes_summed(problem, fit):
        result = fit_paper(problem.alone(), model, fit, fit_cell_d(problem, fit), steps)
        return replace(result, notes=(*result.notes, *model.notes))
    turbine, scope, rng = problem.turbine, Scope.of(problem), np.random.default_rng(_SEED)
    notes = (*model.notes, *_lone_turbine(model, turbine, scope))
    plans = np.linspace(0, 1, _DENSITIES), np.array(_HELD_OUT_DENSITIES)
    samples = [[*training.farms(scope, plan, rng), *training.pairs(scope, rng)] for plan in plans]
    work = sum(sample.work for part in samples for sample in part)

    def answer(sample: training.Sample) -> Answer:
        found = ask(model, turbine, scope, sample)
        if progress is not None:
            progress(0.7 * sample.work / work)
        return found

    seen, unseen = (list(map(answer, part)) for part in samples)
    fields = fit.fields or (3 if scope.reach_d <= _THREE_FIELDS_REACH_D else 4)
    width = fit.cell_width_d or CELL_WIDTH_D
    summed, losses = fit_summed(turbine, scope, seen, fields, width, model.follows_thrust, steps)
    fitted = replace(model, power_kw=partial(_power_kw, summed))
    verdict = judge(fitted, turbine, scope, seen, unseen)
    kernel = replace(paper_numbers(turbine, scope, fitted, fit, fit_cell_d(problem, fit)), summed=summed)
    return Calibration(
        kernel,
        verdict.residual,
        verdict.errors,
        losses,
        verdict.reference,
        verdict.fitted,
        verdict.notes + notes,
    )


def _power_kw(summed: Summed, farm: Farm, winds: Winds) -> Floats:
    (turbine,) = farm.types
    return predict(summed, turbine, winds.speed_ms, farm.xy_m / turbine.diameter_m, winds.direction_deg)


def _lone_turbine(model: WakeModel, turbine: Turbine, scope: Scope) -> tuple[str, ...]:
    """A note where the model's power without wakes is not that of the problem's curve."""
    speeds = np.array(scope.speed_ms)
    alone = model.power_kw(Farm.of(turbine, np.zeros((1, 2))), Winds.grid(np.array([270.0]), speeds))[0, 0]
    ratio = (alone - turbine.power_kw(speeds)) @ np.array(scope.probability) / scope.free_kw + 1
    if not 0.5 < ratio < 2:
        raise FitError(
            f"a lone turbine gives {ratio:.3g} times as much in the model, {model.name}, as on the "
            "problem's power curve; the model must return kW, for the problem's turbine"
        )
    note = (
        f"Without wakes the model gives {ratio - 1:+.1%} against the problem's power curve, as shear or "
        "air density can. Scores take its wake losses, and the problem's curve."
    )
    return (note,) * bool(abs(ratio - 1) > 0.002)
