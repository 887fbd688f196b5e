"""The paper's MILP, after a warm start."""

from ..core.instance import not_alone
from ..core.run import Run
from ..milp.formulation import Watcher, solve_formulation
from ..milp.monolithic import Monolithic
from .initial_layout import warm_start

refusal = not_alone


def preferred(run: Run) -> None:
    return None


def solve(run: Run) -> None:
    run.instance.check_singles()
    warm_start(run)
    if not run.closed:
        bands = run.options.bands or "pooled-inactive"
        solve_formulation(Watcher(Monolithic(run.instance, bands, run.options.repairs, run.clock), run))
