"""One chain of the annealer: its temperatures, and cycles of heating and cooling."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Floats

from ..geometry.move_tests import NO_EXCESS, follow, private_copy
from .budget import Budget
from .farm import build, empty_farm, layout, marginal_value
from .lattice_moves import most_points
from .moves import TRIES, Space, anneal

_MOBILE, _FROZEN = 0.10, 0.012  # shares of the visits that take a turbine far
_PILOT_STAGES, _PILOT_STEP = 30, 1.25
_QUENCH = 0.15  # of a cycle
_QUENCH_DEPTH = 1e-3
_FAINTEST = 1e-6
_TOLERATED = 5e-3, 2e-4  # a rule's excess for each turbine, as cooling begins and as it ends
_HEAVIEST = 2.0, 200.0  # the greatest weight of a rule, likewise
_LIGHTEST = 1e-4
_WEIGHT_STEP, _QUENCH_WEIGHT_STEP = 1.2, 3.0
_LAST_WEIGHT = 1e5
_RULED_EFFORT = 8


class Solution(NamedTuple):
    """A layout in rotor diameters, and its value by the tables. One that breaks a rule ranks below others."""

    value: float
    xy: Floats


class Temperatures(NamedTuple):
    """In units of one free turbine's power. A layout takes its shape between the two."""

    hot: float
    cold: float


def move_effort(space: Space) -> int:
    """About as many pairs of turbines as take the time of one move."""
    return (space.most + 30) * (_RULED_EFFORT if len(space.rules.calls) else 1)


class Chain:
    """A farm with its own random numbers, and its own weights on the rules that are not built in."""

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self.space, self.rng = space._replace(rules=private_copy(space.rules)), rng
        self.farm, self.effort = empty_farm(space.tables, most_points(space)), move_effort(space)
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
        xy, rules = np.ascontiguousarray(xy), self.space.rules
        breach = follow(rules, xy) if len(rules.calls) else 0.0
        return Solution(build(self.space.tables, self.farm, xy) - breach, xy)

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

    def cycle(
        self, xy: Floats, top: float, cold: float, budget: Budget, end: float, count: int | None = None
    ) -> Solution:
        """Cool from `top` to `cold` and then quench, until the budget's progress is `end`.

        A `count` holds the number of turbines to that, if there is room for them.
        """
        whole, weight = self.space, self.space.rules.weight
        self.space = whole if count is None else whole._replace(fewest=count, most=count)
        self.take(xy)
        cooled = weight.copy()
        for progress, moves in budget.until(end, self.effort):
            cooling, frozen = min(progress / (1 - _QUENCH), 1), max(progress - (1 - _QUENCH), 0) / _QUENCH
            temperature = top * (cold / top) ** cooling * _QUENCH_DEPTH**frozen
            self.move(budget, moves, temperature, _QUENCH_DEPTH ** (frozen / 2))
            if frozen:
                broken = whole.rules.excess > NO_EXCESS
                weight[broken] = np.minimum(weight[broken] * _QUENCH_WEIGHT_STEP, _LAST_WEIGHT)
            else:
                self._adapt_weights(cooling)
                cooled[:] = weight
        weight[:] = _LAST_WEIGHT
        for stride in (0.1, 1.0):  # whatever it costs, since a layout that breaks a rule is worth nothing
            if (whole.rules.excess > NO_EXCESS).any():
                self.move(budget, 4 * TRIES * whole.most, cold * _QUENCH_DEPTH, stride)
        self.space, weight[:] = whole, cooled
        return self.found()

    def _adapt_weights(self, cooling: float) -> None:
        """Keep each rule's excess near a level that falls as the chain cools, from 0 to 1.

        A weight then settles just above what its limit costs, so turbines can still trade places across it.
        """
        rules = self.space.rules
        if len(rules.calls):
            tolerated, heaviest = (a * (b / a) ** cooling for a, b in (_TOLERATED, _HEAVIEST))
            step = np.where(rules.excess > tolerated * self.farm.turbines[0], _WEIGHT_STEP, 1 / _WEIGHT_STEP)
            rules.weight[:] = np.clip(rules.weight * step, _LIGHTEST, heaviest)

    def pilot(self, xy: Floats, budget: Budget) -> tuple[Temperatures, Solution]:
        """Cool quickly from the wake loss of a turbine, and note where the turbines stop travelling."""
        tables = self.space.tables
        value = build(tables, self.farm, np.ascontiguousarray(xy))
        self.take(xy)
        loss = (float(self.farm.gain[len(tables.owned_xy) :][: len(xy)].sum()) - value) / max(len(xy), 1)
        slope = float(np.ptp(tables.gain.values)) + float(tables.cost.values.max(initial=0))
        temperature = mobile = max(loss / 2, slope / 10, _FAINTEST if len(xy) > 1 else 0.01)
        for stage in range(1, _PILOT_STAGES + 1):
            stretches = budget.until(0.7 * stage / _PILOT_STAGES, self.effort)
            travel = np.mean([self.move(budget, moves, temperature) for _, moves in stretches] or [1.0])
            self._adapt_weights(0.0)
            if travel < _FROZEN:
                break
            mobile = temperature if travel > _MOBILE else mobile
            temperature /= _PILOT_STEP
        hot = temperature * math.sqrt(_PILOT_STEP)
        cold = hot / (min(max(mobile / temperature, 1.8), 5) if stage > 2 else 10)
        return Temperatures(hot, cold), self.cycle(self.found().xy, hot, cold, budget, 1)
