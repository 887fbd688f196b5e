"""How large a lattice must be for its edges to make no difference."""

import math
from functools import lru_cache

import jax
import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Ints
from ...model.wake.summed import Summed
from .. import dispatch
from ..lattice import check_size
from .cells import footprint_cells
from .sweep import Frame

LEAST_SPAN_D = 64
"""Small farms get a frame this large, and so share their compiled programs."""

_ROUNDING = 1e-16
_SLOTS_AT_ONCE = 4_096


def frame_for(summed: Summed, xy_d: Floats, slack_d: float = 0.0) -> Frame:
    """A frame that holds, in any wind, points (..., 2) in D, each moved by up to `slack_d`."""
    points = np.reshape(xy_d, (-1, 2))
    angles = np.radians(np.arange(0, 180, 5))
    widths = np.ptp(points @ np.stack([np.cos(angles), np.sin(angles)]), axis=0)
    across_d = float(widths.max()) / math.cos(math.radians(2.5)) + 2 * slack_d
    return frame_of(summed, across_d)


def frame_of(summed: Summed, span_d: float) -> Frame:
    """A frame for turbines at most `span_d` rotor diameters apart."""
    planes, columns = math.ceil(span_d) + 3, math.ceil(span_d / summed.cell_width_d) + 2
    check_size(np.array([planes, columns], np.float64))
    cells = footprint_cells(summed.width_d / summed.cell_width_d)
    side = margin(summed.alpha, planes) + cells // 2 + 2
    return Frame(planes, columns + 2 * side, side, cells, summed.cell_width_d)


def lanes_at_once(frame: Frame, slots: int) -> int:
    """The winds to sweep in one call: on a CPU, few enough for their turbines to stay in the cache."""
    if dispatch.on_cpu(jax.local_devices()[0]):
        return max(_SLOTS_AT_ONCE // slots, 1)
    return max(dispatch.DEVICE_BLOCK_CELLS // (frame.planes * frame.columns), 1)


def rounded(size: ArrayLike) -> Ints:
    """The next of 8, 16, ..., 64, 80, 96, 112, 128, 160, ...: few shapes to compile, and little waste."""
    least = np.maximum(np.asarray(size, np.float64), 8)
    step = np.maximum(2 ** np.floor(np.log2(least) - 2), 8)
    return np.asarray(np.ceil(least / step) * step, np.int64)


@lru_cache(maxsize=256)
def margin(alpha: tuple[float, ...], planes: int) -> int:
    """Columns beside the turbines past which clean air changes no reading by more than rounding.

    An edge m columns away acts as a negative image of the wake, 2m away. Chernoff's bound on the
    walk that K describes tells where that image falls below the rounding of the wake itself.
    """
    spread, rate = max(alpha), np.geomspace(0.01, 20, 200)
    growth = planes * np.log1p(spread * (np.cosh(rate) - 1))
    peak = 1 / math.sqrt(1 + 2 * math.pi * spread * planes)
    reach = ((growth - math.log(_ROUNDING * peak)) / rate).min()
    return math.ceil(min(reach, planes) / 2)
