"""On a first run, a second process compiles the later loops of a solve while this one does the earlier.

It rehearses on a tiny problem of the same kind. The two processes share nothing but the compiled code on
disk, so if the second fails, or cannot start, the first compiles everything itself.
"""

import importlib
import os
import pickle
import sys
import threading
from dataclasses import replace
from typing import Any

from endowake_jax.flow.dispatch import cores
from endowake_jax.flow.evaluator import form_of
from endowake_jax.machine_code import awaits_compiling
from endowake_jax.model.problem import Problem, ladder
from endowake_jax.model.site import Grid
from endowake_jax.model.wake.kernel import PAPER_KERNEL, Kernel
from endowake_jax.model.wake.summed import Summed

from ..core.clock import Clock
from ..core.options import Options
from ..core.run import Run
from ..design.problems import stage_problem
from .second_process import SecondProcess

_SOLVERS = __name__.rsplit(".", 2)[0]
_ANY_KERNEL = replace(PAPER_KERNEL, summed=Summed((0.12, 0.18), (0.26, 0.08), (0.15, 0.04), 0.75))
_LONGEST_SECONDS = 120


def compile_ahead(problem: Problem, method: str, second: SecondProcess) -> None:
    """Put the second process to work if there is code to compile and a core for it, or else end it."""
    if (engine := _engine(problem, method)) and cores() > 1:
        importlib.import_module(f"{_SOLVERS}.methods.{engine}")
        if awaits_compiling(f"{_SOLVERS}.{engine}"):
            return second.give(pickle.dumps((problem, engine, os.getpid())))
    return second.stop()


def _engine(problem: Problem, method: str) -> str | None:
    """The engine that the solve is likely to spend most on compiling."""
    if isinstance(problem.site, Grid):
        return "strips" if method in ("auto", "strips") and problem.wind.is_axial else None
    free = not isinstance(problem.wake, Kernel) or form_of(problem).continuous
    return "free" if method in ("auto", "search") and problem.site.candidates is None and free else None


class _Unscored(Run):
    """Scoring would have JAX compile for a problem that nobody wants solved."""

    def offer_layout(self, *_: Any, **__: Any) -> bool:
        return True


def rehearse(problem: Problem, engine: str) -> None:
    """Call the engine's loops with the types that `problem` will give them."""
    clock = Clock(_LONGEST_SECONDS)
    if engine == "strips":
        run: Run = _Unscored(ladder(9), clock, options=Options(warm_start=False))
    else:
        kernel = problem.wake if isinstance(problem.wake, Kernel) else _ANY_KERNEL
        reference = problem.reference if isinstance(problem.wake, Kernel) else problem.wake
        few = replace(problem.layout, min_turbines=4, max_turbines=4)
        small = replace(problem, wake=kernel, reference=reference, layout=few)
        run = Run(stage_problem(small), clock, options=Options(polish=False, moves=1000))
        run.anywhere = True
    importlib.import_module(f"{_SOLVERS}.methods.{engine}").solve(run)


def main() -> None:
    """The second process. It ends with the first, however that ends."""
    import psutil

    problem, engine, parent = pickle.load(sys.stdin.buffer)
    first = psutil.Process(parent)

    def follow() -> None:
        first.wait()
        os._exit(0)

    threading.Thread(target=follow, daemon=True).start()
    rehearse(problem, engine)
