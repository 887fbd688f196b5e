"""One turbine's wake by distance and bearing: the table that fast scoring and the annealer read.

Directions sit on a ring of equal slots. One row of the table then gives a pair's wake in every
direction at once, and the same row, half a turn on, gives the wake that comes back.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats

MARGIN = 16
"""Columns of clean air at each end of a row, so that a window may overshoot the wake."""

_POINTS_AT_ONCE = 100_000


class WakeTable(NamedTuple):
    """Ring k lies (k / rings_per_root_d)² rotor diameters from the turbine."""

    deficit: Floats
    """(rings + 1, bearings + 1, columns) in float32: the root of the term, which interpolates well.

    Column `MARGIN + slots / 2 + c` of bearing b is for a wind c − b / bearings slots off the pair's line.
    """
    variance: Floats
    """(rings + 1, slots · bearings): of that root between samples, by the angle off the pair's line."""


def wake_table(
    term: Callable[[Floats, Floats], Floats],
    slots: int,
    bearings: int,
    rings_per_root_d: float,
    reach_d: float,
) -> WakeTable:
    """Tabulate `term(along_d, across_d)`, which is the same on both sides, for an even number of slots.

    A term that depends on where the turbine stands in its cell gives samples along a new first axis.
    """
    rings, steps = int(rings_per_root_d * math.sqrt(reach_d + 1)) + 1, slots * bearings // 2
    distance, angle = (np.arange(rings + 1) / rings_per_root_d) ** 2, np.linspace(0, math.pi, steps + 1)
    means, variances = [], []
    for part in np.array_split(distance[:, None], math.ceil(len(distance) * steps / _POINTS_AT_ONCE)):
        terms = term(part * np.cos(angle), part * np.sin(angle)).reshape(-1, len(part), len(angle))
        roots = np.sqrt(np.maximum(terms, 0))
        means.append(roots.mean(axis=0))
        variances.append(roots.var(axis=0))
    mean, variance = np.concatenate(means).astype(np.float32), np.concatenate(variances)
    mean[:, -1] = 0  # dead upwind, which a row would otherwise hold at both of its ends
    column = np.arange(-slots // 2 - MARGIN, slots // 2 + MARGIN + 1)
    off_line = np.minimum(np.abs(column * bearings - np.arange(bearings + 1)[:, None]), steps)
    return WakeTable(np.take(mean, off_line, axis=1), np.hstack([variance, variance[:, -2:0:-1]]))
