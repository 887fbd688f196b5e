"""`solve`: choose a method, run it under the clock, and turn what it found into a `Result`."""

import math
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from endowake_jax.api import assess, calibrated
from endowake_jax.calibration.reference import reference_power
from endowake_jax.errors import InputError
from endowake_jax.io.layouts import open_layouts
from endowake_jax.model import checks
from endowake_jax.model.layouts import Points, one_layout
from endowake_jax.model.problem import MWH_PER_KW, Problem

from .instance import MOST_SINGLES, Instance, require_rules
from .milp.branch_check import branch_and_check
from .milp.formulation import Watcher, solve_formulation
from .milp.monolithic import Monolithic
from .options import DEFAULT_SECONDS, Backend, Method, Options, choose
from .outputs import Outputs
from .relaxations import prove_cheaply
from .result import Result, Status, relative_gap
from .run import Clock, Infeasible, Run, Stopped
from .search.annealing import Search
from .search.opening import first_layout, open_run
from .strips.axes import refusal
from .strips.method import solve_strips
from .strips.root import TooWide

_EXACT_SITES = 100  # off the strip method's ground, branch-and-check can close about this many
_SEARCH_STEPS_A_TURBINE = 300_000
_HISTORY_ROWS = 400


def solve(
    problem: Problem,
    method: Method = "auto",
    *,
    backend: Backend = "auto",
    time_limit: float | None = None,
    seed: int = 0,
    options: Options | None = None,
    start: Any = None,
    out: str | Path | None = None,
    progress: Callable[[float, float | None, float], None] | None = None,
    say: Callable[[str], None] | None = None,
    started: float | None = None,
) -> Result:
    """Find the best layout, and bound how far from optimal it is.

    `time_limit`, in seconds, covers set-up too; 570 s is the default. `start` is a layout, a
    `Result` or a file of either. `out` is a folder that receives each better layout, and the
    report at the end. `progress(seconds, objective_kw, bound_kw)` hears of each improvement and
    `say` of each note. Ctrl-C and SIGTERM end the solve and return what it has.
    `started` is the `time.monotonic()` from which the limit counts, if that was before the call.
    """
    choose("method", method, Method)
    choose("backend", backend, Backend)
    seed, options = checks.whole("seed", seed, 0, 2**30), options or Options()
    unlimited = time_limit == math.inf
    seconds = (
        DEFAULT_SECONDS
        if time_limit is None
        else math.inf
        if unlimited
        else checks.number("time_limit", time_limit, 0)
    )
    clock = Clock(seconds, started)
    if isinstance(problem, Problem):
        require_rules(problem)
        if method == "strips" and (reason := refusal(problem)):
            raise InputError(f"{reason}; use --method auto")
    outputs = None if out is None else Outputs(Path(out))
    problem = calibrated(problem, say)
    instance = Instance(problem, "interpolated" if method == "monolithic" else "exact")
    recorder = _Recorder(outputs, progress)
    run = Run(instance, clock, seed, recorder.changed, say)
    run.method = _choice(run) if method == "auto" else method

    status: Status = "feasible"
    reason = "The method ended without a proof."
    with clock.hearing_signals():
        try:
            if start is not None:
                _start_from(run, start)
            _run_method(run, options, backend, time_limit is not None and not unlimited)
        except Infeasible as why:
            if run.sites is not None:
                raise RuntimeError(
                    f"{run.method} found no layout although one is known; please report this"
                ) from why
            status, reason = "infeasible", str(why)
        except Stopped:
            pass
        except KeyboardInterrupt:
            clock.interrupted = True
        if run.closed and status != "infeasible":
            curve = (
                "on the interpolated power curve"
                if run.method == "monolithic"
                else "under the calibrated model"
            )
            status, reason = "optimal", f"No layout on the candidate sites is better {curve}."
        elif status != "infeasible" and clock.interrupted:
            status, reason = "interrupted", "Stopped on request."
        elif status != "infeasible" and not clock.left:
            status, reason = "time_limit", f"The limit of {seconds:.4g} s was reached."
        result = recorder.result(run, status, reason)
        if outputs is not None:
            outputs.save(result)
        if problem.reference is not None and result.x_m:
            power = reference_power(
                problem, Points(result.xy_m[None], np.ones((1, len(result.x_m)))), problem.reference
            )
            result = replace(result, reference_aep_mwh=float(power[0]) * MWH_PER_KW)
        if outputs is not None:
            outputs.finish(problem, result)
    return result


def _choice(run: Run) -> Method:
    """The strongest method that fits the problem and the budget."""
    instance = run.instance
    small = instance.size <= min(_EXACT_SITES, 10 * run.clock.left) and instance.singles_size <= MOST_SINGLES
    method: Method = "search"
    why = f"{instance.size:,} candidate sites are too many for a proof in this time"
    if not refusal(instance.problem):
        method, why = "strips", "the site is a grid and the winds are axial"
    elif small:
        method, why = (
            "branch-and-check",
            f"{instance.size} candidate sites are few enough to try for a proof",
        )
    run.note(f"Method: {method}, because {why}.")
    return method


def _run_method(run: Run, options: Options, backend: Backend, timed: bool) -> None:
    if run.instance.bounding is not run.instance.model:
        run.note("The power curve falls in places, so bounds are computed on its running maximum.")
    if run.method == "search":
        open_run(run, replace(options, warm_start=False), backend)
        first_layout(run, backend)
        prove_cheaply(run, 0.3 * run.clock.left)
        _search(run, None, timed)
        return
    if run.method != "strips":
        run.instance.check_singles()
    search = open_run(run, options, backend)
    if run.closed:
        return
    if run.method == "branch-and-check":
        branch_and_check(run, options, backend, search)
    elif run.method == "monolithic":
        model = Monolithic(run.instance, options.bands or "pooled-inactive", options.repairs, run.clock)
        solve_formulation(Watcher(model, run, posting=False), backend)
    else:
        try:
            solve_strips(run, options, search)
        except TooWide as reason:
            run.note(
                f"The grid is too wide for a strip proof ({reason}); falling back on search and a cheaper bound."
            )
            first_layout(run, backend)
            prove_cheaply(run, 0.3 * run.clock.left)
            _search(run, search, timed)


def _search(run: Run, search: Search | None, timed: bool) -> None:
    """With a time limit, use it. Without one, make a fixed effort, which a seed then repeats."""
    if not run.closed:
        run.clock.check()
        search = search or Search(run)
        search.explore(
            run.clock.left, math.inf if timed else _SEARCH_STEPS_A_TURBINE * max(run.instance.most, 10)
        )
        if timed and not search.settled and not run.clock.interrupted:
            run.clock.expire()


def _start_from(run: Run, start: Any) -> None:
    instance, problem = run.instance, run.instance.problem
    if isinstance(start, str | Path):
        start = next(open_layouts(Path(start), problem).blocks(1))
    elif isinstance(start, Result):
        start = Points(start.xy_m[None], np.ones((1, len(start.x_m))))
    xy = one_layout(problem, start)[0]
    if instance.size:
        distance, sites = KDTree(instance.xy_m).query(xy)
        if instance.feasible(sites):
            run.offer(sites)
            if distance.max(initial=0) > 1e-3:
                run.note(
                    f"The start's turbines are moved, by up to {distance.max():.1f} m, onto candidate sites."
                )
            return
    run.note("The start layout breaks the count or the separation on the candidate sites, so it is not used.")


class _Recorder:
    """Keeps the history of a run, saves its better layouts, and writes its result."""

    def __init__(
        self, outputs: Outputs | None, progress: Callable[[float, float | None, float], None] | None
    ) -> None:
        self.outputs, self.progress = outputs, progress
        self.history: list[list[float | None]] = []
        self.figures: dict[str, Any] = {}

    def changed(self, run: Run, new_layout: bool) -> None:
        if new_layout:
            self.figures = _figures(run)
        row = run.clock.elapsed, self.figures.get("objective_kw"), run.bound
        if len(self.history) >= _HISTORY_ROWS:
            del self.history[1::2]
        self.history.append(list(row))
        if new_layout and self.outputs is not None:
            self.outputs.save(self.result(run, "interrupted", "Saved while the solve was still running."))
        if self.progress is not None:
            self.progress(*row)

    def result(self, run: Run, status: Status, reason: str) -> Result:
        problem, objective = run.instance.problem, self.figures.get("objective_kw")
        bound = (
            None if status == "infeasible" else run.bound if objective is None else max(run.bound, objective)
        )
        if run.sites is None and status != "infeasible":
            reason += " No feasible layout was found until then."
        return Result(
            status,
            reason,
            run.method,
            run.backend,
            run.clock.elapsed,
            run.seed,
            problem.name,
            run.instance.size,
            bound_kw=bound,
            gap=None if objective is None or bound is None else relative_gap(objective, bound, run.closed),
            kernel=asdict(problem.kernel),
            history=[] if bound is None else [*self.history, [run.clock.elapsed, objective, bound]],
            statistics=dict(run.statistics),
            notes=[*problem.assumptions(), *run.notes],
            **self.figures,
        )


def _figures(run: Run) -> dict[str, Any]:
    """Check and score the run's layout from its coordinates alone, as `endowake score` would."""
    instance, sites = run.instance, run.sites
    assert sites is not None
    xy = instance.xy_m[sites]
    scores = assess(instance.problem, Points(xy[None], np.ones((1, len(xy)))))
    if not scores.feasible[0]:
        raise RuntimeError(f"{run.method} gave a layout that breaks {scores.broken(0)}; please report this")
    return {
        "objective_kw": float(scores.objective_kw[0]),
        "power_kw": float(scores.power_kw[0]),
        "aep_mwh": float(scores.aep_mwh[0]),
        "wake_loss": float(scores.wake_loss[0]),
        "model_objective_kw": run.value if run.method == "monolithic" else None,
        "x_m": xy[:, 0].tolist(),
        "y_m": xy[:, 1].tolist(),
        "cells": None if instance.cells is None else instance.cells[sites].tolist(),
    }
