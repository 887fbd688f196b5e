"""The only place where a bound is made: weak duality, in double precision, from any multipliers."""

from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Floats

from ..core.curves import checked
from .admm import Iterate, Space
from .triangles import push

ROUNDING = 1e-10
"""The allowance, as a share of the sizes of all that is summed. Rounding itself is nearer 1e-14."""

_SHIFTS = 4.0 ** np.arange(-5, 1)


class Certificate(NamedTuple):
    """At every layout of the node, loss plus cost is at least `constant` + sᵀ·matrix·s + Σ reduced·x."""

    constant: float
    matrix: Floats
    """On the scaled signs, whose squares sum to `trace`; the count's direction is lifted out of the way."""
    trace: float
    reduced: Floats
    space: Space

    def least(self) -> float:
        """A lower bound in kW on loss plus cost."""
        return float(self._linear() + self.trace * np.linalg.eigvalsh(self.matrix)[0])

    def least_if_fixed(self, wanted: float) -> Floats:
        """(2, slots): the same with a slot at 0 and at 1. It is sharpest for a rise of about `wanted` kW.

        With v = e₀ ± e_a such a layout has vᵀs = 2, so for any μ under the spectrum Cauchy–Schwarz
        gives sᵀ(M − μ)s ≥ 4 / vᵀ(M − μ)⁻¹v.
        """
        values, vectors = np.linalg.eigh(self.matrix)
        scale, normal = self.space.scale, self.space.normal
        vectors = (vectors - np.outer(normal, normal @ vectors)) / scale[:, None]
        shifts = np.maximum(_SHIFTS * wanted / self.trace, 1e-6 * np.abs(values).max() + 1e-100)
        squares = np.stack([vectors[0] - vectors, vectors[0] + vectors]) ** 2 + 1e-12
        rise = 4 * (1 - 1e-6) / (squares @ (1 / (values[:, None] - values[0] + shifts))) - self.trace * shifts
        against = np.maximum(np.stack([-self.reduced, self.reduced]), 0) * (1 - ROUNDING)
        cancelled = 1e-15 * np.abs(self.reduced[self.reduced < 0]).sum()
        least = self._linear() + self.trace * values[0] - cancelled
        return np.asarray(least + np.maximum(rise.max(axis=-1), 0) + against)

    def _linear(self) -> float:
        return self.constant + float(np.minimum(self.reduced, 0).sum())


def certify(space: Space, state: Iterate) -> Certificate:
    """Subtract the cuts from the rows, and take the diagonal, which is free, from the dual."""
    size, scale, normal = len(space.cost), space.scale, space.normal
    upper = np.zeros((size, size))
    push(state.cuts, upper, -0.5, 1.0)
    upper[0] += state.used / 4
    charges, refund, products = state.limits.charges()
    matrix = state.rows + upper + upper.T + products
    np.fill_diagonal(matrix, -state.dual.diagonal())
    constant = (
        np.trace(state.rows) + np.trace(state.dual) + state.used.sum() / 2 - state.cuts.multiplier.sum()
    )
    sizes = sum(float(np.abs(part).sum()) for part in (matrix, state.rows, state.used, state.cuts.multiplier))
    sizes += float(charges.sum() + abs(refund) + np.abs(products).sum())

    matrix /= np.outer(scale, scale)
    along = matrix @ normal
    lift = along @ normal + np.linalg.norm(matrix)
    matrix += np.outer(normal, lift * normal - along) - np.outer(along, normal)
    checked(matrix, "a semidefinite bound")
    return Certificate(
        constant + np.trace(products) - refund - ROUNDING * sizes,
        matrix,
        float(scale @ scale),
        space.cost + charges - state.used,
        space,
    )
