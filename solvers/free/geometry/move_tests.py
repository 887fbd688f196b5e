"""The rules that are not built in, as compiled loops ask them: by address, so the loops compile once."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Bools, Floats, Ints
from endowake_jax.jit import inlined, scalar
from endowake_jax.rules.moves import call_move_test
from endowake_jax.rules.rule import ADD, CLEAR, REMOVE, TRY, MoveTest

NO_EXCESS = 1e-9
"""What rounding may leave of an excess that is gone."""

_BREACH = 1e3  # in free turbines' power: a layout that breaks a rule ranks below all that keep them


class MoveTests(NamedTuple):
    """Each rule's `MoveTest`, following one layout. Places are in rotor diameters from the origin."""

    calls: Ints
    """(rules, 3): the address, and where the rule's part of `data` and of `state` begins."""
    data: Floats
    state: Floats
    weight: Floats
    """The penalty on a unit of each rule's excess."""
    excess: Floats
    origin_x_m: float
    origin_y_m: float
    diameter_m: float


def joined(tests: Sequence[MoveTest], origin_m: Floats, diameter_m: float) -> MoveTests:
    """The tests as one, with weights of 1."""
    data, state = [np.zeros(0), *(t.data for t in tests)], [np.zeros(0), *(t.state for t in tests)]
    begins = [np.cumsum([len(part) for part in parts])[:-1] for parts in (data, state)]
    calls = np.column_stack([np.array([t.address for t in tests], np.int64), *begins])
    arrays = np.concatenate(data), np.concatenate(state), np.ones(len(tests)), np.zeros(len(tests))
    return MoveTests(calls, *arrays, float(origin_m[0]), float(origin_m[1]), float(diameter_m))


def private_copy(tests: MoveTests) -> MoveTests:
    """For another thread."""
    return tests._replace(state=tests.state.copy(), weight=tests.weight.copy(), excess=tests.excess.copy())


@inlined
def _call(tests: MoveTests, rule: int, action: int, index: int, x: float, y: float) -> float:
    data, state = tests.data[tests.calls[rule, 1] :], tests.state[tests.calls[rule, 2] :]
    x_m, y_m = x * tests.diameter_m + tests.origin_x_m, y * tests.diameter_m + tests.origin_y_m
    return float(call_move_test(tests.calls[rule, 0], data, state, action, index, x_m, y_m))


@inlined
def trial_penalty(tests: MoveTests, x: float, y: float, enough: float) -> float:
    """The penalty that a turbine here would add. Once it is past `enough`, no more rules are asked."""
    penalty = 0.0
    for rule in range(len(tests.calls)):
        if penalty <= enough:
            penalty += tests.weight[rule] * _call(tests, rule, TRY, 0, x, y)
    return penalty


@inlined
def apply(tests: MoveTests, action: int, index: int, x: float, y: float) -> float:
    """Tell every rule of a change, and return the penalty that it adds, or with `REMOVE` takes away."""
    penalty = 0.0
    for rule in range(len(tests.calls)):
        change = _call(tests, rule, action, index, x, y)
        before = 0.0 if action == CLEAR else tests.excess[rule]
        tests.excess[rule] = before - change if action == REMOVE else before + change
        penalty += tests.weight[rule] * change
    return penalty


@inlined
def _load(tests: MoveTests, rule: int, xy: Floats) -> float:
    """Set one rule's test to a layout, and return its excess."""
    excess = _call(tests, rule, CLEAR, 0, 0.0, 0.0)
    for j in range(len(xy)):
        excess += _call(tests, rule, ADD, 0, xy[j, 0], xy[j, 1])
    return excess


@scalar
def follow(tests: MoveTests, xy: Floats) -> float:
    """Set the tests to a layout. Returns what to take off its value in a ranking: 0 if it keeps the rules."""
    excess = 0.0
    for rule in range(len(tests.calls)):
        tests.excess[rule] = _load(tests, rule, xy)
        excess += tests.excess[rule]
    return _BREACH * (1 + excess) if excess > NO_EXCESS else 0.0


@scalar
def thin(tests: MoveTests, xy: Floats, fewest: int) -> int:
    """Move the turbines that do most to break each rule to the end of `xy`, and return how many stay.

    It gives up at a rule that `fewest` turbines would still break, which spares the slower rules after it.
    """
    count = len(xy)
    for rule in range(len(tests.calls)):
        excess = _load(tests, rule, xy[:count]) if count > fewest else 0.0
        while count > fewest and excess > NO_EXCESS:
            worst, greatest = 0, -math.inf
            for j in range(count - 1, -1, -1):  # lifting a turbine and setting it down swaps it with the last
                fall = _call(tests, rule, REMOVE, j, 0.0, 0.0)
                _call(tests, rule, ADD, 0, xy[j, 0], xy[j, 1])
                _swap(xy, j, count - 1)
                if fall > greatest:
                    worst, greatest = count - 1, fall
                elif worst == count - 1:
                    worst = j
            if fewest and excess > greatest * (count - fewest) + NO_EXCESS:
                return count
            excess -= _call(tests, rule, REMOVE, worst, 0.0, 0.0)
            count -= 1
            _swap(xy, worst, count)
    return count


@inlined
def _swap(xy: Floats, i: int, j: int) -> None:
    xy[i, 0], xy[i, 1], xy[j, 0], xy[j, 1] = xy[j, 0], xy[j, 1], xy[i, 0], xy[i, 1]


@scalar
def mark_allowed(tests: MoveTests, xy: Floats, allowed: Bools) -> None:
    """Whether a lone turbine keeps the rules at each place. Far quicker than each rule's `allows`."""
    apply(tests, CLEAR, 0, 0.0, 0.0)
    for j in range(len(xy)):
        allowed[j] = trial_penalty(tests, xy[j, 0], xy[j, 1], 0.0) <= 0
