"""`solve`: choose a method, run it under the clock, and turn what it found into a `Result`."""

import contextlib
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from endowake_jax.api import assess, calibrated
from endowake_jax.errors import InputError
from endowake_jax.io.layouts import open_layouts
from endowake_jax.model import checks
from endowake_jax.model.layouts import Points, one_layout
from endowake_jax.model.problem import Problem
from endowake_jax.rules import complaints

from .core import compiling
from .core.clock import Clock, Stopped, checked_limit
from .core.instance import require_rules
from .core.options import DEFAULT_SECONDS, Backend, Options, choose
from .core.run import Infeasible, Run
from .core.start import take_start
from .design.designs import Designs
from .design.problems import needs_stages, stage_problem
from .design.stages import Stages, Start
from .design.verdict import verdict, without_a_layout
from .methods import NAMES, TABLE, Method
from .relaxations import in_paper_form
from .results.outputs import Outputs, check_folder
from .results.recorder import Progress, Recorder
from .results.result import Result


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
        require_rules(stage_problem(problem))
    if out is not None:
        check_folder(Path(out))
    with compiling.paused():
        problem, notes = calibrated(problem, say), list[str]()
    able = _able(stage_problem(problem), method, options)
    if method != "auto" and able[0].paper_form:
        problem = in_paper_form(problem, f"The {method} method", notes.append)
    settings = clock, seed, options, backend, time_limit not in (None, math.inf)
    plain = Run(stage_problem(problem), *settings, say=say or _silent)
    run = Designs(problem, *settings, say=plain.say) if needs_stages(problem) else plain
    chosen, why = _preferred(plain, able) if method == "auto" else (able[0], None)
    if why is not None:
        notes.append(f"Method: {chosen.name}, because {why}.")
    if options.moves is not None and chosen.name != "search":
        notes.append(
            f"--moves sets the effort of the search method only; {chosen.name} runs to its proof or limit."
        )
    for note in notes:
        run.note(note)
    run.method, run.curve, run.anywhere = chosen.name, chosen.curve, chosen.anywhere
    outputs = None if out is None else Outputs(Path(out), problem, fresh, run.note)
    recorder = Recorder(run, outputs, progress)
    run.changed = recorder.changed

    with clock.hearing_signals():
        try:
            _refuse_if_broken_already(run)
            starts = _starts(run, recorder, start)
            if isinstance(run, Designs):
                Stages(run, chosen, saving=out is not None).solve(
                    starts, partial(_earlier_bound, run, outputs)
                )
            else:
                for each in starts:
                    take_start(run, each.xy_m)
                _earlier_bound(run, outputs, run)
                chosen.steps.solve(run)
        except Infeasible as why:
            return recorder.finish(run, *without_a_layout(run, str(why)))
        except Stopped:
            pass
        except KeyboardInterrupt:
            clock.interrupted = True
        return recorder.finish(run, *verdict(run, seconds))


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
            if reason is None:
                able.append(row)
    if not able:
        remedy = "leave the pattern, or the method's options, out" if gridded else "use --method auto"
        raise InputError(f"{reasons[-1]}; {remedy}")
    return able


def _preferred(run: Run, able: list[Method]) -> tuple[Method, str]:
    """The strongest method that fits the problem and the budget, and why."""
    return next((row, why) for row in able if (why := row.steps.preferred(run)))


def _refuse_if_broken_already(run: Run) -> None:
    """More turbines mend no rule but the count, so what the empty layout breaks, every layout does."""
    for rule, how in complaints(run.problem, np.zeros((0, 2))).items():
        if rule != "count":
            run.anywhere = True
            raise Infeasible(f"No layout can keep the {rule} limit: with no new turbine, {how}.")


def _starts(run: Run, recorder: Recorder, start: Any) -> list[Start]:
    """The folder's result comes first, so that nothing worse than it is ever saved."""
    starts, outputs, stored = [], recorder.outputs, start if isinstance(start, Result) else None
    if outputs is not None and (earlier := outputs.earlier) is not None and earlier.objective_kw is not None:
        run.note(f"Carrying on from the result in {outputs.folder.path}; --fresh starts over.")
        starts.append(Start(earlier.xy_m, earlier.network, outputs.earlier_bound_stands))
    if isinstance(start, str | Path):
        with contextlib.suppress(InputError):
            stored = Result.load(start)
        source = open_layouts(Path(start), run.problem)
        start = next(source.blocks(1))
        for note in source.notes:
            run.note(note)
    elif isinstance(start, Result):
        start = Points.single(start.xy_m)
    if start is not None:
        xy_m = one_layout(run.problem, start)[0]
        starts.append(Start(xy_m, None if stored is None else stored.network))
        recorder.start_m = xy_m
        recorder.start_aep_mwh = float(assess(run.problem, Points.single(xy_m)).aep_mwh[0])
    return starts


def _earlier_bound(run: Run, outputs: Outputs | None, stage: Run) -> None:
    """Give the method's run the bound that the folder holds, if it is of the same candidates."""
    if outputs is None or (earlier := outputs.earlier) is None or earlier.bound_kw is None:
        return
    comparable = not run.anywhere and run.curve == "exact" and earlier.candidates == stage.instance.size
    if comparable and outputs.earlier_bound_stands:
        stage.prove(earlier.bound_kw + run.objective.fixed_kw)
        if isinstance(run, Designs) and earlier.lcoe_bound is not None and earlier.bound_scope == run.scope:
            run.lcoe_bound, run.lcoe_proved = earlier.lcoe_bound, earlier.status == "optimal"
