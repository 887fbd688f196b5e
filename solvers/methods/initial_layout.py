"""How a solve on candidates begins: a first layout, and a short search to warm-start an exact method."""

import numpy as np

from ..core.run import Infeasible, Run
from ..milp.packing import pack
from ..search.annealing import Search
from ..search.starts import greedy, packed

_WARM_SHARE = 0.15
_PACKING_STEPS_A_SITE = 100


def first_layout(run: Run) -> None:
    """Give the run a feasible layout, or prove that there is none."""
    instance, rng = run.instance, np.random.default_rng(run.seed)
    run.offer(greedy(instance, None, rng))
    if run.sites is None:
        run.offer(packed(instance, rng, run.clock, _PACKING_STEPS_A_SITE * instance.size))
    if run.sites is None:
        pack(run)


def warm_start(run: Run, effort: int = 10) -> Search | None:
    """Refuse an impossible count, and warm-start with up to `effort` · sites² moves a round."""
    instance = run.instance
    if run.problem.turbine.power_falls and run.curve == "exact":
        run.note("The power curve falls in places, so bounds are computed on its running maximum.")
    if instance.most < instance.fewest:
        raise Infeasible(instance.why_no_layout())
    if not ((effort and run.options.warm_start) or instance.most == 0):
        return None
    first_layout(run)
    if run.closed:
        return None
    run.clock.check()
    search = Search(run)
    search.explore(_WARM_SHARE * run.clock.left, most_steps=effort * instance.size**2)
    return search
