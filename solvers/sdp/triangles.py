"""Triangle inequalities on signs: (s_a + p·s_b + q·s_c)² ≥ 1, since three signs cannot sum to 0.

With a = 0 they are the bounds on a product x_b·x_c. A conflict makes one of those an equation.
"""

from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Bools, Floats, Ints
from endowake_jax.jit import compiled, inlined

_NEW_A_SLOT = 5
_VIOLATION = 1e-3


class Triangles(NamedTuple):
    corners: Ints
    """(cuts, 5): slots a < b < c, and the signs p and q."""
    equal: Bools
    multiplier: Floats
    """In kW; never negative unless the cut is an equation."""


def of_conflicts(conflict: Bools) -> Triangles:
    """x_b·x_c = 0 for each pair of the free pads that conflict."""
    b, c = np.nonzero(np.triu(conflict, 1))
    one = np.ones_like(b)
    return Triangles(np.stack([0 * b, b + 1, c + 1, one, one], axis=1), one > 0, np.zeros(len(b)))


def moved(cuts: Triangles, slot: Ints, sign: Ints) -> Triangles:
    """The same cuts once each s_a is replaced by `sign[a]` · s_`slot[a]`; those that collapse are dropped."""
    signs = sign[cuts.corners[:, :3]]
    signs[:, 1:] *= cuts.corners[:, 3:]
    slots = slot[cuts.corners[:, :3]]
    order = np.argsort(slots, axis=1)
    slots, signs = np.take_along_axis(slots, order, 1), np.take_along_axis(signs, order, 1)
    kept = slots[:, 1] > 0
    corners = np.hstack([slots, signs[:, 1:] * signs[:, :1]])
    return _merged(Triangles(corners[kept], cuts.equal[kept], cuts.multiplier[kept]), len(slot))


def renewed(cuts: Triangles, primal: Floats) -> Triangles:
    """Drop the cuts that are idle, and add those that `primal` breaks most."""
    size, kept = len(primal), cuts.equal | (cuts.multiplier > 0)
    corners, slack = np.empty((size**2 // 2, 5), np.int64), np.empty(size**2 // 2)
    worst = np.argsort(slack[: _separate(primal, corners, slack)])[: _NEW_A_SLOT * size]
    new = corners[worst], np.zeros(len(worst), bool), np.zeros(len(worst))
    return _merged(Triangles(*(np.concatenate([a[kept], b]) for a, b in zip(cuts, new, strict=True))), size)


def _merged(cuts: Triangles, size: int) -> Triangles:
    key = cuts.corners @ np.array([16 * size**2, 16 * size, 16, 4, 1])
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    equal, multiplier = (np.bincount(group, values, len(first)) for values in cuts[1:])
    return Triangles(cuts.corners[first], equal > 0, multiplier.astype(np.float64))


@compiled
def _separate(primal: Floats, corners: Ints, slack: Floats) -> int:
    """For each b < c, the most broken cut with an a < b. Returns how many were found."""
    found = 0
    for c in range(len(primal)):
        for b in range(c):
            least, best, bc = -1 - _VIOLATION, -1, primal[b, c]
            for a in range(b):
                value = min(bc - abs(primal[b, a] + primal[c, a]), -bc - abs(primal[b, a] - primal[c, a]))
                if value < least:
                    least, best = value, a
            if best >= 0:
                alike = 1 if bc - abs(primal[b, best] + primal[c, best]) <= least else -1
                p = -1 if primal[b, best] + alike * primal[c, best] > 0 else 1
                for k, number in enumerate((best, b, c, p, p * alike)):
                    corners[found, k] = number
                slack[found] = least
                found += 1
    return found


@compiled
def push(cuts: Triangles, matrix: Floats, step: float, first_row: float) -> None:
    """Add each cut's signs to the upper triangle, times its multiplier and `step`; row 0 by `first_row`."""
    for t in range(len(cuts.equal)):
        _shift(cuts.corners, t, matrix, step * cuts.multiplier[t], first_row)


@compiled
def project(cuts: Triangles, matrix: Floats, step: float, first_row: float) -> None:
    """One pass of Hildreth's method: satisfy each cut in turn by changing its multiplier."""
    corners, equal, multiplier = cuts
    for t in range(len(equal)):
        a, b, c, p, q = corners[t, 0], corners[t, 1], corners[t, 2], corners[t, 3], corners[t, 4]
        slack = 1 + p * matrix[a, b] + q * matrix[a, c] + p * q * matrix[b, c]
        new = multiplier[t] - slack / (step * (3 if a else 1 + 2 * first_row))
        new = new if equal[t] else max(new, 0.0)
        _shift(corners, t, matrix, step * (new - multiplier[t]), first_row)
        multiplier[t] = new


@inlined
def _shift(corners: Ints, t: int, matrix: Floats, amount: float, first_row: float) -> None:
    a, b, c, p, q = corners[t, 0], corners[t, 1], corners[t, 2], corners[t, 3], corners[t, 4]
    matrix[b, c] += amount * p * q
    amount *= 1.0 if a else first_row
    matrix[a, b] += amount * p
    matrix[a, c] += amount * q
