"""Root relaxations, and the models as files."""

import math
import tempfile
from collections.abc import Callable
from pathlib import Path

from endowake_jax.api import calibrated
from endowake_jax.atomic import check_output, replacing
from endowake_jax.errors import InputError
from endowake_jax.model.problem import Problem

from .instance import Instance
from .milp.backends import on_backend
from .milp.cheap import prove_cheaply
from .milp.formulation import Formulation
from .milp.master import Master
from .milp.monolithic import Monolithic
from .options import DEFAULT_SECONDS, Backend, Options, Relaxation, choose
from .run import Clock, Infeasible, Run, Stopped, checked_limit
from .search.opening import open_run
from .strips.axes import refusal
from .strips.method import root_of
from .strips.root import TooWide

MODEL_SUFFIXES = ".lp", ".mps"


def formulate(problem: Problem, relaxation: Relaxation, options: Options, clock: Clock) -> Formulation:
    """The model whose root is `relaxation`. `options` may add repairs or change the bands."""
    if relaxation == "master":
        return Master(Instance(problem), options.bands or "static", options.cuts, clock)
    repairs = options.repairs + tuple(
        r for r in ("perspective", "lifted", "single-source") if r == relaxation
    )
    bands = options.bands or ("static" if relaxation == "bands" else "off")
    return Monolithic(Instance(problem, "interpolated"), bands, repairs, clock)


def bound(
    problem: Problem,
    relaxation: Relaxation = "master",
    *,
    backend: Backend = "auto",
    time_limit: float = DEFAULT_SECONDS,
    options: Options | None = None,
    say: Callable[[str], None] = lambda _: None,
) -> float:
    """An upper bound in kW on every feasible layout's objective; −∞ if it shows there is none."""
    choose("relaxation", relaxation, Relaxation)
    choose("backend", backend, Backend)
    clock, problem, options = Clock(checked_limit(time_limit)), calibrated(problem), options or Options()
    try:
        if relaxation == "strips":
            return _strip_bound(Run(Instance(problem), clock, say=say), options, backend)
        formulation = formulate(problem, relaxation, options, clock)
        if not formulation.instance.size:
            return -math.inf if formulation.instance.fewest else 0.0
        root = on_backend(backend, lambda _, solver: solver.relax(formulation.model, clock), say)
    except Infeasible:
        return -math.inf
    except Stopped:
        root = None
    if root is None or root.status == "stopped":
        raise InputError(
            f"the {relaxation} relaxation was not solved in {time_limit:g} s; raise the time limit"
        )
    return root.bound if root.status == "optimal" else -math.inf


def write_model(
    problem: Problem,
    path: str | Path,
    relaxation: Relaxation = "plain",
    *,
    backend: Backend = "auto",
    options: Options | None = None,
) -> None:
    """Write the integer model whose root is `relaxation` as .lp or .mps."""
    choose("relaxation", relaxation, Relaxation)
    if relaxation == "strips":
        raise InputError("the strip bound is no linear model; choose another relaxation to write")
    target = Path(path)
    check_output(target, MODEL_SUFFIXES)
    model = formulate(calibrated(problem), relaxation, options or Options(), Clock(math.inf)).model
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / f"model{target.suffix.lower()}"
        on_backend(backend, lambda _, solver: solver.write(model, draft), lambda _: None)
        with replacing(target) as file:
            file.write(draft.read_bytes())


def _strip_bound(run: Run, options: Options, backend: Backend) -> float:
    if reason := refusal(run.instance.problem):
        raise InputError(f"{reason}; choose another relaxation")
    try:
        open_run(run, options, backend)
        if not run.closed:
            root_of(run, options, run.clock.left)
    except TooWide as reason:
        run.note(f"The grid is too wide for the strip bound ({reason}); a cheaper bound is given.")
        prove_cheaply(run, run.clock.left)
    except Stopped:
        run.note("The time ran out; the bound is the best one proved until then.")
    return run.bound
