"""Free positions, or a regular grid, on an open area: anneal the coordinates, then polish the best."""

import math
from dataclasses import replace

import numpy as np

from endowake_jax import limits
from endowake_jax.arrays import Floats
from endowake_jax.model.problem import Problem
from endowake_jax.model.site import Area

from ..core.instance import site_bound
from ..core.run import Infeasible, Run
from ..free.anneal.chain import Chain, Solution
from ..free.anneal.jobs import free_job, lattice_job
from ..free.anneal.lattice_search import prepare_lattices
from ..free.anneal.moves import Space
from ..free.anneal.successive_halving import SuccessiveHalving
from ..free.anneal.tables import tabulate
from ..free.geometry.site import Site
from ..free.initial_layout import denser, first_lattice, first_layout, repaired_starts
from ..free.polish.selection import Selection

_MOVES_A_TURBINE = 400_000  # where neither moves nor a time limit are given
_PACKING_SHARE = 0.25


def refusal(problem: Problem) -> str | None:
    """Why the turbines cannot be placed freely, if they cannot."""
    if not isinstance(problem.site, Area) or problem.site.candidates is not None:
        return "the free-position search needs a site with a boundary and no list of candidates"
    if problem.summed is None:
        return "the free-position search needs a fitted kernel, and this one has the paper's numbers only"
    return None


def preferred(run: Run) -> str | None:
    """On an open area no mesh of candidates does as well."""
    grid = run.problem.layout.pattern == "grid"
    return f"the site is an open area, where {'the grid may lie' if grid else 'turbines may stand'} anywhere"


def solve(run: Run) -> None:
    """Find a first layout, anneal for the moves or the time allowed, and polish."""
    site, on_lattice = _site(run), run.problem.layout.pattern == "grid"
    starts = repaired_starts(run, site, on_lattice)
    site, first = first_lattice(run, site) if on_lattice else first_layout(run, site, starts)
    if first is None:
        return
    selection = Selection(run, site)
    for xy in (*starts, first, first[: site.fewest]):
        selection.offer(xy)
    if run.closed or not site.most:
        return
    run.clock.check()
    moves = run.options.moves or (math.inf if run.timed else _MOVES_A_TURBINE * max(site.most, 10))
    finalists, share = _anneal(run, selection, starts, first, moves)
    if not run.closed:
        selection.finish(finalists, moves if moves == math.inf else share * moves)
    if run.best is None:
        run.note(f"No regular grid was found for {site.fewest} turbines; lower the count or the separation.")
    if moves == math.inf and not run.closed and not run.clock.interrupted:
        run.clock.expire()


def _site(run: Run) -> Site:
    """The room on the site may prove the count impossible, or lower the bound."""
    problem, site = run.problem, Site.of(run.problem)
    if site.most < site.fewest:
        raise Infeasible(
            f"{site.fewest} turbines cannot stand {site.separation:g} D apart on the site: "
            f"by its area and perimeter there is room for at most {site.most}."
        )
    limits.within(site.most, limits.TURBINES, "turbines", "set max_turbines")
    if site.most != problem.layout.max_turbines:
        run.site_bound = site_bound(replace(problem, layout=replace(problem.layout, max_turbines=site.most)))
    return site


def _anneal(
    run: Run, selection: Selection, starts: list[Floats], first: Floats, moves: float
) -> tuple[list[Solution], float]:
    """The best layouts, and the share of the budget that was left for their polish."""
    site, clock = selection.site, run.clock.share(run.clock.left)
    tables = tabulate(run.problem, site, selection.by_reference, clock.check)
    space = Space(tables, site.boundary, site.spots, site.fewest, site.most, site.separation)

    def improved(found: Solution) -> None:
        if not run.closed:
            selection.offer(found.xy)
        if run.closed:
            clock.expire()

    search, chain = SuccessiveHalving(space, run.seed, improved), Chain(space, np.random.default_rng(0))
    chain.prepare(run.clock.check)
    try:
        if selection.on_lattice:
            starts, job = starts + [first] * (len(first) >= site.fewest), lattice_job(site)
        else:
            temperatures, quick = search.pilot(first, moves, clock)
            starts = [*starts, quick.xy]
            if len(first) <= len(quick.xy) < site.most:
                first = denser(site, quick.xy, run.seed, clock.share(_PACKING_SHARE * clock.left))
                starts += [first] * (len(first) > len(quick.xy))
            job = free_job(site, first, temperatures)
        prepare_lattices(chain, run.clock.check)
        share = selection.reserve(clock.left * search.rate if moves == math.inf else moves)
        starts = [chain.take(xy) for xy in starts]
        return search.run(job, starts, moves - search.made, clock.share((1 - share) * clock.left)), share
    finally:
        run.count("moves", search.made)
