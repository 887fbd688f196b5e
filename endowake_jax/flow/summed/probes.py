"""Read the wakes of given turbines at any points, from NumPy; and size the sweeps that do it."""

from typing import Any

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from ...arrays import Floats, Ints
from ...model.wake.summed import Summed
from .. import dispatch
from . import events
from .cells import Place, Reading, reading
from .sweep import Fields, Frame, frame_of, sweep

LEAST_SPAN_D = 64
"""Small farms get a frame this large, and so share their compiled programs."""

_SLOTS_AT_ONCE = 4_096
_READERS_AT_ONCE = 32_768


def deficits(summed: Summed, at: Place, x: Floats, reading: Reading = reading) -> Floats:
    """e at turbines (lanes, n) from each other. `x` (lanes, n) scales their wakes."""
    lanes, n = x.shape
    if not x.size:
        return np.zeros(x.shape)
    span_d = max(np.ptp(at.along, axis=1).max(), np.ptp(at.across, axis=1).max() * summed.cell_width_d)
    frame, slots = frame_of(summed, float(rounded(max(span_d, LEAST_SPAN_D)))), int(rounded(n))
    step, fields = min(lanes_at_once(frame, slots), int(rounded(lanes))), Fields.of(summed)

    def work(start: int, device: Any) -> Floats:
        rows = slice(start, start + step)
        room = (0, step - len(x[rows])), (0, slots - n)
        arguments = fields, Place(*(np.pad(a[rows], room, "edge") for a in at)), np.pad(x[rows], room)
        e = dispatch.compiled(_sweep, (frame, reading), device, *arguments)(*arguments)
        return np.asarray(e)[: len(x[rows]), :n]

    return np.concatenate(list(dispatch.spread(work, range(0, lanes, step))))


def probe(summed: Summed, sources: Place, x: Floats, readers: Place, reading: Reading = reading) -> Floats:
    """e at `readers` (lanes, points) from `sources` (lanes, n), whose wakes `x` scales."""
    e = np.zeros(readers.along.shape)
    # The parts interleave, so they have about one size and span, and share a program.
    parts = -(-e.shape[1] // _READERS_AT_ONCE) if x.size else 0
    for part in (np.s_[:, start::parts] for start in range(parts)):
        at = Place(*(np.hstack([cast, read[part]]) for cast, read in zip(sources, readers, strict=True)))
        e[part] = deficits(summed, at, np.hstack([x, np.zeros(e[part].shape)]), reading)[:, x.shape[1] :]
    return e


def lanes_at_once(frame: Frame, slots: int) -> int:
    """The winds to sweep in one call: on a CPU, few enough for their turbines to stay in the cache."""
    if dispatch.on_cpu():
        return max(_SLOTS_AT_ONCE // slots, 1)
    return max(dispatch.DEVICE_BLOCK_CELLS // (frame.planes * frame.columns), 1)


def rounded(size: ArrayLike) -> Ints:
    """The next of 8, 16, ..., 64, 80, 96, 112, 128, 160, ...: few shapes to compile, and little waste."""
    least = np.maximum(np.asarray(size, np.float64), 8)
    step = np.maximum(2 ** np.floor(np.log2(least) - 2), 8)
    return np.asarray(np.ceil(least / step) * step, np.int64)


def _sweep(static: tuple[Frame, Reading], fields: Fields, at: Place, x: Array) -> Array:
    return sweep(fields, at, x, static[0], events.carry, static[1])
