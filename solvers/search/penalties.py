"""By how much the annealer's layout passes the rules' limits. It may do so on its way, at a price."""

import contextlib
from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Floats, Ints
from endowake_jax.jit import inlined
from endowake_jax.rules.moves import call_move_test
from endowake_jax.rules.rule import ADD, CLEAR, REMOVE, MoveTest

from ..core.instance import Instance

NO_EXCESS = 1e-10
"""Below this, an excess is the rounding of a running sum."""

_ADAPTING = 1.002  # the price's factor at each move, so that about half the layouts keep the limits


class Penalties(NamedTuple):
    """One thread's account of the rows, and of the rules that follow a layout by a `MoveTest`."""

    weights: Floats
    """(sites, rows)"""
    limits: Floats
    room: Floats
    """What is left of each limit."""
    xy_m: Floats
    tests: Ints
    """(tests, 3): the addresses of each one's function, data and state."""
    numbered: Ints
    """The sites in the tests' own order, and last their count."""
    price: Floats
    """kW for a unit of excess: now, at the least and at the most."""


class Limits:
    """Makes `Penalties`, and keeps alive the arrays that their addresses point to."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self._weights = instance, instance.constraints.given.weights.T.copy()
        self._tests: list[MoveTest] = []
        for rule in instance.constraints.incomplete:
            with contextlib.suppress(NotImplementedError):  # its layouts are then only checked afterwards
                self._tests.append(rule.move_test(instance.most + 2))

    def penalties(self, least_kw: float, most_kw: float) -> tuple[Penalties, list[Floats]]:
        """Also the tests' states, which the caller must hold for as long as it uses the penalties."""
        limits, states = self.instance.constraints.given.limits, [test.state.copy() for test in self._tests]
        pairs = zip(self._tests, states, strict=True)
        tests = np.array([(t.address, t.data.ctypes.data, s.ctypes.data) for t, s in pairs], np.int64)
        numbered = np.zeros(self.instance.most + 3, np.int64)
        price = np.array([np.sqrt(least_kw * most_kw), least_kw, most_kw])
        arrays = self._weights, limits, limits.copy(), self.instance.xy_m.copy(), tests.reshape(-1, 3)
        return Penalties(*arrays, numbered, price), states


@inlined
def follow(penalties: Penalties, sites: Ints, count: int) -> float:
    """Start the account anew with the layout `sites[:count]`, and return its excess."""
    excess, tests = 0.0, penalties.tests
    penalties.numbered[-1] = 0
    for row in range(len(penalties.room)):
        penalties.room[row] = penalties.limits[row]
        excess += max(-penalties.limits[row], 0.0)
    for t in range(len(tests)):
        excess += call_move_test(tests[t, 0], tests[t, 1], tests[t, 2], CLEAR, 0, 0.0, 0.0)
    for slot in range(count):
        excess += shift(penalties, sites[slot], 1)
    return excess


@inlined
def shift(penalties: Penalties, site: int, sign: int) -> float:
    """Add a turbine, or with `sign` −1 take one away. Returns the change in the excess."""
    weights, _, room, xy_m, tests, numbered, _ = penalties
    change, number = 0.0, numbered[-1]
    for row in range(len(room)):
        change += min(room[row], 0.0)
        room[row] -= sign * weights[site, row]
        change -= min(room[row], 0.0)
    numbered[-1] += sign
    if sign > 0:
        numbered[number] = site
    else:
        number = 0
        while numbered[number] != site:
            number += 1
        numbered[number] = numbered[numbered[-1]]
    action, x_m, y_m = ADD if sign > 0 else REMOVE, xy_m[site, 0], xy_m[site, 1]
    for t in range(len(tests)):
        change += sign * call_move_test(tests[t, 0], tests[t, 1], tests[t, 2], action, number, x_m, y_m)
    return change


@inlined
def adapt(price: Floats, excess: float) -> None:
    price[0] = (
        min(price[0] * _ADAPTING, price[2]) if excess > NO_EXCESS else max(price[0] / _ADAPTING, price[1])
    )
