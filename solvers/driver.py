"""`solve`: choose a method, run it under the clock, and turn what it found into a `Result`."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from scipy.spatial import KDTree

from endowake_jax.api import calibrated
from endowake_jax.errors import InputError
from endowake_jax.io.layouts import open_layouts
from endowake_jax.model import checks
from endowake_jax.model.layouts import Points, one_layout
from endowake_jax.model.problem import Problem

from .instance import MOST_SINGLES, Instance, require_rules
from .milp.branch_check import branch_and_check
from .milp.cheap import prove_cheaply
from .milp.formulation import Watcher, solve_formulation
from .milp.monolithic import Monolithic
from .options import DEFAULT_SECONDS, Backend, Method, Options, choose
from .outputs import Outputs
from .recorder import Progress, Recorder
from .result import Result, Status
from .run import Clock, Infeasible, Run, Stopped, checked_limit
from .search.annealing import Search
from .search.opening import first_layout, open_run
from .strips.axes import refusal
from .strips.method import solve_strips
from .strips.root import TooWide
from .subsets import effort, enumerate_subsets

_EXACT_SITES = 100  # off the strip method's ground, branch-and-check can close about this many
_SUBSET_WORK_A_SECOND = 2e9
_SEARCH_STEPS_A_TURBINE = 300_000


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
    progress: Progress | None = None,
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
    seconds = DEFAULT_SECONDS if time_limit is None else time_limit
    clock = Clock(checked_limit(seconds), started)
    if isinstance(problem, Problem):
        require_rules(problem)
        if method == "strips" and (reason := refusal(problem)):
            raise InputError(f"{reason}; use --method auto")
    outputs = None if out is None else Outputs(Path(out))
    problem = calibrated(problem, say)
    instance = Instance(problem, "interpolated" if method == "monolithic" else "exact", clock.check)
    recorder = Recorder(outputs, progress)
    run = Run(instance, clock, seed, recorder.changed, say)
    run.method = _choice(run) if method == "auto" else method

    with clock.hearing_signals():
        try:
            if start is not None:
                _start_from(run, start)
            _run_method(run, options, backend, timed=time_limit not in (None, math.inf))
        except Infeasible as why:
            if run.sites is not None:
                raise RuntimeError(f"{run.method} missed a known layout; please report this") from why
            return recorder.finish(run, "infeasible", str(why))
        except Stopped:
            pass
        except KeyboardInterrupt:
            clock.interrupted = True
        return recorder.finish(run, *_verdict(run, seconds))


def _verdict(run: Run, seconds: float) -> tuple[Status, str]:
    if run.closed:
        model = "the interpolated power curve" if run.method == "monolithic" else "the calibrated model"
        return "optimal", f"No layout on the candidate sites is better under {model}."
    if run.clock.interrupted:
        return "interrupted", "Stopped on request."
    if not run.clock.left:
        return "time_limit", f"The limit of {seconds:.4g} s was reached."
    return "feasible", "The method ended without a proof."


def _choice(run: Run) -> Method:
    """The strongest method that fits the problem and the budget."""
    instance, seconds = run.instance, max(run.clock.left, 1)
    tabled = instance.singles_size <= MOST_SINGLES
    method: Method
    if not refusal(instance.problem):
        method, why = "strips", "the site is a grid and the winds are axial"
    elif tabled and effort(instance) <= _SUBSET_WORK_A_SECOND * min(seconds, 1e6):
        method, why = "subsets", "there are few enough ways to choose among the candidate sites"
    elif tabled and instance.size <= min(_EXACT_SITES, 10 * seconds):
        method, why = "branch-and-check", f"{instance.size} candidate sites are few enough for its bound"
    else:
        method, why = "search", f"{instance.size:,} candidate sites are too many for a proof in this time"
    run.note(f"Method: {method}, because {why}.")
    return method


def _run_method(run: Run, options: Options, backend: Backend, timed: bool) -> None:
    if run.instance.bounding is not run.instance.model:
        run.note("The power curve falls in places, so bounds are computed on its running maximum.")
    if run.method == "search":
        open_run(run, replace(options, warm_start=False), backend)
        _search(run, None, backend, timed)
        return
    if run.method != "strips":
        run.instance.check_singles()
    search = open_run(run, options, backend)
    if run.closed:
        return
    if run.method == "branch-and-check":
        branch_and_check(run, options, backend, search)
    elif run.method == "subsets":
        enumerate_subsets(run)
    elif run.method == "monolithic":
        model = Monolithic(run.instance, options.bands or "pooled-inactive", options.repairs, run.clock)
        solve_formulation(Watcher(model, run, options.posting), backend)
    else:
        try:
            solve_strips(run, options, search)
        except TooWide as reason:
            run.note(f"The grid is too wide for a strip proof ({reason}); searching, with a cheaper bound.")
            _search(run, search, backend, timed)


def _search(run: Run, search: Search | None, backend: Backend, timed: bool) -> None:
    """With a time limit, use it. Without one, make a fixed effort, which a seed then repeats."""
    first_layout(run, backend)
    prove_cheaply(run, 0.3 * run.clock.left)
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
        start = Points.single(start.xy_m)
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
