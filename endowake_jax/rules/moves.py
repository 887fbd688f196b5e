"""Compile a rule's test of one move, and call it. Only a search imports this, since it needs Numba."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numba import types
from numpy.typing import ArrayLike

from ..jit import Callback, by_address
from .rule import MoveTest

_NUMBERS = types.CPointer(types.float64)
SIGNATURE = types.float64(_NUMBERS, _NUMBERS, types.int64, types.int64, types.float64, types.float64)
call_move_test = by_address(SIGNATURE)
"""For compiled code: `call_move_test(address, data, state, action, index, x_m, y_m)`."""


def move_test(function: Callable[..., float], state: int, *data: ArrayLike) -> MoveTest:
    """`function` is plain Python that Numba can compile. It gets `data` as one flat run of numbers."""
    flat = np.concatenate([np.ravel(np.asarray(part, np.float64)) for part in data])
    return MoveTest(_compiled(function).address, flat, np.zeros(state))


@cache
def _compiled(function: Callable[..., float]) -> Callback:
    return Callback(function, SIGNATURE)
