"""The rules' rows in a node's relaxation: each at a price, and the tightest also times x_j and 1 − x_j.

A price alone lets the relaxation mix loud layouts with quiet ones. The products hold the row among the
layouts that use a pad, and among those that do not. On signs a row is v·s ≥ 0, and its products are
(s₀ ± s_j)(v·s) ≥ 0.
"""

from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Bools, Floats, Ints
from endowake_jax.jit import inlined

from ..core.constraints import Rows

_ROWS_A_SLOT, _MOST_MULTIPLIED = 4, 16
_FAINTEST = 1e-9  # a row with no more weight than this would need an enormous price
_PRICE_PASSES = 3


class Limits(NamedTuple):
    numbers: Ints
    """Of these rows, among all the problem's."""
    weights: Floats
    """(rows, slots)"""
    room: Floats
    """Each limit, less what the fixed pads use."""
    prices: Floats
    """kW for a unit of each row; never negative."""
    signed: Floats
    """(first rows, slots): v."""
    multipliers: Floats
    """(first rows, slots, 2): of the products with s₀ + s_j and s₀ − s_j; never negative."""

    def on_slots(self, kept: Bools) -> "Limits":
        """The multipliers for a child with fewer slots. Nothing else of it is used."""
        return self._replace(multipliers=self.multipliers[:, kept])

    def charges(self) -> tuple[Floats, float, Floats]:
        """c, r and Q such that c·x − r and sᵀ·Q·s are never positive within the limits."""
        prices, multipliers = np.maximum(self.prices, 0), np.maximum(self.multipliers, 0)
        factors = multipliers[..., 0] - multipliers[..., 1]
        factors[:, 0] += multipliers.sum(axis=(1, 2))
        products = -factors.T @ self.signed
        return prices @ self.weights, float(prices @ self.room), (products + products.T) / 2


def limits_of(rows: Rows, chosen: Ints, free: Ints, x: Floats, size: int, before: Limits | None) -> Limits:
    """The rows that can bind at a node: those that had a price `before`, and then the tightest at `x`."""
    room, weights = rows.room(chosen), rows.weights[:, free]
    prices, priced = np.zeros(len(room)), np.zeros(len(room), bool)
    multipliers = (
        {} if before is None else dict(zip(before.numbers.tolist(), before.multipliers, strict=False))
    )
    if before is not None:
        prices[before.numbers] = before.prices
        priced[[number for number, values in multipliers.items() if values.any()]] = True
    binding = np.flatnonzero(weights.sum(axis=1) > np.maximum(room, _FAINTEST))
    spare = (room - weights @ x)[binding] / np.linalg.norm(weights[binding], axis=1)
    kept = binding[np.lexsort((spare, prices[binding] <= 0, ~priced[binding]))[: _ROWS_A_SLOT * size]]
    slots, first = np.zeros((len(kept), size)), kept[:_MOST_MULTIPLIED]
    slots[:, 1 : len(free) + 1] = weights[kept]
    signed = -slots[: len(first)] / 2
    signed[:, 0] = room[first] + signed.sum(axis=1)
    carried = np.array([multipliers.get(number, np.zeros((size, 2))) for number in first.tolist()])
    return Limits(kept, slots, room[kept], prices[kept], signed, carried.reshape(len(first), size, 2))


@inlined
def keep_in_box(cost: Floats, limits: Limits, used: Floats, signs: Floats, step: float) -> None:
    """Let each cost move its sign as far as ±1. A huge cost thus never enters the matrices.

    The rows are costs too, at prices that rise while the signs pass their limits.
    """
    weights, room, prices = limits.weights, limits.room, limits.prices
    for a in range(1, len(cost)):
        used[a] = signs[a] - step * cost[a]
    for row in range(len(room)):
        for a in range(1, len(cost)):
            used[a] -= step * prices[row] * weights[row, a]
    for turn in range(_PRICE_PASSES * len(room)):
        row = turn % len(room)
        excess, square = -room[row], 0.0
        for a in range(1, len(cost)):
            excess += weights[row, a] * (1 + min(max(used[a], -1.0), 1.0)) / 2
            square += weights[row, a] ** 2
        rise = max(2 * excess / (step * square), -prices[row])
        prices[row] += rise
        for a in range(1, len(cost) if rise else 0):
            used[a] -= step * rise * weights[row, a]
    for a in range(1, len(cost)):
        inside = min(max(used[a], -1.0), 1.0)
        used[a], signs[a] = (signs[a] - inside) / step, inside


@inlined
def apply_products(limits: Limits, matrix: Floats, step: float, first_row: float, renew: bool) -> None:
    """Move the upper triangle by the products' multipliers; or `renew` them by Hildreth's method."""
    signed, multipliers, size = limits.signed, limits.multipliers, len(matrix)
    for row in range(len(signed)):
        v, square = signed[row], 0.0
        for a in range(1, size):
            square += v[a] ** 2
        for turn in range(2, 2 * size):
            j, side = turn // 2, turn % 2
            sign, change = 1 - 2 * side, multipliers[row, j, side]
            if renew:
                slack = v[0] + sign * (v[j] + v[0] * matrix[0, j])
                for a in range(1, size):
                    slack += v[a] * matrix[0, a]
                    if a != j:
                        slack += sign * v[a] * matrix[min(a, j), max(a, j)]
                length = (1 + first_row) * (square - v[j] ** 2) + first_row * (v[j] + sign * v[0]) ** 2
                change = max(-slack / (step * (length + 1e-6 * square)), -change)
                multipliers[row, j, side] += change
            if change:
                matrix[0, j] += step * change * first_row * sign * v[0]
                for a in range(1, size):
                    matrix[0, a] += step * change * first_row * v[a]
                    if a != j:
                        matrix[min(a, j), max(a, j)] += step * change * sign * v[a]
