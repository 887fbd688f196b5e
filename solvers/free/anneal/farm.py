"""A layout that keeps e and the loss of every turbine in every direction, and so prices a place at once.

Slot s of a row is at index `LANES + s`. The first vector of slots is repeated after the last, so
that a window may start at any slot.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from endowake_jax.arrays import Floats, Ints
from endowake_jax.jit import inlined, scalar
from endowake_jax.simd import LANES, floor, larger, load, root, size, smaller, spread, store, total, with_sign

from .tables import DEGREE, RINGS_PER_ROOT_D, ROW, Raster, Tables

_BANKS = 4  # overlapping vector writes stall the processor, so neighbours add to different rows
_CURVE = (2 + DEGREE) * ROW


class Farm(NamedTuple):
    """Turbines by number. The owned existing ones come first, and never move."""

    turbines: Ints
    """One number: the turbines that stand, the owned ones among them."""
    x: Floats
    y: Floats
    rounded: Floats
    """(2, room): x and y in float32."""
    curve: Ints
    """Where each turbine's curve starts in `Tables.curves`."""
    gain: Floats
    """Each turbine's power without wakes, less its cost."""
    rows: Floats
    """(room, 2, ROW): e, and the loss that it causes."""
    cells: Ints
    """Scratch, (blocks, 2, LANES): the wake's cell and the slot in which each sees the place in hand."""
    within: Floats
    """Scratch: how far into that cell, by ring and by bearing."""
    incoming: Floats
    """Scratch: e at the place in hand, half a turn on, in parts. Owned turbines add to a last, unread one."""


def empty_farm(tables: Tables, most: int) -> Farm:
    """Room for `most` new turbines."""
    room = (len(tables.owned_xy) + most) // LANES * LANES + LANES
    return Farm(
        np.zeros(1, np.int64),
        np.zeros(room),
        np.zeros(room),
        np.zeros((2, room), np.float32),
        np.zeros(room, np.int64),
        np.zeros(room),
        np.zeros((room, 2, ROW), np.float32),
        np.zeros(2 * room, np.int32),
        np.zeros(2 * room, np.float32),
        np.zeros((_BANKS + 1, ROW), np.float32),
    )


def layout(tables: Tables, farm: Farm) -> Floats:
    """(turbines, 2): the new turbines."""
    return np.column_stack([farm.x, farm.y])[len(tables.owned_xy) : farm.turbines[0]]


@inlined
def _loss(curves: Floats, at: int, e: Any) -> Any:
    t = smaller(larger(root(e) - load(curves, at), 0), load(curves, at + ROW))
    low = load(curves, at + 2 * ROW) + t * load(curves, at + 3 * ROW)
    return t * (low + t * t * (load(curves, at + 4 * ROW) + t * load(curves, at + 5 * ROW)))


@inlined
def _put(rows: Floats, row: int, at: int, slots: int, e: Any, loss: Any) -> None:
    """Write to a turbine's rows, and to their repeated part."""
    twin = at + slots if at < 2 * LANES else at - slots if at > slots else at
    store(rows, row + at, e)
    store(rows, row + twin, e)
    store(rows, row + ROW + at, loss)
    store(rows, row + ROW + twin, loss)


@inlined
def _locate(tables: Tables, farm: Farm, x: float, y: float) -> None:
    """Fill `cells` and `within` for a place. The polynomial is the arctangent, to 2e-5 rad."""
    for j in range(0, farm.turbines[0], LANES):
        east, north = x - load(farm.rounded, j), y - load(farm.rounded, len(farm.x) + j)
        ring = smaller(root(root(east * east + north * north)) * RINGS_PER_ROOT_D, tables.rings - 1e-3)
        a = (size(east) - size(north)) / (size(east) + size(north) + 1e-20)
        s = a * a
        turn = a * (0.999866 + s * (-0.3302995 + s * (0.180141 + s * (-0.085133 + s * 0.02082366))))
        side = with_sign(1, east + 1e-12 * north)  # half a turn is added last, so both of a pair round alike
        angle = math.pi / 2 - with_sign(math.pi / 4 - turn, north * side)
        turned = angle * (tables.slots / (2 * math.pi)) + tables.north_slot
        slot = floor(turned) + (1 - side) * (tables.slots // 4)
        bearing = smaller((turned - floor(turned)) * tables.bearings, tables.bearings - 1e-3)
        store(farm.cells, 2 * j, floor(ring) * tables.bearings + floor(bearing))
        store(farm.cells, 2 * j + LANES, slot - floor((slot + 0.5) * (1 / tables.slots)) * tables.slots)
        store(farm.within, 2 * j, ring - floor(ring))
        store(farm.within, 2 * j + LANES, bearing - floor(bearing))


@inlined
def _added_loss(tables: Tables, farm: Farm, change: float) -> float:
    """The loss that a wake from the place in hand adds to the farm. Fills `incoming`."""
    slots, wake, rows, added = tables.slots, tables.wake, farm.rows, spread(0)
    for at in range(LANES, slots + 2 * LANES, LANES):
        for bank in range(_BANKS):
            store(farm.incoming, bank * ROW + at, 0)
    for j in range(farm.turbines[0]):
        entry, row, curve = j + (j & -LANES), 2 * ROW * j, farm.curve[np.uint64(j)]
        cell, slot = np.uint32(farm.cells[np.uint64(entry)]), farm.cells[np.uint64(entry + LANES)]
        further, turned = farm.within[np.uint64(entry)], farm.within[np.uint64(entry + LANES)]
        bank = ROW * (_BANKS if j < len(tables.owned_xy) else j & (_BANKS - 1))
        piece, end = np.int64(tables.first[cell]), tables.first[cell + np.uint32(1)]
        while piece < end:
            at, w = slot + tables.lead[np.uint64(piece)], 4 * LANES * piece
            at = LANES + (at if at < slots else at - slots)
            near = load(wake, w) + turned * load(wake, w + LANES)
            deficit = near + further * (load(wake, w + 2 * LANES) + turned * load(wake, w + 3 * LANES))
            term = deficit * deficit
            store(farm.incoming, bank + at, load(farm.incoming, bank + at) + term)
            e = larger(load(rows, row + at) + change * term, 0) if change else load(rows, row + at) + term
            loss = _loss(tables.curves, curve + at, e)
            added = added + (loss - load(rows, row + ROW + at))
            if change:
                _put(rows, row, at, slots, e, loss)
            piece += 1
    return total(added)


@inlined
def _cell(raster: Raster, x: float, y: float) -> tuple[int, int, float, float]:
    u = min(max((x - raster.west) / raster.step, 0.0), raster.values.shape[0] - 1.000001)
    v = min(max((y - raster.south) / raster.step, 0.0), raster.values.shape[1] - 1.000001)
    return int(u), int(v), u - int(u), v - int(v)


@inlined
def _bilinear(values: Floats, i: int, k: int, u: float, v: float) -> float:
    west = (1 - v) * values[i, k, 0] + v * values[i, k + 1, 0]
    east = (1 - v) * values[i + 1, k, 0] + v * values[i + 1, k + 1, 0]
    return float((1 - u) * west + u * east)


@inlined
def _net_power(tables: Tables, farm: Farm, x: float, y: float) -> float:
    """Draft a turbine at this place, under `incoming`, as the next number. Its power less its cost."""
    j, slots, incoming, g = farm.turbines[0], tables.slots, farm.incoming, tables.gain.values
    i, k, u, v = _cell(tables.gain, x, y)
    gain = _bilinear(g, i, k, u, v)
    farm.curve[j] = curve = _CURVE * ((i + (u > 0.5)) * g.shape[1] + k + (v > 0.5))
    if len(tables.cost.values):
        i, k, u, v = _cell(tables.cost, x, y)
        gain -= _bilinear(tables.cost.values, i, k, u, v)
    farm.gain[j] = gain

    for at in range(LANES, slots + 2 * LANES, LANES):
        e = load(incoming, at) + load(incoming, ROW + at)
        store(incoming, at, e + (load(incoming, 2 * ROW + at) + load(incoming, 3 * ROW + at)))
    e = load(incoming, LANES) + load(incoming, LANES + slots)
    store(incoming, LANES, e)
    store(incoming, LANES + slots, e)

    lost, b = spread(0), tables.background.values
    i, k, u, v = _cell(tables.background, x, y)
    for slot in range(0, slots, LANES):
        e = load(incoming, LANES + (slot + slots // 2 if slot < slots // 2 else slot - slots // 2))
        if len(b):
            west = (i * b.shape[1] + k) * slots + slot
            east = west + b.shape[1] * slots
            e = e + (1 - u) * ((1 - v) * load(b, west) + v * load(b, west + slots))
            e = e + u * ((1 - v) * load(b, east) + v * load(b, east + slots))
        loss = _loss(tables.curves, curve + LANES + slot, e)
        _put(farm.rows, 2 * ROW * j, LANES + slot, slots, e, loss)
        lost = lost + loss
    return gain - total(lost)


@scalar
def marginal_value(tables: Tables, farm: Farm, x: float, y: float, change: float) -> float:
    """What a turbine here is worth to the farm. A `change` of 1 leaves its wake there; −1 takes it away."""
    _locate(tables, farm, x, y)
    # Two calls give two copies of the loop, of which the usual one writes nothing.
    harm = change * _added_loss(tables, farm, change) if change else _added_loss(tables, farm, 0.0)
    return _net_power(tables, farm, x, y) - harm


@inlined
def _set_position(farm: Farm, j: int, x: float, y: float) -> None:
    farm.x[j] = farm.rounded[0, j] = x
    farm.y[j] = farm.rounded[1, j] = y


@inlined
def add(tables: Tables, farm: Farm, x: float, y: float) -> float:
    """Build a turbine, and return what it is worth."""
    value = marginal_value(tables, farm, x, y, 1.0)
    _set_position(farm, farm.turbines[0], x, y)
    farm.turbines[0] += 1
    return value


@inlined
def remove(tables: Tables, farm: Farm, j: int) -> float:
    """Take turbine j away, and return what it was worth. The last turbine gets its number."""
    x, y, last = farm.x[j], farm.y[j], farm.turbines[0] - 1
    _set_position(farm, j, farm.x[last], farm.y[last])
    farm.curve[j], farm.gain[j], farm.turbines[0] = farm.curve[last], farm.gain[last], last
    for at in range(LANES, tables.slots + 2 * LANES, LANES):
        store(farm.rows, 2 * ROW * j + at, load(farm.rows, 2 * ROW * last + at))
        store(farm.rows, 2 * ROW * j + ROW + at, load(farm.rows, 2 * ROW * last + ROW + at))
    return marginal_value(tables, farm, x, y, -1.0)


@scalar
def build(tables: Tables, farm: Farm, xy: Floats) -> float:
    """Set the farm to a (turbines, 2) layout, and return its value."""
    farm.turbines[0] = owned = len(tables.owned_xy)
    for j in range(owned):
        _set_position(farm, j, tables.owned_xy[j, 0], tables.owned_xy[j, 1])
        farm.curve[j] = _CURVE * (len(tables.curves) - owned + j)
        for at in range(LANES, tables.slots + LANES, LANES):
            e = load(tables.owned_e, ROW * j + at)
            _put(farm.rows, 2 * ROW * j, at, tables.slots, e, _loss(tables.curves, farm.curve[j] + at, e))
    value = 0.0
    for j in range(len(xy)):
        value += add(tables, farm, xy[j, 0], xy[j, 1])
    return value


@inlined
def crowded(farm: Farm, first: int, x: float, y: float, separation: float) -> bool:
    """Whether a turbine from number `first` on is too near this place."""
    near = 0
    for j in range(np.uint64(first), np.uint64(farm.turbines[0])):
        dx, dy = farm.x[j] - x, farm.y[j] - y
        near += dx * dx + dy * dy < separation * separation
    return near > 0


@inlined
def weakest(tables: Tables, farm: Farm) -> int:
    """The new turbine that seems to be worth least, taking each to cause as much loss as it bears."""
    poorest, least = 0, math.inf
    for j in range(len(tables.owned_xy), farm.turbines[0]):
        lost = spread(0)
        for at in range(LANES, tables.slots + LANES, LANES):
            lost = lost + load(farm.rows, 2 * ROW * j + ROW + at)
        if farm.gain[j] - 2 * total(lost) < least:
            poorest, least = j, farm.gain[j] - 2 * total(lost)
    return poorest
