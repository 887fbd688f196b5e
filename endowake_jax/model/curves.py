"""Piecewise-cubic curves: the one form in which every power curve is held."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats


@dataclass(frozen=True, eq=False)
class Piecewise:
    """f(v) = Σ_j coefficients[i, j] · v^j for knots[i] ≤ v < knots[i + 1].

    The first knot is 0 and the last piece has no end.
    """

    knots: Floats
    coefficients: Floats

    def __call__(self, v: ArrayLike) -> Floats:
        at = np.asarray(v, dtype=np.float64)
        c = self.piece(at)
        return ((c[..., 3] * at + c[..., 2]) * at + c[..., 1]) * at + c[..., 0]

    def piece(self, v: Floats) -> Floats:
        """(..., 4): the coefficients that hold at each v."""
        return self.coefficients[np.maximum(np.searchsorted(self.knots, v, side="right") - 1, 0)]

    def derivative(self) -> "Piecewise":
        """The slope within each piece. Jumps at the knots are not in it."""
        return Piecewise(self.knots, np.roll(self.coefficients * np.arange(4), -1, axis=1))

    @classmethod
    def through(cls, v: Floats, f: Floats) -> "Piecewise":
        """Straight lines through the points; zero before the first and level after the last."""
        slope = np.append(np.diff(f) / np.diff(v), 0.0)
        coefficients = np.zeros((len(v), 4))
        coefficients[:, 0], coefficients[:, 1] = f - slope * v, slope
        bends = np.append(True, slope[1:] != slope[:-1])
        v, coefficients = v[bends], coefficients[bends]
        if v[0] > 0:
            v, coefficients = np.append(0.0, v), np.vstack([np.zeros(4), coefficients])
        return cls(v, coefficients)

    def folded(self, speeds: Floats, weights: Floats) -> "Piecewise":
        """G(u) = Σ_s weights[s] · f(speeds[s] · u), exactly, for 0 ≤ u ≤ 1."""
        if not len(speeds):
            return Piecewise(np.zeros(1), np.zeros((1, 4)))
        steps = np.diff(self.coefficients, axis=0, prepend=np.zeros((1, 4)))
        s, i = np.nonzero(self.knots <= speeds[:, None])
        at = self.knots[i] / speeds[s]
        order = np.argsort(at, kind="stable")
        scaled = steps[i] * (weights[:, None] * speeds[:, None] ** np.arange(4))[s]
        at, total = at[order], np.cumsum(scaled[order], axis=0)
        last = np.append(at[1:] != at[:-1], True)
        return Piecewise(at[last], total[last])


def upper_hull(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The vertices of the upper concave envelope of points sorted by x."""
    keep: list[int] = []
    for k in range(len(x)):
        while len(keep) > 1:
            i, j = keep[-2:]
            if (y[j] - y[i]) * (x[k] - x[i]) > (y[k] - y[i]) * (x[j] - x[i]):
                break
            keep.pop()
        keep.append(k)
    return x[keep], y[keep]
