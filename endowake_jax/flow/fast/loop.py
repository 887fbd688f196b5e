"""Scoring by pairs as compiled loops, for a CPU: what a block of layouts loses to wakes."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...jit import compiled, inlined, scalar
from ...simd import LANES, floor, larger, load, load_pairs, root, smaller, spread, store, total
from ..summed.curves import FAINT
from .pairs import Pairs
from .wakes import BOTH_WAYS, INWARD, OUTWARD, NearWake, Ranges, aligned_zeros, collect, exchange, new_scratch


class Losses(NamedTuple):
    """kW lost against r = √e, read linearly. Arrays by direction are padded with zeros to whole vectors."""

    curves: Floats
    """(sets, rows, points), at r = 0, 1 / per_r, ..."""
    start: Floats
    """(directions,): where in a set its row starts."""
    share: Floats
    """(directions,): the factor on that row."""
    jump: Floats
    """(directions,): what the faintest wake takes besides."""
    per_r: float
    last: float
    """The last point that holds a value."""


class Existing(NamedTuple):
    """`Sources` end to end: group g has the turbines from `first[g]` up to `first[g + 1]`."""

    points: Floats
    first: Ints
    size: Floats
    strength: Floats


class Block(NamedTuple):
    """Layouts (layouts, slots), as in `Points` but in rotor diameters."""

    xy_d: Floats
    x: Floats
    near_rings: Ints
    """(layouts,): pairs within so many rings of the table get the sweep's own terms instead."""
    wakes: Ints
    """(layouts, rings), to be filled in: the wakes that were read from each ring."""


@scalar
def _lost(losses: Losses, curves: Floats, e: Floats) -> float:
    """One turbine's loss in kW over all directions, by one set of curves; NaN past their end."""
    lost, past = spread(0), spread(0)
    for at in range(0, len(losses.share), LANES):
        r = root(load(e, at))
        place = r * losses.per_r
        past = larger(past, place - losses.last)
        place = smaller(place, losses.last - 0.01)
        low, high = load_pairs(curves, floor(place) + load(losses.start, at))
        lost = lost + load(losses.share, at) * (low + (place - floor(place)) * (high - low))
        lost = lost + load(losses.jump, at) * smaller(larger(r - FAINT, 0) * 1e12, 1)
    return math.nan if total(past) else float(total(lost))


@inlined
def _mix(table: Floats, climate: Floats, curves: Floats) -> None:
    """A place's curves (sectors, points), from `Local.table_places` (sectors, 3) and a table over A and k."""
    rows, columns, points = table.shape
    for sector in range(len(climate)):
        frequency, a, k = climate[sector, 0], climate[sector, 1], climate[sector, 2]
        i, j = min(int(a), rows - 2), min(int(k), columns - 2)
        u, v, low = spread(min(a - i, 1.0)), spread(min(k - j, 1.0)), (i * columns + j) * points
        for at in range(low, low + points, LANES):
            near, far = load(table, at), load(table, at + columns * points)
            near = near + v * (load(table, at + points) - near)
            far = far + v * (load(table, at + (columns + 1) * points) - far)
            store(curves, sector * points + at - low, frequency * (near + u * (far - near)))


@compiled
def wake_losses(
    pairs: Pairs, near: NearWake, losses: Losses, existing: Existing, block: Block, climate: Floats
) -> Floats:
    """(layouts, 2): kW lost to all wakes, and to the layout's own.

    Under a resource grid `climate` is (layouts, slots, sectors, 3); without one it has no sectors.
    """
    xy_d, x = block.xy_d, block.x
    found, count, sectors = np.zeros((len(x), 2)), x.shape[1], climate.shape[2]
    work, waked = new_scratch(pairs, count, existing.points.shape[1]), aligned_zeros(len(losses.share))
    points, used = np.zeros((3, count + LANES), np.float32), np.zeros(count, np.int64)
    curves = np.zeros((sectors, losses.curves.shape[2]), np.float32) if sectors else losses.curves[0]
    for layout in range(len(x)):
        n, work.earlier[0] = 0, 0
        ranges = Ranges(block.near_rings[layout], block.wakes[layout])
        for slot in range(count):
            if x[layout, slot] > 0:
                points[0, n], points[1, n] = xy_d[layout, slot, 0], xy_d[layout, slot, 1]
                points[2, n], used[n] = x[layout, slot], slot
                n += 1
        for i in range(n):
            east, north, cast = np.float64(points[0, i]), np.float64(points[1, i]), x[layout, used[i]]
            exchange(pairs, work, ranges, (east, north, cast), points, (i + 1, n), BOTH_WAYS)
            collect(pairs, near, work, i, east, north)
            if sectors:
                _mix(losses.curves, climate[layout, used[i]], curves)
            lost = cast * _lost(losses, curves, work.e)
            found[layout, 1] += lost
            if len(existing.size):
                for at in range(0, len(waked), LANES):
                    store(waked, at, load(work.e, at))
                for group, size in enumerate(existing.size):
                    reader, span = (
                        (east * size, north * size, cast),
                        (existing.first[group], existing.first[group + 1]),
                    )
                    exchange(pairs, work, ranges, reader, existing.points, span, INWARD)
                    collect(pairs, near, work, i, reader[0], reader[1])
                    strength = existing.strength[group]
                    for at in range(0, len(waked), LANES):
                        store(waked, at, load(waked, at) + load(strength, at) * load(work.e, at))
                lost = cast * _lost(losses, curves, waked)
            found[layout, 0] += lost
    return found


@compiled
def owned_losses(
    pairs: Pairs, near: NearWake, losses: Losses, points: Floats, e: Floats, block: Block
) -> Floats:
    """(layouts,): the kW that a group of owned turbines lose. `e` (n, directions) is theirs before."""
    xy_d, x, count = block.xy_d, block.x, len(e)
    found, work, before = np.zeros(len(x)), new_scratch(pairs, count, count), np.zeros(count)
    for j in range(count):
        before[j] = _lost(losses, losses.curves[j % len(losses.curves)], e[j])
    for layout in range(len(x)):
        work.earlier[0], ranges = 0, Ranges(block.near_rings[layout], block.wakes[layout])
        for i in range(x.shape[1]):
            if x[layout, i] > 0:
                source = xy_d[layout, i, 0], xy_d[layout, i, 1], x[layout, i]
                exchange(pairs, work, ranges, source, points, (0, count), OUTWARD)
        for j in range(count):
            collect(pairs, near, work, j, np.float64(points[0, j]), np.float64(points[1, j]))
            for at in range(0, len(work.e), LANES):
                store(work.e, at, load(work.e, at) + load(e[j], at))
            found[layout] += _lost(losses, losses.curves[j % len(losses.curves)], work.e) - before[j]
    return found
