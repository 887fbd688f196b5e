"""Annealing on the candidates, with a cheap bound."""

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
    """Make `moves` moves; or use the time limit, or else make a fixed effort. A seed repeats an effort."""
    warm_start(run, effort=0)
    first_layout(run)
    prove_cheaply(run, 0.3 * run.clock.left)
    moves = run.options.moves
    if run.closed or moves == 0:
        return
    run.clock.check()
    if search is None:
        search = Search(run)
        search.try_counts()
    if moves is not None:
        search.explore(run.clock.left, moves=moves)
    elif run.timed:
        search.explore(run.clock.left)
        if not search.settled and not run.clock.interrupted:
            run.clock.expire()
    else:
        search.explore(run.clock.left, _STEPS_A_TURBINE * max(run.instance.most, 10))
