"""Implicit enumeration, after a warm start."""

from ..core.instance import not_alone
from ..core.run import Run
from ..core.wakes import MOST_SINGLES
from ..subsets import effort, enumerate_subsets
from .initial_layout import warm_start

refusal = not_alone
_WORK_A_SECOND = 2e9
_SDP_IS_FASTER = 1e11  # past this much work, where a good share of the sites is chosen


def preferred(run: Run) -> str | None:
    budget = _WORK_A_SECOND * min(max(run.clock.left, 1), 1e6)
    if run.instance.additive and 4 * run.instance.most >= run.instance.size:
        budget = min(budget, _SDP_IS_FASTER)
    few = run.instance.singles_size <= MOST_SINGLES and effort(run.instance) <= budget
    return "there are few enough ways to choose among the candidate sites" if few else None


def solve(run: Run) -> None:
    run.instance.check_singles()
    warm_start(run)
    if not run.closed:
        enumerate_subsets(run)
