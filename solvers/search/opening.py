"""How every solve begins: a first layout, and a short search to warm-start the exact methods."""

import numpy as np

from ..milp.packing import pack
from ..options import Backend, Options
from ..run import Infeasible, Run
from .annealing import Search
from .starts import greedy, packed

_WARM_SHARE = 0.15
_PACKING_STEPS_A_SITE = 100


def first_layout(run: Run, backend: Backend) -> None:
    """Give the run a feasible layout, or prove that there is none."""
    instance, rng = run.instance, np.random.default_rng(run.seed)
    run.offer(greedy(instance, None, rng))
    if run.sites is None:
        run.offer(packed(instance, rng, run.clock, _PACKING_STEPS_A_SITE * instance.size))
    if run.sites is None:
        pack(run, backend)


def open_run(run: Run, options: Options, backend: Backend) -> Search | None:
    """Refuse an impossible count, and warm-start unless the options forbid it."""
    instance = run.instance
    if instance.most < instance.fewest:
        raise Infeasible(instance.crowded())
    if not (options.warm_start or instance.most == 0):
        return None
    first_layout(run, backend)
    if run.closed:
        return None
    run.clock.check()
    search = Search(run)
    effort = 150 if run.method == "branch-and-check" else 10  # its own tree is slow to find layouts
    search.explore(_WARM_SHARE * run.clock.left, most_steps=effort * instance.size**2)
    return search
