"""Read the wakes of given turbines at any points, from NumPy."""

from typing import Any

import numpy as np
from jax import Array

from ...arrays import Floats
from ...model.wake.summed import Summed
from .. import dispatch
from . import events
from .cells import Place, Reading, reading
from .frames import LEAST_SPAN_D, frame_of, lanes_at_once, rounded
from .sweep import Fields, Frame, sweep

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
    parts = -(-e.shape[1] // _READERS_AT_ONCE) * bool(x.size)
    for part in (np.s_[:, start::parts] for start in range(parts)):
        at = Place(*(np.hstack([cast, read[part]]) for cast, read in zip(sources, readers, strict=True)))
        e[part] = deficits(summed, at, np.hstack([x, np.zeros(e[part].shape)]), reading)[:, x.shape[1] :]
    return e


def _sweep(static: tuple[Frame, Reading], fields: Fields, at: Place, x: Array) -> Array:
    return sweep(fields, at, x, static[0], events.carry, static[1])
