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
from .chain import Chain, Found, Temperatures
from .effort import Effort
from .jobs import SHORTEST, Job
from .moves import Space

_FINALISTS = 4
_MOST_CHAINS = 600
_THINNING = 3.0
_PILOT_MOVES, _PILOT_SHARE = 400_000, 0.2


@dataclass
class Contest:
    """`improved` hears of each layout that beats all before it, on the caller's thread."""

    space: Space
    seed: int
    improved: Callable[[Found], None]
    made: int = 0
    """Moves so far."""
    best: float = -math.inf

    def __post_init__(self) -> None:
        self.rate = 5e7 / (self.space.most + 30)
        """Moves a second on one core: a guess, and then as last measured."""

    def calibrate(self, xy: Floats, moves: float, clock: Clock) -> tuple[Temperatures, Found]:
        """Find the temperatures and the rate with a first quick chain, on a part of the moves or the time."""
        moves = _PILOT_SHARE * (clock.left * self.rate if moves == math.inf else moves)
        clock = clock.share(clock.left)
        effort = Effort(min(moves, _PILOT_MOVES + 2_000 * len(xy)), clock, False)
        temperatures, found = Chain(self.space, np.random.default_rng([self.seed, 0])).pilot(xy, effort)
        self.made, self.rate = effort.done, max(effort.done, 1) / clock.elapsed
        self._hear(found)
        return temperatures, found

    def hold(self, job: Job, entrants: list[Found], moves: float, clock: Clock) -> list[Found]:
        """Spend so many moves, or all the time if they are infinite. Returns each line's best, best first."""
        timed = moves == math.inf
        step = cores() if timed else 1
        last = max(step, 2) if timed else _FINALISTS
        worth = (clock.left * self.rate * step if timed else moves) / SHORTEST / self.space.most
        rounds = 1
        while last * _THINNING**rounds * (rounds + 1) <= min(worth, _MOST_CHAINS * (rounds + 1)):
            rounds += 1
        first = min(max(worth / rounds, last if worth > last else step, len(entrants) + 1), _MOST_CHAINS)
        field: list[Found | None] = list(entrants)
        out: list[Found] = []
        for number, size in enumerate(np.geomspace(first, last, rounds)):
            chains = math.ceil(round(size) / step) * step
            out += [found for found in field[chains:] if found is not None]
            field = field[:chains] + [None] * (chains - len(field))
            share = clock.share(clock.left / (rounds - number) if timed else clock.left)
            field = list(self._round(job, field, (number + 1, moves / rounds), share))
        return sorted([*out, *filter(None, field)], key=lambda found: -found.value)

    def _round(
        self, job: Job, field: list[Found | None], plan: tuple[int, float], clock: Clock
    ) -> list[Found]:
        number, moves = plan
        timed, workers, made = moves == math.inf, min(cores(), len(field)), self.made

        def work(index: int) -> tuple[Found | None, int]:
            if not clock.left:
                return field[index], 0
            seconds = clock.left / math.ceil((len(field) - index) / workers)
            effort = Effort(moves / len(field), clock, False)
            if timed:
                effort = Effort(seconds * self.rate, clock.share(seconds), True)
            chain = Chain(self.space, np.random.default_rng([self.seed, number, index]))
            return job(chain, field[index], effort), effort.done

        results = []
        with ThreadPoolExecutor(workers) as pool:
            try:
                for found, done in pool.map(work, range(len(field))):
                    self.made += done
                    if found is not None:
                        results.append(found)
                        self._hear(found)
            finally:
                clock.expire()
        self.rate = max(self.made - made, 1) / workers / clock.elapsed
        return sorted(results, key=lambda found: -found.value)

    def _hear(self, found: Found) -> None:
        if found.value > self.best:
            self.best = found.value
            self.improved(found)
