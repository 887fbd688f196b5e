"""`solve`: choose a method, run it under the clock, and turn what it found into a `Result`."""

import contextlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from endowake_jax.api import calibrated
from endowake_jax.errors import InputError
from endowake_jax.io.layouts import open_layouts
from endowake_jax.model import checks
from endowake_jax.model.layouts import Points, one_layout
from endowake_jax.model.problem import Problem

from .core import compiling
from .core.clock import Clock, Stopped, checked_limit
from .core.instance import require_rules
from .core.options import DEFAULT_SECONDS, Backend, Options, choose
from .core.run import Infeasible, Run
from .core.start import take_start
from .methods import NAMES, TABLE, Method
from .relaxations import in_paper_form
from .results.outputs import Outputs, check_folder
from .results.recorder import Progress, Recorder
from .results.result import Result, Status


@compiling.first_run()
def solve(
    problem: Problem,
    method: str = "auto",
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
    fresh: bool = False,
) -> Result:
    """Find the best layout, and bound how far from optimal it is.

    `method` and `backend` are named as on the command line, `options` holds the other switches, and
    `seed` fixes the random choices.

    `time_limit`, in seconds, leaves out one-time fitting and compiling; 570 s is the default. `start` is a
    layout, a `Result` or a file of either, and the result is never worse than a feasible one. `out` is a
    folder that receives each better layout, and the report at the end; the solve carries on from a result
    of the same problem there, unless `fresh`. `progress(seconds, objective_kw, bound_kw)` hears of each
    improvement and `say` of each note. Ctrl-C and SIGTERM end the solve and return what it has.
    `started` is the `time.monotonic()` from which the limit counts, if that was before the call.

    >>> solve(ew.load("ladder:8"), time_limit=60).status
    'optimal'
    """
    choose("method", method, NAMES)
    choose("backend", backend, Backend)
    seed, options = checks.whole("seed", seed, 0, 2**30), options or Options()
    seconds = DEFAULT_SECONDS if time_limit is None else time_limit
    clock = Clock(checked_limit(seconds), started)
    if isinstance(problem, Problem):
        require_rules(problem)
    if out is not None:
        check_folder(Path(out))
    with compiling.paused():
        problem, notes = calibrated(problem, say), list[str]()
    able = _able(problem, method, options)
    if method != "auto" and able[0].paper_form:
        problem = in_paper_form(problem, f"The {method} method", notes.append)
    run = Run(problem, clock, seed, options, backend, time_limit not in (None, math.inf), say=say or _silent)
    for note in notes:
        run.note(note)
    chosen = _preferred(run, able) if method == "auto" else able[0]
    run.method, run.curve, run.anywhere = chosen.name, chosen.curve, chosen.anywhere
    recorder = Recorder(run, None if out is None else Outputs(Path(out), problem, fresh, run.note), progress)
    run.changed = recorder.changed

    with clock.hearing_signals():
        try:
            _take_starts(run, recorder, start)
            chosen.steps.solve(run)
        except Infeasible as why:
            if run.sites is not None or (run.anywhere and run.best is not None):
                raise RuntimeError(f"{run.method} missed a known layout; please report this") from why
            if run.audit and not run.anywhere:
                run.audit.bounds(f"{run.method}, in finding no layout,", -math.inf)
            if run.best is None:
                return recorder.finish(run, "infeasible", str(why))
            return recorder.finish(run, "feasible", f"{why} The start, which is not on them, is kept.")
        except Stopped:
            pass
        except KeyboardInterrupt:
            clock.interrupted = True
        return recorder.finish(run, *_verdict(run, seconds))


def _silent(_: str) -> None:
    pass


def _able(problem: Problem, name: str, options: Options) -> list[Method]:
    """The rows of that name, or of any for `auto`, that take the problem."""
    gridded, able, reasons = problem.layout.pattern == "grid", [], []
    for row in TABLE:
        if name in ("auto", row.name) and not (row.anywhere and options.on_candidates):
            reason = row.steps.refusal(problem)
            if gridded and not row.anywhere:
                reason = "pattern: grid needs the free-position search, on an open area with a fitted kernel"
            reasons.append(reason)
            able += [row] * (reason is None)
    if not able:
        remedy = "leave the pattern, or the method's options, out" if gridded else "use --method auto"
        raise InputError(f"{reasons[-1]}; {remedy}")
    return able


def _preferred(run: Run, able: list[Method]) -> Method:
    """The strongest method that fits the problem and the budget."""
    row, why = next((row, why) for row in able if (why := row.steps.preferred(run)))
    run.note(f"Method: {row.name}, because {why}.")
    return row


def _take_starts(run: Run, recorder: Recorder, start: Any) -> None:
    """The folder's result comes first, so that nothing worse than it is ever saved."""
    lattice = start.lattice if isinstance(start, Result) else None
    if isinstance(start, str | Path):
        with contextlib.suppress(InputError):
            lattice = Result.load(start).lattice if run.problem.layout.pattern == "grid" else None
        source = open_layouts(Path(start), run.problem)
        start = next(source.blocks(1))
        for note in source.notes:
            run.note(note)
    elif isinstance(start, Result):
        start = Points.single(start.xy_m)
    start_m = None if start is None else one_layout(run.problem, start)[0]
    outputs = recorder.outputs
    if outputs is not None and (earlier := outputs.earlier) is not None and earlier.objective_kw is not None:
        run.note(f"Carrying on from the result in {outputs.folder.path}; --fresh starts over.")
        take_start(run, earlier.xy_m, earlier.lattice)
        comparable = not run.anywhere and run.curve == "exact" and earlier.candidates == run.instance.size
        if comparable and earlier.bound_kw is not None and outputs.earlier_bound_stands:
            run.prove(earlier.bound_kw)
    if start_m is not None:
        recorder.start_aep_mwh = float(take_start(run, start_m, lattice).aep_mwh[0])


def _verdict(run: Run, seconds: float) -> tuple[Status, str]:
    model = "the calibrated model" if run.curve == "exact" else "the interpolated power curve"
    if run.optimal:
        where = "the site" if run.scope == "site" else "the candidate sites"
        return "optimal", f"No layout on {where} is better under {model}."
    if not run.anywhere and run.best is not None and run.scope == "site":
        found = "exists" if run.closed else "was found"
        run.note(f"The start is kept: it lies off the candidate sites, and no better layout {found} on them.")
    if run.clock.interrupted:
        return "interrupted", "Stopped on request."
    if not run.clock.left:
        return "time_limit", f"The limit of {seconds:.4g} s was reached."
    if run.best is None:
        return "time_limit", "The method made all the attempts that it makes with no time limit."
    return "feasible", "The method ended without a proof."
