"""Find a network, bound its cost, and improve it until it is proved optimal or the time is up."""

import itertools
import math
from collections.abc import Callable
from functools import cached_property
from typing import Literal

import numpy as np

from endowake_jax.arrays import Ints

from ..backends.choice import on_backend
from ..backends.model import BackendError, Solver
from ..core.clock import Clock
from ..core.options import Backend
from .branching import Branching
from .farm import Farm
from .feeders import Pool
from .graph import sector_tree
from .heuristics import Heuristics
from .milp import Program
from .relaxation import Relaxation, can_relax
from .rows import Prices, arcs_of, feeder_excess

CLOSED = 1e-6
"""A gap no larger than this is taken as none."""
_EFFORT = 6000
"""Moves of one annealing run, for each turbine."""
_LARGE_FARM = 200
"""Above this many turbines only a few feeders are annealed at a time, and nothing is branched on."""
_BRANCHING_ARCS = 60
"""For each turbine, at first."""
_FEW_ARCS, _MANY_ARCS, _PATIENCE_S = 1200, 60_000, 100.0
"""The back end gets a program of few arcs at once, and one of many after so long."""


class Search:
    """`changed` hears of each better network or bound, and `say` of each note."""

    def __init__(
        self,
        farm: Farm,
        clock: Clock,
        seed: int,
        changed: Callable[[], None] = lambda: None,
        say: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.farm, self.clock, self.seed, self._changed, self._say = farm, clock, seed, changed, say
        self.tree: Ints | None = None
        self.cost, self.bound = math.inf, farm.simple_bound()
        """The bound holds whatever routes the cables take."""
        self.shortest_bound = -math.inf
        """After a proof: the bound on networks whose cables take their shortest routes."""
        self.backend = "none"
        self._rng, self._next_program_s = np.random.default_rng(seed), 0.0
        self._rounds = itertools.count(1)

    @property
    def proved(self) -> Literal["any", "shortest"] | None:
        """The routes among which no network is cheaper than ours, if there are such."""
        if self.bound >= self.cost * (1 - CLOSED):
            return "any"
        return "shortest" if self.shortest_bound >= self.cost * (1 - CLOSED) else None

    @cached_property
    def _sectors(self) -> Ints:
        return sector_tree(self.farm)

    @property
    def _any_tree(self) -> Ints:
        """One that keeps every rule but, perhaps, that against crossings."""
        return self._sectors if self.tree is None else self.tree

    def know(self, any_route_bound: float, shortest_bound: float) -> None:
        """Take bounds that were proved before."""
        self.bound, self.shortest_bound = max(self.bound, any_route_bound), shortest_bound

    def offer(self, tree: Ints) -> None:
        """Keep a tree if it is valid and the cheapest yet. Nothing becomes the result but through here."""
        farm = self.farm
        if farm.is_tree(tree) and farm.cost(tree) < self.cost * (1 - 1e-12) and farm.fault(tree) is None:
            self.tree, self.cost = tree.copy(), farm.cost(tree)
            self._changed()

    def run(self, backend: Backend, starts: list[Ints], quick: bool) -> None:
        """`starts` are trees, valid or not. A `quick` search makes a fixed effort, and never branches."""
        sectors = self._sectors
        for tree in (*sorted(starts, key=self.farm.cost), sectors):
            self.offer(tree)
        if self.proved:
            return
        heuristics = Heuristics(self.farm, self.offer, self._rng)
        self._first_network(heuristics, [*starts, sectors])
        relaxation = prices = None
        if self._goes_on() and can_relax(self.farm, quick):
            relaxation = Relaxation(self.farm, self._any_tree, self._rng)
            prices = self._relax(relaxation, quick)
        if relaxation is not None and prices is not None:
            heuristics.prefer(prices.excess.min(axis=2))
            heuristics.follow(relaxation.program.arcs, relaxation.program.values)
        small = self.farm.turbines <= _LARGE_FARM
        heuristics.pool = Pool(self.farm, self._rng) if small else None
        for _ in range(4):
            self._improve(heuristics)
        if quick:
            return
        if small and relaxation is not None and prices is not None:
            self._close_gap(heuristics, relaxation, prices, backend)
        while self._goes_on():
            self._improve(heuristics)

    def _goes_on(self) -> bool:
        return self.clock.left > 0 and self.proved is None

    def _first_network(self, heuristics: Heuristics, starts: list[Ints]) -> None:
        """Short runs that no time limit stops, so that there is a network to give."""
        unhurried = Clock(math.inf)
        heuristics.whole(_EFFORT // 8, unhurried)
        for attempt in range(8):
            if (attempt and self.tree is not None) or self.proved or self.clock.interrupted:
                break
            heuristics.whole(_EFFORT // 4 * (attempt + 1), unhurried, starts[attempt % len(starts)])
        # Where every feeder is full, short runs on the whole farm fail, and those on parts of it do not.
        if self.tree is not None and np.array_equal(self.tree, self._sectors):
            for _ in range(self.farm.turbines // 8):
                if not self.clock.interrupted:
                    heuristics.part(self.tree, _EFFORT // 8, unhurried)

    def _relax(self, relaxation: Relaxation, quick: bool) -> Prices | None:
        """Tighten the relaxation until that stops paying, or for a third of the time.

        In the prices that it gives, an arc's excess is that of its whole feeder, so they do not add up.
        """
        clock, bounds = self.clock.share(self.clock.left / 3), [-math.inf] * 4
        while self.proved is None:
            more = relaxation.tighten(clock, 1e-3 if len(bounds) < 11 else 1e-7)
            if relaxation.prices is None:
                return None
            bounds.append(relaxation.prices.bound)
            if bounds[-1] > self.bound:
                self.bound = bounds[-1]
                self._changed()
            if not more or (quick and len(bounds) > 9) or bounds[-1] - bounds[-5] < 1e-4 * bounds[-1]:
                break
        prices = relaxation.prices
        return None if prices is None else Prices(prices.bound, feeder_excess(self.farm, prices.excess))

    def _improve(self, heuristics: Heuristics) -> None:
        """One round of annealing. Every fourth recombines the feeders that were seen."""
        number, pool = next(self._rounds), heuristics.pool
        if self._goes_on() and (pool is not None or number == 1 or self.tree is None):
            tree = heuristics.whole(_EFFORT, self.clock)
            if tree is not None and number > 4:
                heuristics.part(tree, _EFFORT, self.clock)
        if self._goes_on() and pool is not None and self.tree is not None and number % 4 == 0:
            pool.add(self.tree)
            if (tree := pool.recombined(self.cost, 8_000_000, self.clock)) is not None:
                self.offer(tree)
        for _ in range(1 + self.farm.turbines // 100):
            if self._goes_on() and self.tree is not None:
                heuristics.part(self.tree, _EFFORT, self.clock)

    def _close_gap(
        self, heuristics: Heuristics, relaxation: Relaxation, prices: Prices, backend: Backend
    ) -> None:
        """Branch and anneal for equal times, and give the back end its program whenever that is due."""
        ranked = np.sort(prices.excess[np.isfinite(prices.excess)])
        most, branching, reach, owed_s = _BRANCHING_ARCS * self.farm.turbines, None, 0.0, 0.0
        while self._goes_on():
            room = self.cost - prices.bound
            still_open, began = int(np.searchsorted(ranked, room, "right")), self.clock.elapsed
            solvable = _FEW_ARCS if began < _PATIENCE_S else _MANY_ARCS
            if began >= self._next_program_s and still_open <= solvable:
                backend = self._solve_program(relaxation, self._arcs(prices, room), backend)
                continue
            if branching is None:
                reach = room if still_open <= most else ranked[most]
                branching, most = Branching(relaxation, self._arcs(prices, reach), self.offer), 2 * most
            to_beat = self.cost * (1 - CLOSED / 10)
            values = branching.step(to_beat, self.clock)
            if branching.ended:
                if branching.sound:
                    self.shortest_bound = min(self.cost * (1 - CLOSED / 10), prices.bound + reach)
                branching = None
            elif values is not None:
                heuristics.follow(branching.arcs, values)
            owed_s += self.clock.elapsed - began
            while owed_s > 0 and self._goes_on():
                began = self.clock.elapsed
                self._improve(heuristics)
                heuristics.follow(relaxation.program.arcs, relaxation.program.values)
                owed_s -= self.clock.elapsed - began

    def _arcs(self, prices: Prices, reach: float) -> Ints:
        """Ours, and all that a network may have if it costs at most `reach` more than the bound."""
        chosen = np.isfinite(prices.excess) & (prices.excess <= reach * (1 + 1e-9))
        chosen[tuple(arcs_of(self.farm, self._any_tree).T)] = True
        return np.argwhere(chosen)

    def _solve_program(self, relaxation: Relaxation, arcs: Ints, backend: Backend) -> Backend:
        """Give the back end as long as everything so far has taken. Returns the back end for next time."""
        program = Program(self.farm, arcs, relaxation.program.rows, self.tree, self.offer)
        clock = self.clock.share(max(self.clock.elapsed, 3.0))

        def solve(name: str, solver: Solver) -> float | None:
            bound = program.solve(solver, clock, self.seed)
            self.backend = name
            return bound

        try:
            bound = on_backend(backend, solve, self._say)
        except BackendError as error:
            self._say(f"{error}. The search goes on without it.")
            self._next_program_s = math.inf
            return backend
        if bound is not None and bound <= self.cost * (1 + CLOSED):  # ours is among the program's networks
            self.shortest_bound = bound
        self._next_program_s = max(4 * self.clock.elapsed, 10.0)
        return "scip" if self.backend == "scip" else backend
