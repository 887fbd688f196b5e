"""The search as a whole: many short chains, of which the best third go on to longer ones, round by round.

Each chain has its own seed and hands back its layout in turn, so with counted moves the number of
cores changes nothing.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from endowake_jax.arrays import Floats
from endowake_jax.flow.dispatch import cores

from ...core.clock import Clock
from .budget import Budget
from .chain import Chain, Solution, Temperatures
from .jobs import SHORTEST, Job
from .moves import Space

_FINALISTS = 4
_MOST_CHAINS = 600
_THINNING = 3.0
_PILOT_MOVES, _PILOT_SHARE = 400_000, 0.2


@dataclass
class SuccessiveHalving:
    """`improved` hears of each layout that beats all before it, on the caller's thread."""

    space: Space
    seed: int
    improved: Callable[[Solution], None]
    made: int = 0
    """Moves so far."""
    best: float = -math.inf

    def __post_init__(self) -> None:
        self.rate = 5e7 / (self.space.most + 30)
        """Moves a second on one core: a guess, and then as last measured."""

    def pilot(self, xy: Floats, moves: float, clock: Clock) -> tuple[Temperatures, Solution]:
        """Find the temperatures and the rate with a first quick chain, on a part of the moves or the time."""
        moves = _PILOT_SHARE * (clock.left * self.rate if moves == math.inf else moves)
        clock = clock.share(clock.left)
        budget = Budget(min(moves, _PILOT_MOVES + 2_000 * len(xy)), clock, False)
        temperatures, found = Chain(self.space, np.random.default_rng([self.seed, 0])).pilot(xy, budget)
        self.made, self.rate = budget.done, max(budget.done, 1) / clock.elapsed
        self._report(found)
        return temperatures, found

    def run(self, job: Job, starts: list[Solution], moves: float, clock: Clock) -> list[Solution]:
        """Spend so many moves, or all the time if they are infinite. Returns each line's best, best first."""
        timed = moves == math.inf
        step = cores() if timed else 1
        last = max(step, 2) if timed else _FINALISTS
        cycles = (clock.left * self.rate * step if timed else moves) / SHORTEST / self.space.most
        rounds = 1
        while last * _THINNING**rounds * (rounds + 1) <= min(cycles, _MOST_CHAINS * (rounds + 1)):
            rounds += 1
        first = min(max(cycles / rounds, last if cycles > last else step, len(starts) + 1), _MOST_CHAINS)
        population: list[Solution | None] = list(starts)
        dropped: list[Solution] = []
        for number, size in enumerate(np.geomspace(first, last, rounds)):
            chains = math.ceil(round(size) / step) * step
            dropped += [found for found in population[chains:] if found is not None]
            population = population[:chains] + [None] * (chains - len(population))
            share = clock.share(clock.left / (rounds - number) if timed else clock.left)
            population = list(self._round(job, population, (number + 1, moves / rounds), share))
        return sorted([*dropped, *filter(None, population)], key=lambda found: -found.value)

    def _round(
        self, job: Job, population: list[Solution | None], plan: tuple[int, float], clock: Clock
    ) -> list[Solution]:
        number, moves = plan
        timed, workers, made = moves == math.inf, min(cores(), len(population)), self.made

        def work(index: int) -> tuple[Solution | None, int]:
            if not clock.left:
                return population[index], 0
            seconds = clock.left / math.ceil((len(population) - index) / workers)
            budget = Budget(moves / len(population), clock, False)
            if timed:
                budget = Budget(seconds * self.rate, clock.share(seconds), True)
            chain = Chain(self.space, np.random.default_rng([self.seed, number, index]))
            return job(chain, population[index], budget), budget.done

        results = []
        with ThreadPoolExecutor(workers) as pool:
            try:
                for found, done in pool.map(work, range(len(population))):
                    self.made += done
                    if found is not None:
                        results.append(found)
                        self._report(found)
            finally:
                clock.expire()
        self.rate = max(self.made - made, 1) / workers / clock.elapsed
        return sorted(results, key=lambda found: -found.value)

    def _report(self, found: Solution) -> None:
        if found.value > self.best:
            self.best = found.value
            self.improved(found)
