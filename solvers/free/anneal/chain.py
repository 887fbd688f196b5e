"""One chain of the annealer: its temperatures, and cycles of heating and cooling."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Floats

from .budget import Budget
from .farm import build, empty_farm, layout, marginal_value
from .lattice_moves import most_points
from .moves import TRIES, Space, anneal

_MOBILE, _FROZEN = 0.10, 0.012  # shares of the visits that take a turbine far
_PILOT_STAGES, _PILOT_STEP = 30, 1.25
_QUENCH = 0.15  # of a cycle
_QUENCH_DEPTH = 1e-3
_FAINTEST = 1e-6


class Solution(NamedTuple):
    """A layout in rotor diameters, and its value by the tables."""

    value: float
    xy: Floats


class Temperatures(NamedTuple):
    """In units of one free turbine's power. A layout takes its shape between the two."""

    hot: float
    cold: float


class Chain:
    """A farm with its own random numbers."""

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self.space, self.rng, self.farm = space, rng, empty_farm(space.tables, most_points(space.most))
        self.state = rng.integers(2**63, size=1).astype(np.uint64)
        self.memory = np.full(len(space.spots), np.inf, np.float32)
        self._unchecked = 0

    def prepare(self, check: Callable[[], None]) -> None:
        """Compile before anything is timed, in steps between which `check` may raise."""
        marginal_value(self.space.tables, self.farm, 0.0, 0.0, 0.0)
        check()
        self.found()
        check()
        anneal(self.space, self.farm, self.memory, self.state, 0, 1.0, 1.0)

    def take(self, xy: Floats) -> Solution:
        """Start from a layout."""
        self._unchecked = 0
        return Solution(build(self.space.tables, self.farm, np.ascontiguousarray(xy)), xy)

    def found(self) -> Solution:
        """The present layout. Its sums are made anew, which clears their rounding."""
        return self.take(layout(self.space.tables, self.farm))

    def move(self, budget: Budget, moves: int, temperature: float, stride: float = 1.0) -> float:
        """Make about so many moves, and return the share of visits that went far."""
        visits = math.ceil(moves / TRIES)
        if self._unchecked > 30 * self.space.most:
            self.found()
        self._unchecked, budget.done = self._unchecked + visits, budget.done + visits * TRIES
        return anneal(self.space, self.farm, self.memory, self.state, visits, temperature, stride) / visits

    def cycle(self, xy: Floats, top: float, cold: float, budget: Budget, end: float) -> Solution:
        """Cool from `top` to `cold` and then quench, until the budget's progress is `end`."""
        self.take(xy)
        for progress, moves in budget.until(end, self.space.most):
            frozen = max(progress - (1 - _QUENCH), 0) / _QUENCH
            temperature = top * (cold / top) ** min(progress / (1 - _QUENCH), 1) * _QUENCH_DEPTH**frozen
            self.move(budget, moves, temperature, _QUENCH_DEPTH ** (frozen / 2))
        return self.found()

    def pilot(self, xy: Floats, budget: Budget) -> tuple[Temperatures, Solution]:
        """Cool quickly from the wake loss of a turbine, and note where the turbines stop travelling."""
        start = self.take(xy)
        gains = self.farm.gain[len(self.space.tables.owned_xy) :][: len(xy)]
        loss = (float(gains.sum()) - start.value) / max(len(xy), 1)
        slope = float(np.ptp(self.space.tables.gain.values))
        temperature = mobile = max(loss / 2, slope / 10, _FAINTEST if len(xy) > 1 else 0.01)
        for stage in range(1, _PILOT_STAGES + 1):
            stretches = budget.until(0.7 * stage / _PILOT_STAGES, self.space.most)
            travel = np.mean([self.move(budget, moves, temperature) for _, moves in stretches] or [1.0])
            if travel < _FROZEN:
                break
            mobile = temperature if travel > _MOBILE else mobile
            temperature /= _PILOT_STEP
        hot = temperature * math.sqrt(_PILOT_STEP)
        cold = hot / (min(max(mobile / temperature, 1.8), 5) if stage > 2 else 10)
        return Temperatures(hot, cold), self.cycle(self.found().xy, hot, cold, budget, 1)
