"""Which cables cross. Two that only meet, or run side by side, do not."""

import numpy as np

from endowake_jax.arrays import Floats, Ints
from endowake_jax.jit import compiled, inlined

from .routes import Routes

_ASIDE_M = 1e-4


def crossing_pairs(routes: Routes, ends: Ints) -> Ints:
    """(pairs, 2): the rows of `ends`, each two nodes, whose routes cross.

    Routes round one obstacle share corners, and may change sides there with no two segments crossing. They
    cross if moving the bends of one a little to its left does not part them, and nor does moving them right.
    """
    if routes.bent[ends[:, 0], ends[:, 1]].any():
        paths = [routes.path_m(start, end) for start, end in ends.tolist()]
        points, first = np.concatenate(paths), np.cumsum([0, *map(len, paths)])
    else:
        points, first = routes.nodes_m[ends.ravel()], 2 * np.arange(len(ends) + 1)
    if len(ends) < 2:
        return np.zeros((0, 2), int)
    steps = np.diff(points, axis=0)
    steps /= np.hypot(*steps.T).clip(1e-300)[:, None]
    left = np.zeros_like(points)
    left[1:-1] = (steps[:-1] + steps[1:])[:, ::-1] * (-_ASIDE_M, _ASIDE_M)
    left[first[:-1]] = left[first[1:] - 1] = 0
    low, high = np.minimum.reduceat(points, first[:-1]), np.maximum.reduceat(points, first[:-1])
    return _pairs(np.stack([points, points + left, points - left]), first, np.hstack([low, high])).reshape(
        -1, 2
    )


@inlined
def _difference(a: float, b: float) -> tuple[float, float]:
    """a − b, and what rounding took from it."""
    rounded = a - b
    part = a - rounded
    return rounded, (a - (rounded + part)) + (part - b)


@inlined
def _product_error(a: float, b: float) -> float:
    """What rounding takes from a · b, by Dekker's splitting."""
    a_high, b_high = 134217729.0 * a - (134217729.0 * a - a), 134217729.0 * b - (134217729.0 * b - b)
    a_low, b_low = a - a_high, b - b_high
    return ((a_high * b_high - a * b) + a_high * b_low + a_low * b_high) + a_low * b_low


@inlined
def _side(line: Floats, at: int, x: float, y: float) -> float:
    """Above 0 if the point is left of a segment. Rows of turbines need twice the usual precision."""
    ax, ax_low = _difference(line[at + 1, 0], line[at, 0])
    ay, ay_low = _difference(line[at + 1, 1], line[at, 1])
    bx, bx_low = _difference(x, line[at, 0])
    by, by_low = _difference(y, line[at, 1])
    area = ax * by - ay * bx
    if abs(area) > 1e-14 * abs(ax * by):
        return area
    lost = (ax * by_low + ax_low * by) - (ay * bx_low + ay_low * bx)
    return area + (_product_error(ax, by) - _product_error(ay, bx)) + lost


@compiled
def _cross(one: Floats, other: Floats) -> bool:
    """Whether a segment of one line passes from one side of a segment of the other to its other side."""
    for i in range(len(one) - 1):
        before = _side(one, i, other[0, 0], other[0, 1])
        for j in range(len(other) - 1):
            after = _side(one, i, other[j + 1, 0], other[j + 1, 1])
            if before * after < 0 and (
                _side(other, j, one[i, 0], one[i, 1]) * _side(other, j, one[i + 1, 0], one[i + 1, 1]) < 0
            ):
                return True
            before = after
    return False


@compiled
def _pairs(points: Floats, first: Ints, box: Floats) -> Ints:
    """`points` holds the routes as they are, moved left, and moved right."""
    pairs = []
    for a in range(len(box)):
        for b in range(a):
            if (
                box[a, 0] > box[b, 2]
                or box[b, 0] > box[a, 2]
                or box[a, 1] > box[b, 3]
                or box[b, 1] > box[a, 3]
            ):
                continue
            a0, a1, b0, b1 = first[a], first[a + 1], first[b], first[b + 1]
            one, other = points[0, a0:a1], points[0, b0:b1]
            if (
                _cross(one, other)
                or (len(one) > 2 and _cross(points[1, a0:a1], other) and _cross(points[2, a0:a1], other))
                or (len(other) > 2 and _cross(points[1, b0:b1], one) and _cross(points[2, b0:b1], one))
            ):
                pairs.append(b)
                pairs.append(a)
    return np.array(pairs)
