"""Branch-and-check: the master is solved once, and the JAX sweep checks every integer point."""

import numpy as np

from endowake_jax.arrays import Ints

from ..options import Backend, Options
from ..run import Run
from ..search.annealing import Search
from ..strips.method import priced_rows
from .formulation import Watcher, solve_formulation
from .master import Master

_SEARCH_SHARE = 0.05
_STRIP_SHARE = 0.4


class _Improver(Watcher):
    """Also runs a local search from the layouts that the oracle scores, in a small share of the time."""

    search: Search | None = None

    def scored(self, sites: Ints, value: float) -> None:
        run = self.run
        run.offer(sites, value)
        spent, started = run.statistics.get("improve_seconds", 0.0), run.clock.elapsed
        if spent <= _SEARCH_SHARE * started and run.sites is not None and run.instance.feasible(sites):
            self.search = self.search or Search(run)
            estimate, better = self.search.descend(sites)
            run.offer(better, estimate)
            run.count("improve_seconds", run.clock.elapsed - started)


def branch_and_check(run: Run, options: Options, backend: Backend, search: Search | None) -> None:
    master = Master(run.instance, options.bands or "static", options.cuts, run.clock)
    if options.strip_rows and master.separate:
        add_strip_rows(master, run, options)
    watcher = (_Improver if options.improve else Watcher)(master, run, options.posting)
    if isinstance(watcher, _Improver):
        watcher.search = search
    solve_formulation(watcher, backend)


def add_strip_rows(master: Master, run: Run, options: Options) -> None:
    """Each strip graph's priced bound as one row, and the cells that the graphs rule out or in.

    They hold for every layout at least as good as the run's best, which is all that is sought.
    """
    found = priced_rows(run, options, _STRIP_SHARE * run.clock.left)
    if found is None:
        return
    model, x = master.model, master.x
    scale = max(float(master.free_kw.sum()), 1e-9)
    east_west = run.instance.model.cases.direction_deg[master.direction] % 180 != 0
    for axis, (prices, bound) in enumerate(zip(found.prices, found.bounds, strict=True)):
        cases = np.flatnonzero(east_west == axis)
        power = master.mu[cases].ravel(), np.repeat(master.caps[cases], len(x)) / scale
        model.row([power, (x, prices / scale)], bound / scale)
    for site in np.flatnonzero(~found.possible):
        model.upper[x[site]] = 0
    if found.forced.any():
        model.row([(x[found.forced], -1)], -float(found.forced.sum()))
    run.statistics["fixed_cells"] = int((~found.possible).sum() + found.forced.sum())
