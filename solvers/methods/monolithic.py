"""The paper's MILP, after a warm start."""

from endowake_jax.model.problem import Problem

from ..core.constraints import beyond_separation
from ..core.instance import not_alone
from ..core.run import Run
from ..milp.formulation import Watcher, solve_formulation
from ..milp.monolithic import Monolithic
from .initial_layout import warm_start


def refusal(problem: Problem) -> str | None:
    if rules := beyond_separation(problem, only_incomplete=True):
        return f"the monolithic model holds only linear rules, and this problem has {rules}"
    return not_alone(problem)


def preferred(run: Run) -> None:
    return None


def solve(run: Run) -> None:
    run.instance.check_singles()
    warm_start(run)
    if not run.closed:
        bands = run.options.bands or "pooled-inactive"
        solve_formulation(Watcher(Monolithic(run.instance, bands, run.options.repairs, run.clock), run))
