"""Branch-and-check: the master is solved once, and the JAX sweep checks every integer point."""

import numpy as np

from endowake_jax.arrays import Floats, Ints

from ..backends.model import FEASIBILITY
from ..core.instance import not_alone
from ..core.run import Run
from ..core.wakes import MOST_SINGLES
from ..milp.formulation import Watcher, solve_formulation
from ..milp.master import Master
from ..search.annealing import Search
from ..strips import axes
from ..strips.passes import root_of
from ..strips.root import TooWide
from .initial_layout import warm_start

refusal = not_alone
_EXACT_SITES = 100  # off the strip method's ground, it can close about this many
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
            run.offer(better, estimate if self.search.flow.exact else np.inf)
            run.count("improve_seconds", run.clock.elapsed - started)


def preferred(run: Run) -> str | None:
    size = run.instance.size
    few = run.instance.singles_size <= MOST_SINGLES and size <= min(_EXACT_SITES, 10 * max(run.clock.left, 1))
    return f"{size} candidate sites are few enough for its bound" if few else None


def solve(run: Run) -> None:
    run.instance.check_singles()
    search, options = warm_start(run, effort=150), run.options  # its own tree is slow to find layouts
    if run.closed:
        return
    master = Master(run.instance, options.bands or "static", options.cuts, run.clock)
    if options.strip_rows and master.separate and not axes.refusal(run.problem):
        _add_strip_rows(master, run)
    watcher = (_Improver if options.improve else Watcher)(master, run)
    if isinstance(watcher, _Improver):
        watcher.search = search
    solve_formulation(watcher)


def _add_strip_rows(master: Master, run: Run) -> None:
    """Each strip graph's priced bound as one row, and the cells that the graphs rule out or in.

    They hold for every layout at least as good as the run's best, which is all that is sought.
    """
    try:
        node = root_of(run, _STRIP_SHARE * run.clock.left)[1]
    except TooWide as reason:
        return run.note(f"The master has no strip rows: {reason}.")
    if node is None:
        return
    model, x, allowed = master.model, master.x, run.instance.site_at >= 0
    master.narrowed = run.sites is not None
    east_west = run.instance.model.cases.direction_deg[master.direction] % 180 != 0
    for axis, longest in enumerate(node.longest):
        cases, prices = np.flatnonzero(east_west == axis), node.cell_prices(axis)[allowed]
        scale = _row_scale(master, prices)
        power = master.mu[cases].ravel(), np.repeat(master.caps[cases], len(x)) / scale
        model.row([power, (x, prices / scale)], (longest + node.margin) / scale + 10 * FEASIBILITY)
    closed, forced = x[~node.possible[allowed]], x[node.forced[allowed]]
    for variable in closed:
        model.upper[variable] = 0
    if len(forced):
        model.row([(forced, -1)], -float(len(forced)))
    run.statistics["fixed_cells"] = len(closed) + len(forced)


def _row_scale(master: Master, prices: Floats) -> float:
    """The largest coefficient becomes 1, and the solver may drop or round the smallest."""
    return max(float(master.caps.sum()), float(np.abs(prices).max()), 1e-9)
