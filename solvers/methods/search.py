"""Annealing on the candidates, with a cheap bound."""

import math

from endowake_jax.model.problem import Problem

from ..core.run import Run
from ..milp.cheap import prove_cheaply
from ..search.annealing import Search
from .initial_layout import first_layout, warm_start

_STEPS_A_TURBINE = 300_000


def refusal(problem: Problem) -> None:
    return None


def preferred(run: Run) -> str:
    return f"{run.instance.size:,} candidate sites are too many for a proof in this time"


def solve(run: Run, search: Search | None = None) -> None:
    """With a time limit, use it. Without one, make a fixed effort, which a seed then repeats."""
    warm_start(run, effort=0)
    first_layout(run)
    prove_cheaply(run, 0.3 * run.clock.left)
    if not run.closed:
        run.clock.check()
        search = search or Search(run)
        steps = math.inf if run.timed else _STEPS_A_TURBINE * max(run.instance.most, 10)
        search.explore(run.clock.left, steps)
        if run.timed and not search.settled and not run.clock.interrupted:
            run.clock.expire()
