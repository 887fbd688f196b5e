"""The compiled steps that add up a layout's wakes by pairs. Lengths are in rotor diameters.

A turbine's e is gathered in a row of slots with half a turn to spare at each end, so that no window
wraps round. Windows start on a whole vector of the row, since a write that overlaps part of an
earlier one stalls the processor; it is the reading of the table that is shifted instead.

Close to a turbine the term depends most on where the pair stands in its cells. So near pairs skip the
table: they wait in a list for each reader, which then gets the sweep's own term in each direction.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...jit import compiled, inlined, scalar
from ...simd import LANES, floor, larger, load, load_pairs, polar, root, size, smaller, spread, store, total
from .pairs import MOST_SLOTS, RINGS_PER_ROOT_D, Pairs

STEPS_A_CELL = 32
BOTH_WAYS, INWARD, OUTWARD = map(np.int64, range(3))  # Numba would compile again for each plain number

_MOST_NEAR = 65_536  # entries in all lists; further near pairs are read from the table


class NearWake(NamedTuple):
    """What `summed.pairs.pair_term` needs, for pairs a few rotor diameters apart."""

    cast: Floats
    """(planes, steps): Σ e_f on a column, by its distance from a source's centre. Plane 0 is clean air."""
    axes: Floats
    """(4, directions): planes along x and y, then columns along x and y, for one rotor diameter."""
    columns: float
    """A wake reaches no more columns aside than this and the planes that it has run."""


class Ranges(NamedTuple):
    """One layout's entries of a `loop.Block`."""

    near_rings: int
    wakes: Ints


class Scratch(NamedTuple):
    rows: Floats
    """A row for each reader, then one for the wakes that come back, and one that is never read."""
    cell: Ints
    """(3, room): each pair in hand's ring, the start of its row in the table, and its slot."""
    within: Floats
    """(2, room): how far past that ring and that bearing."""
    ring: Floats
    e: Floats
    latest: Ints
    """For each row, the last entry of its list of near sources, or 0."""
    earlier: Ints
    """For each entry, the one before it. Item 0 counts the entries."""
    near: Floats
    """(entries, 3): a source's x, y and factor."""


@inlined
def whole(count: int) -> int:
    """The count, rounded up to whole vectors."""
    return (count + LANES - 1) & -LANES


@compiled
def aligned_zeros(count: int) -> Floats:
    """Float32 zeros that start on a cache line."""
    room = np.zeros(count + 16, np.float32)
    start = -np.int64(room.ctypes.data) % 64 // 4
    return room[start : start + count]


@compiled
def new_scratch(pairs: Pairs, readers: int, others: int) -> Scratch:
    length, room = (2 * pairs.slots + 7 * LANES) // 32 * 32 + 48, max(readers, others) + LANES
    return Scratch(
        aligned_zeros((readers + 2) * length).reshape(readers + 2, length),
        np.zeros((3, room), np.int32),
        np.zeros((2, room), np.float32),
        aligned_zeros(pairs.slots + 2 * LANES),
        aligned_zeros(whole(len(pairs.before))),
        np.zeros(readers + 2, np.int32),
        np.zeros(_MOST_NEAR, np.int32),
        np.empty((_MOST_NEAR, 3), np.float32),
    )


@inlined
def _note(work: Scratch, row: int, x: float, y: float, cast: float) -> None:
    """Add a near source to a row's list."""
    entry = work.earlier[0] = work.earlier[0] + 1
    work.earlier[entry], work.latest[row] = work.latest[row], entry
    work.near[entry, 0], work.near[entry, 1], work.near[entry, 2] = x, y, cast


@scalar
def exchange(
    pairs: Pairs,
    work: Scratch,
    ranges: Ranges,
    turbine: tuple[float, float, float],
    points: Floats,
    span: tuple[int, int],
    way: np.int64,
) -> None:
    """Trade wakes between a turbine and a span of `points` (3, room). Each has x, y and its wake's factor.

    Theirs go to the row of those that come back. Its own goes to their rows, unless the way is `INWARD`.
    """
    (x, y, cast), (first, end), counted = turbine, span, 2 if way == BOTH_WAYS else 1
    slots, deficit, rows, cell, within = pairs.slots, pairs.deficit, work.rows, work.cell, work.within
    rings, bearings, columns = len(pairs.half), deficit.shape[1] - 1, deficit.shape[2]
    room, stride = cell.shape[1], points.shape[1]
    for j in range(0, end - first, LANES):
        distance, angle = polar(x - load(points, first + j), y - load(points, stride + first + j))
        ring = smaller(root(distance) * RINGS_PER_ROOT_D, rings - 0.5)
        turned = angle * (slots / (2 * math.pi)) + pairs.north_slot
        slot = floor(turned)
        bearing = smaller((turned - slot) * bearings, bearings - 1e-4)
        store(cell, j, ring)
        store(cell, room + j, (floor(ring) * (bearings + 1) + floor(bearing)) * columns)
        store(cell, 2 * room + j, slot - floor((slot + 0.5) * (1 / slots)) * slots)
        store(within, j, ring - floor(ring))
        store(within, room + j, bearing - floor(bearing))

    length, zero, outer = rows.shape[1], whole(slots // 2 + LANES), (bearings + 1) * columns
    back = (len(rows) - 2) * length
    for j in range(end - first):
        k = np.uint64(j)
        ring_number, slot_number = np.uint32(cell[0, k]), zero + cell[2, k]
        half, further, aside = pairs.half[ring_number], spread(within[0, k]), spread(within[1, k])
        other, reader = np.uint64(first + j), len(rows) - 1 if way == INWARD else first + j
        if ring_number < ranges.near_rings and work.earlier[0] < _MOST_NEAR - 2:
            _note(work, reader, x, y, cast)
            _note(work, len(rows) - 2, points[0, other], points[1, other], points[2, other])
            continue
        ranges.wakes[ring_number] += counted
        theirs, out = spread(points[2, other]), length * reader
        at, shift = (slot_number - half) & -LANES, cell[1, k] + columns // 2 - slot_number
        while at <= slot_number + half:
            near, far = load(deficit, shift + at), load(deficit, shift + outer + at)
            near = near + aside * (load(deficit, shift + columns + at) - near)
            far = far + aside * (load(deficit, shift + outer + columns + at) - far)
            near = near + further * (far - near)
            term = near * near
            store(rows, out + at, load(rows, out + at) + cast * term)
            store(rows, back + at, load(rows, back + at) + theirs * term)
            at += LANES


@inlined
def _add_near(wake: NearWake, e: Floats, x: float, y: float, source: Floats) -> None:
    """Add the sweep's own term at (x, y) to e, in each direction that carries the source's wake there."""
    axes, table, count = wake.axes, wake.cast, len(e)
    planes, steps = table.shape
    for at in range(0, count, LANES):
        along = x * load(axes, at) + y * load(axes, count + at)
        across = x * load(axes, 2 * count + at) + y * load(axes, 3 * count + at)
        start = source[0] * load(axes, at) + source[1] * load(axes, count + at)
        centre = source[0] * load(axes, 2 * count + at) + source[1] * load(axes, 3 * count + at)
        if not total(larger(along - start + smaller(1, wake.columns - size(across - centre)), 0)):
            continue
        behind, cast, beyond = floor(along) - floor(start), start - floor(start), along - floor(along)
        first = floor(across - 0.5)
        part, term = across - 0.5 - first, spread(0)
        reads = 0.5 * (1 - part) * (1 - part), 0.75 - (part - 0.5) * (part - 0.5), 0.5 * part * part
        weights = (1 - beyond) * cast, (1 - beyond) * (1 - cast) + beyond * cast, beyond * (1 - cast)
        for column in range(3):
            aside = smaller(size(first + column - centre) * STEPS_A_CELL, steps - 2)
            for k in range(3):
                plane = smaller(larger(behind + (k - 1), 0), planes - 1)
                low, high = load_pairs(table, plane * steps + floor(aside))
                term = term + reads[column] * weights[k] * (low + (aside - floor(aside)) * (high - low))
        store(e, at, load(e, at) + source[2] * term)


@scalar
def collect(pairs: Pairs, wake: NearWake, work: Scratch, row: int, x: float, y: float) -> None:
    """Set `work.e`, by direction, to the wakes of a row and those that came back to (x, y). Clears both."""
    slots, rows, length = pairs.slots, work.rows, work.rows.shape[1]
    zero, half = whole(slots // 2 + LANES), slots // 2
    own, back = row * length, (len(rows) - 2) * length
    in_step = len(pairs.before) == slots and slots < MOST_SLOTS
    ring = work.e if in_step else work.ring
    for at in range(zero, zero + slots, LANES):
        e = load(rows, own + at) + (load(rows, back + at - half) + load(rows, back + at + half))
        if at < zero + half:
            e = e + load(rows, own + at + slots)
        if at + LANES > zero + half:
            e = e + load(rows, own + at - slots)
        store(ring, at - zero, e)
    for at in range(0, length, LANES):
        store(rows, own + at, 0)
        store(rows, back + at, 0)
    if not in_step:
        ring[slots] = ring[0]
        for d in range(len(pairs.before)):
            slot = np.uint64(pairs.before[d])
            work.e[d] = ring[slot] + pairs.beyond[d] * (ring[slot + np.uint64(1)] - ring[slot])
    for listed in (row, len(rows) - 2):
        while work.latest[listed] > 0:
            entry = work.latest[listed]
            _add_near(wake, work.e, x, y, work.near[entry])
            work.latest[listed] = work.earlier[entry]
