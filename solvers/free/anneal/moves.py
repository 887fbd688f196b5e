"""The annealer's inner loop: lift one turbine, try it in several places, and set it down."""

import math
from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Floats, Ints
from endowake_jax.jit import inlined, scalar
from endowake_jax.rules.rule import ADD, REMOVE

from ...core.random import uniform
from ..geometry.boundary_index import BoundaryIndex, project
from ..geometry.move_tests import MoveTests, apply, trial_penalty
from .farm import Farm, add, crowded, marginal_value, remove
from .tables import Tables

TRIES = 12
"""Moves in one visit. They share the cost of taking the turbine's wake away and putting it back."""

_JUMPS = 0.4
_SHORTEST_D, _LONGEST_D = 0.1, 2.0
_TRAVELLED_D = 2.0
_CHOICE = 200.0


class Space(NamedTuple):
    """All that a move needs to know of the problem."""

    tables: Tables
    boundary: BoundaryIndex
    spots: Floats
    fewest: int
    most: int
    separation: float
    rules: MoveTests


@inlined
def _promising_spot(memory: Floats, state: Ints) -> int:
    """The spot that was worth most when last tried, in a run of 1 to `_CHOICE` spots.

    Few places are free of wakes, and they stay so for long; a blind jump would seldom find one.
    """
    length = int(math.exp(math.log(_CHOICE) * uniform(state)))
    best = first = int(uniform(state) * (len(memory) - length + 1))
    most = memory[first]
    for spot in range(first + 1, first + length):
        if memory[np.uint64(spot)] > most:
            best, most = spot, memory[np.uint64(spot)]
    return best


@scalar
def anneal(
    space: Space, farm: Farm, memory: Floats, state: Ints, visits: int, temperature: float, stride: float
) -> int:
    """Make `visits` · TRIES Metropolis moves, and return how many visits took a turbine far.

    `memory` holds a value for each spot, `state` is the generator's, and `stride` scales the steps.
    A visit may also leave its turbine out, or bring a new one, as the count allows, and does so while
    the count is out of range. A rule that is not built in is a penalty, and is asked only about moves that
    would otherwise be accepted.
    """
    tables, rules, owned, travelled = space.tables, space.rules, len(space.tables.owned_xy), 0
    for _ in range(visits):
        count = farm.turbines[0] - owned
        j = int(uniform(state) * (count + (count < space.most) * (1 + count // 8)))
        stands, x, y, value = j < count, 0.0, 0.0, -math.inf if count < space.fewest else 0.0
        if stands:
            x, y = farm.x[owned + j], farm.y[owned + j]
            value = remove(tables, farm, owned + j) - apply(rules, REMOVE, j, x, y)
        if count > space.most:
            continue
        was_x, was_y, stood = x, y, stands
        if stands and count > space.fewest and value < -temperature * math.log(uniform(state)):
            stands, value = False, 0.0
        for _ in range(TRIES):
            spot = _promising_spot(memory, state) if not stands or uniform(state) < _JUMPS * stride else -1
            if spot >= 0:
                to_x, to_y = space.spots[spot, 0], space.spots[spot, 1]
            else:
                step = stride * _SHORTEST_D * math.exp(math.log(_LONGEST_D / _SHORTEST_D) * uniform(state))
                to_x, to_y = x + step * (2 * uniform(state) - 1), y + step * (2 * uniform(state) - 1)
                to_x, to_y = project(space.boundary, to_x, to_y)
            blocked = crowded(farm, owned, to_x, to_y, space.separation)
            offered = -math.inf if blocked else marginal_value(tables, farm, to_x, to_y, 0.0)
            needed = math.inf if blocked else value + temperature * math.log(uniform(state))
            if offered > needed:
                offered -= trial_penalty(rules, to_x, to_y, offered - needed)
                if offered > needed:
                    stands, x, y, value = True, to_x, to_y, offered
            if spot >= 0:
                memory[spot] = offered
        if stands:
            add(tables, farm, x, y)
            apply(rules, ADD, 0, x, y)
            travelled += stood and (x - was_x) ** 2 + (y - was_y) ** 2 > _TRAVELLED_D**2
    return travelled
