"""Noise at homes, by ISO 9613-2: a point source at each hub, over level ground, downwind in every direction.

In energy, 10^(L/10), each turbine adds a term that depends on its distance alone. So a limit is one linear
row for each receptor, and a move is priced from a table.
"""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..arrays import Bools, Floats
from ..model.layouts import Layouts, Points, as_points
from ..model.permits import OCTAVES_HZ, Noise, octaves_db
from ..model.problem import Problem
from .rule import ADD, CLEAR, REMOVE, TRY, Constraints, MoveTest, Rule

_ROUNDING = 1e-9  # of a limit's energy
_PAIRS_A_BLOCK = 200_000
_TABLE_STEP_M, _TABLE_VALUES = 4.0, 4_000_000


def air_absorption_db_per_m(temperature_c: float, humidity_percent: float) -> Floats:
    """In each octave at sea-level pressure, by ISO 9613-1."""
    kelvin, f2 = temperature_c + 273.15, np.square(OCTAVES_HZ, dtype=float)
    warmth = kelvin / 293.15
    vapour = humidity_percent * 10 ** (4.6151 - 6.8346 * (273.16 / kelvin) ** 1.261)
    oxygen_hz = 24 + 4.04e4 * vapour * (0.02 + vapour) / (0.391 + vapour)
    nitrogen_hz = warmth**-0.5 * (9 + 280 * vapour * math.exp(-4.17 * (warmth ** (-1 / 3) - 1)))
    relaxation = 0.01275 * math.exp(-2239.1 / kelvin) / (oxygen_hz + f2 / oxygen_hz)
    relaxation += 0.1068 * math.exp(-3352 / kelvin) / (nitrogen_hz + f2 / nitrogen_hz)
    return 8.686 * f2 * (1.84e-11 * warmth**0.5 + warmth**-2.5 * relaxation)


def sound_energy(
    noise: Noise, power_db: Floats, hub_m: float, height_m: Floats, distance_m: Floats
) -> Floats:
    """10^(L/10) from one turbine with the octaves `power_db`, at heights and horizontal distances."""
    near, far = -np.expm1(-distance_m / 50), -np.expm1(-2.8e-6 * distance_m**2)
    ends = [np.asarray(hub_m), height_m]  # the ground term has one part for each end
    porous = [
        sum(3 * np.exp(-0.12 * (h - 5) ** 2) for h in ends) * near
        + sum(5.7 * np.exp(-0.09 * h**2) for h in ends) * far,
        *(sum(a * np.exp(-b * h**2) for h in ends) * near for a, b in ((8.6, 0.09), (14, 0.46), (5, 0.9))),
    ]
    middle = np.maximum(1 - 30 * (hub_m + height_m) / np.maximum(distance_m, 1e-9), 0)
    hard = -3 * (1 + middle)
    usual = hard * (1 - noise.ground)
    ground_db = [hard, *(usual + noise.ground * part for part in porous), usual, usual, usual]
    slant_m = np.maximum(np.hypot(distance_m, hub_m - height_m), 1.0)
    air = air_absorption_db_per_m(noise.temperature_c, noise.humidity_percent)
    octaves = zip(power_db - 11, ground_db, air, strict=True)
    return sum(np.exp(math.log(10) / 10 * (w - g - a * slant_m)) for w, g, a in octaves) / slant_m**2


class NoiseLimits(Rule):
    name = "noise"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert problem.noise is not None and problem.turbine.hub_height_m is not None
        self.noise, self._hub_m = problem.noise, problem.turbine.hub_height_m
        self._power_db = octaves_db(self.noise.sound_power_db)
        self._heights_m = np.asarray(self.noise.height_m)
        self._limit = 10 ** (np.asarray(self.noise.limit_db) / 10)
        self._background = self.existing_energy(self.noise.receptors, self._heights_m)

    @classmethod
    def of(cls, problem: Problem) -> Self | None:
        return None if problem.noise is None else cls(problem)

    def existing_energy(self, places_m: Floats, height_m: Floats) -> Floats:
        """What the existing turbines give at (n, 2) places."""
        total = np.zeros(len(places_m))
        for group in self.problem.existing:
            power_db = self._power_db if group.sound_power_db is None else octaves_db(group.sound_power_db)
            hub_m = (group.turbine or self.problem.turbine).hub_height_m or self._hub_m
            for xy in group.xy_m:
                total += sound_energy(self.noise, power_db, hub_m, height_m, np.hypot(*(places_m - xy).T))
        return total

    def level_db(self, xy_m: Floats, places_m: Floats) -> Floats:
        """The level that one layout and the existing turbines give at any (n, 2) places, as for a map."""
        height_m = np.median(self._heights_m)
        total = self.existing_energy(places_m, height_m)
        for xy in xy_m:
            total += self._energy(np.hypot(*(places_m - xy).T), height_m)
        return _decibels(total)

    def judge(self, layouts: Layouts) -> tuple[Bools, dict[str, Floats]]:
        total = self._totals(as_points(self.problem, layouts))
        return np.asarray((total > self._limit * (1 + _ROUNDING)).any(axis=1)), {"noise_db": _decibels(total)}

    def broken(self, layouts: Layouts) -> Bools:
        return self.judge(layouts)[0]

    def excess(self, points: Points) -> Floats:
        """Each turbine's part of the energy by which the limits are passed."""
        total = self._totals(points)
        over = np.maximum(1 / self._limit - (1 + _ROUNDING) / np.maximum(total, 1e-300), 0)
        return np.einsum("bnr,br->bn", self._energy(self._distances(points.xy_m)), over) * (points.x > 0)

    def explain(self, xy_m: Floats) -> str:
        total = self._totals(Points.single(xy_m))[0]
        worst = int((total / self._limit).argmax())
        level_db, limit_db = _decibels(total)[worst], _decibels(self._limit)[worst]
        already = (
            ", which the existing turbines alone pass" if self._background[worst] > self._limit[worst] else ""
        )
        return (
            f"{self.noise.names[worst]} gets {level_db:.2f} dB, and its limit is {limit_db:.4g} dB{already}"
        )

    def rows(self, xy_m: Floats) -> tuple[Floats, Floats]:
        """As shares of each limit's energy."""
        return (
            self._energy(self._distances(xy_m)) / self._limit
        ).T, 1 + _ROUNDING - self._background / self._limit

    def constraints(self, xy_m: Floats) -> Constraints:
        """One for each receptor: the logarithm of its energy over its limit's."""
        distance_m = self._distances(xy_m)
        total = np.maximum(self._background + self._energy(distance_m).sum(axis=0), 1e-300)

        def pull_back(weights: Floats) -> Floats:
            used = np.flatnonzero(weights)
            at, height_m = np.maximum(distance_m[:, used], 0.01), self._heights_m[used]
            rise = (self._energy(at + 0.01, height_m) - self._energy(at - 0.01, height_m)) / 0.02
            away = xy_m[:, None] - self.noise.receptors[used]
            return np.einsum("nr,nrk->nk", rise / at * (weights[used] / total[used])[None], away)

        return np.log(total / self._limit), pull_back

    def move_test(self, room: int) -> MoveTest:
        from .moves import move_test

        step_m, table, first = self._table
        homes = [*self.noise.receptors.T, first, 1 / self._limit, self._background / self._limit]
        count = len(self._limit)
        return move_test(_move, 1 + count + 2 * room, count, 1 / step_m, table.shape[1], homes, table)

    @cached_property
    def _table(self) -> tuple[float, Floats, Floats]:
        """The step, the energy by distance for each height, and where each receptor's row starts.

        Each value is raised by the most that the true curve rises above a chord beside it.
        """
        heights_m, row = np.unique(self._heights_m, return_inverse=True)
        reach_m = 1.2 * self._distances(self.problem.outline_m()).max() + 1000
        step_m = max(_TABLE_STEP_M, reach_m * len(heights_m) / _TABLE_VALUES)
        steps = np.arange(2 * math.ceil(reach_m / step_m) + 1) * step_m / 2
        fine = self._energy(steps[None], heights_m[:, None])
        above = np.pad(np.maximum(fine[:, 1::2] - (fine[:, :-1:2] + fine[:, 2::2]) / 2, 0), ((0, 0), (1, 1)))
        table = fine[:, ::2] + 2 * np.maximum(above[:, :-1], above[:, 1:])
        return step_m, table, row * float(table.shape[1])

    def _distances(self, xy_m: Floats) -> Floats:
        """(..., receptors)."""
        x, y = self.noise.receptors.T
        return np.hypot(xy_m[..., :1] - x, xy_m[..., 1:] - y)

    def _energy(self, distance_m: Floats, height_m: Any = None) -> Floats:
        height_m = self._heights_m if height_m is None else height_m
        return sound_energy(self.noise, self._power_db, self._hub_m, height_m, distance_m)

    def _totals(self, points: Points) -> Floats:
        """(layouts, receptors): the energy of all turbines."""
        total = np.tile(self._background, (len(points), 1))
        size = max(_PAIRS_A_BLOCK // max(points.x.shape[1] * len(self._limit), 1), 1)
        for start in range(0, len(points), size):
            block = points[start : start + size]
            total[start : start + size] += (
                self._energy(self._distances(block.xy_m)) * block.x[..., None]
            ).sum(1)
        return total


def _decibels(energy: Floats) -> Floats:
    """Silence is −∞."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(energy)


def _move(data: Any, state: Any, action: int, index: int, x_m: float, y_m: float) -> float:
    """The state is the number of turbines, each receptor's share of its limit, and the turbines' places."""
    homes, count = int(data[0]), int(state[0])
    places, table, excess = 1 + homes, 3 + 5 * homes, 0.0
    if action == CLEAR:
        state[0] = 0
        for r in range(homes):
            state[1 + r] = data[3 + 4 * homes + r]
            excess += max(state[1 + r] - 1, 0.0)
        return excess
    if action == ADD:
        state[0], state[places + 2 * count], state[places + 2 * count + 1] = count + 1, x_m, y_m
    elif action == REMOVE:
        at, last = places + 2 * index, places + 2 * (count - 1)
        x_m, y_m = state[at], state[at + 1]
        state[0], state[at], state[at + 1] = count - 1, state[last], state[last + 1]
    sign = -1.0 if action == REMOVE else 1.0
    for r in range(homes):
        distance_m = math.sqrt((x_m - data[3 + r]) ** 2 + (y_m - data[3 + homes + r]) ** 2)
        steps = min(distance_m * data[1], data[2] - 1.001)
        at = table + int(data[3 + 2 * homes + r]) + int(steps)
        energy = data[at] + (steps - int(steps)) * (data[at + 1] - data[at])
        after = state[1 + r] + sign * energy * data[3 + 3 * homes + r]
        excess += max(after - 1, 0.0) - max(state[1 + r] - 1, 0.0)
        if action != TRY:
            state[1 + r] = after
    return sign * excess
