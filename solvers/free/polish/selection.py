"""The exact model's part in the free search: it polishes the best layouts, and chooses among them."""

import math

import numpy as np

from endowake_jax.api import assess
from endowake_jax.arrays import Floats
from endowake_jax.model.layouts import Points

from ...core.run import Best, Run
from ..anneal.chain import Solution
from ..anneal.lattice_search import describe, lattice_of
from ..geometry.site import Site
from .merit import Merit

_FEWEST_EVALUATIONS, _MOST_EVALUATIONS = 40, 600
_FINALISTS = 6
_POLISH_SHARE = 0.12


class Selection:
    """Offers layouts to the run. The reference model chooses if it has a gradient and the polish is on.

    A slow reference is asked only at the end. Until then the sweep chooses, so a solve stops promptly.
    """

    def __init__(self, run: Run, site: Site) -> None:
        self.run, self.site, self.on_lattice = run, site, run.problem.layout.pattern == "grid"
        self.merit = Merit(run.problem, run.objective, site, run.clock, run.options.polish)
        self._by_merit = False
        self._polished: dict[float, tuple[float, Floats] | None] = {}
        """By a finalist's value in the annealer: the merit and the layout after its polish."""

    def open(self, layouts: list[Floats]) -> None:
        """Offer the first layouts. A quick reference chooses from the outset."""
        if not self.merit.slow:
            self._turn_to_merits()
        for xy in layouts:
            self.offer(xy)

    def reserve(self, moves: float) -> float:
        """The share of so many moves' time that the polish should get."""
        merit = self.merit
        wanted = _FINALISTS * _MOST_EVALUATIONS / 2 * merit.cost
        useful = self.run.options.polish and (not merit.slow or _POLISH_SHARE * moves > merit.cost)
        return min(_POLISH_SHARE, wanted / max(moves, 1)) if useful else 0.0

    def legal(self, xy: Floats) -> bool:
        """Whether a layout keeps the pattern and every rule."""
        if self.on_lattice and len(xy) and lattice_of(xy, self.site.separation) is None:
            return False
        return self.site.allows(xy) and not self.site.broken(xy)

    def offer(self, xy: Floats) -> float | None:
        """Hand the run a layout if it is legal. Returns its merit, if merits decide by now."""
        if not self.legal(xy):
            return None
        xy_m = self.site.metres(xy)
        merit_kw = self.merit(xy_m)[0] if self._by_merit else None
        self.run.offer_layout(xy_m, merit_kw, _lattice_m(self.site, xy) if self.on_lattice else None)
        return merit_kw

    def polished(self, xy_m: Floats, evaluations: int) -> Best | None:
        """One layout after its polish, and not offered to the run. None if it is not legal."""
        xy = self.merit.polished(self.site.diameters(xy_m), evaluations)
        if not self.legal(xy):
            return None
        xy_m = self.site.metres(xy)
        merit_kw = self.merit(xy_m)[0] if self.merit.by_reference else None
        lattice = _lattice_m(self.site, xy) if self.on_lattice else None
        return Best(xy_m, assess(self.run.problem, Points.single(xy_m)), None, merit_kw, lattice)

    def finish(self, finalists: list[Solution], moves: float) -> None:
        """Polish the best layouts in turn, for the time of so many moves, or while the clock runs."""
        steps = np.diff([found.value for found in finalists], prepend=np.inf)
        distinct = [found for found, step in zip(finalists, steps, strict=True) if step < -1e-6]
        try:
            if self.run.options.polish and not self.merit.late():
                self._polish([found for found in distinct if found.value not in self._polished], moves)
        finally:
            self._list_finalists([found.xy for found in distinct if not self._polished.get(found.value)])

    def _polish(self, finalists: list[Solution], moves: float) -> None:
        run, merit = self.run, self.merit
        self._turn_to_merits()
        budget = merit.evaluations + max(moves / merit.cost, _FEWEST_EVALUATIONS)
        if run.best is None:  # none keeps the rules, and if a short polish cannot mend the nearest, none will
            finalists, budget = finalists[:1], merit.evaluations + 2 * _FEWEST_EVALUATIONS
        if merit.slow and finalists:
            self.offer(finalists[0].xy)  # the sweep may have passed it over, and a short polish may not gain
        for found in finalists[: None if moves == math.inf else _FINALISTS]:
            if budget - merit.evaluations < _FEWEST_EVALUATIONS or merit.late() or run.closed:
                break
            evaluations = int(min(budget - merit.evaluations, _MOST_EVALUATIONS))
            if merit.seconds and run.timed and moves == math.inf:
                evaluations = min(evaluations, int(run.clock.left / merit.seconds))
            xy = merit.polished(found.xy, evaluations)
            merit_kw = self.offer(xy)
            rank = found.value if merit_kw is None else merit_kw
            self._polished[found.value] = (rank, xy) if self.legal(xy) else None
            run.count("polished")

    def _list_finalists(self, unpolished: list[Floats]) -> None:
        """The run's best, then the other polished layouts, then those that there was no time to polish."""
        if self.run.best is None:
            return
        polished = [xy for _, xy in sorted(filter(None, self._polished.values()), key=lambda pair: -pair[0])]
        others = map(self.site.metres, [*polished, *filter(self.legal, unpolished[:_FINALISTS])])
        best_m = self.run.best.xy_m
        self.run.finalists = [best_m, *(xy_m for xy_m in others if not _same(xy_m, best_m))]
        del self.run.finalists[_FINALISTS:]

    def _turn_to_merits(self) -> None:
        """From now on the reference chooses. The start and the best so far are put before it first."""
        if self.merit.by_reference and not self._by_merit:
            self._by_merit = True
            known = {id(best): best for best in (self.run.best, self.run.start) if best is not None}
            judged = [(self.merit(best.xy_m)[0], best) for best in known.values()]
            for merit_kw, best in sorted(judged, key=lambda pair: -pair[0]):
                self.run.offer_layout(best.xy_m, merit_kw, best.lattice)


def keep_lattice_starts(run: Run, site: Site) -> None:
    """Under `pattern: grid` a start is feasible only if its coordinates lie on a lattice."""
    for xy_m in run.starts_m:
        lattice = _lattice_m(site, site.diameters(xy_m))
        if lattice is not None and assess(run.problem, Points.single(xy_m)).feasible[0]:
            run.offer_layout(xy_m, lattice=lattice)
            run.start = run.best


def _same(a: Floats, b: Floats) -> bool:
    """Whether two layouts differ only in their order."""
    return set(map(tuple, a)) == set(map(tuple, b))


def _lattice_m(site: Site, xy: Floats) -> dict[str, float] | None:
    lattice = lattice_of(xy, site.separation)
    return (
        None
        if lattice is None
        else describe(np.vstack([site.metres(lattice[0]), lattice[1:] * site.diameter_m]))
    )
