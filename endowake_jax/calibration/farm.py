"""Fit a kernel to a reference model, on whole farms."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import FitError
from ..model.problem import Problem
from ..model.site import Grid
from ..model.wake.fit import Fit
from ..references.adapters import wake_model
from ..references.power import has_gradient
from ..references.wake_model import Farm, WakeModel, Winds
from . import training
from .optimise import MOST_STEPS
from .paper.farm import fit_paper, paper_numbers
from .result import WARNING, Calibration
from .summed.farm import Answer, ask, fit_summed, summed_kw
from .summed.validation import validate
from .training import Scope, fit_cell_d

_SEED = 0
_FARNESS = np.linspace(0, 1, 10), np.linspace(0.1, 0.9, 4)  # of the neighbours that are fitted, and held out
_DENSITIES, _HELD_OUT_DENSITIES = 5, (0.1, 0.45, 0.8)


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


def takes_summed(problem: Problem, fit: Fit) -> bool:
    """Whether the fit is of the summed form. A grid under axial winds is the paper's own case."""
    return fit.form == "summed" and not (isinstance(problem.site, Grid) and problem.wind.is_axial)


def fit_inputs(problem: Problem, fit: Fit) -> tuple[object, ...]:
    """All that `fit_farm` takes from the problem."""
    if takes_summed(problem, fit):
        return Scope.of(problem), fit_cell_d(problem, fit)
    return problem.turbine, problem.wind, problem.site, problem.suggested_count


def _fit(
    problem: Problem, model: WakeModel, fit: Fit, steps: int, progress: Callable[[float], None] | None
) -> Calibration:
    if not takes_summed(problem, fit):
        return fit_paper(problem, model, fit, steps)
    scope, rng = Scope.of(problem), np.random.default_rng(_SEED)
    notes = (*model.notes, *_lone_turbine_notes(model, scope))
    plans = np.linspace(0, 1, _DENSITIES), np.array(_HELD_OUT_DENSITIES)
    samples = [[*training.farms(scope, plan, rng), *training.pairs(scope, rng)] for plan in plans]
    if scope.has_neighbours:
        for part, farness in zip(samples, _FARNESS, strict=True):
            part += training.neighbours(scope, farness, rng)
    work = sum(sample.work for part in samples for sample in part)
    # Most of the time goes to a library's model, or else to the optimiser, whose steps are not known ahead.
    report, asking = progress or (lambda share: None), 0.1 if has_gradient(fit) else 0.6

    def on_step(step: int) -> None:
        report((0.85 - asking) * 0.06 * 0.94 ** (step - 1))

    def answer(sample: training.Sample) -> Answer:
        found = ask(model, scope, sample)
        report(asking * sample.work / work)
        return found

    seen, unseen = (list(map(answer, part)) for part in samples)
    summed, losses = fit_summed(scope, seen, fit, model.follows_thrust, steps, on_step)
    fitted = replace(model, power_kw=partial(summed_kw, summed), notes=notes)
    kernel = replace(paper_numbers(scope, fitted, fit, fit_cell_d(problem, fit)), summed=summed)
    return validate(kernel, losses, fitted, scope, seen, unseen)


def _lone_turbine_notes(model: WakeModel, scope: Scope) -> tuple[str, ...]:
    """A note where the model's power without wakes is not that of the problem's curve."""
    turbine, speeds = scope.turbine, np.array(scope.speed_ms)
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
    return (note,) if abs(ratio - 1) > 0.002 else ()
