"""The physics of a move, as tables: the lone wake by range and bearing, and loss against e.

Directions sit on a ring of equal slots, so one window of the wake's table serves every bearing,
and the same window, half a turn on, gives the wake that comes back. Lengths are in rotor
diameters, and powers in units of one free turbine's.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from endowake_jax.arrays import Floats, Ints
from endowake_jax.flow.evaluator import summed_evaluator
from endowake_jax.flow.fast.table import MARGIN, wake_table
from endowake_jax.model.problem import Problem
from endowake_jax.objective import Objective
from endowake_jax.simd import LANES

from ..geometry.site import Site
from .physics import lone_wake, power_kw

RINGS_PER_ROOT_D = 8.0
"""The table's rings lie at equal steps of the root of the range."""
DEGREE = 4
_MOST_SLOTS = 360
ROW = _MOST_SLOTS + 4 * LANES
"""The length of every row of slots: a constant, so that addresses cost nothing."""

_DENSE_SLOTS = 120  # wakes are wider than these 3°, so a finer rose changes no choice
_BEARING_STEP_DEG = 0.5
_FAINT = 3e-3  # of the deficit on the axis
_DEFICITS = np.linspace(0, 1, 81) ** 2
_RARE, _DEEPEST = 0.35, 0.62  # deficits that few layouts have, and that the fit takes as the worst
_CURVE_NODES = 600
_COST_NODES, _COST_STEP_D = 250_000, 0.05
_BACKGROUND_VALUES = 4_000_000
_BACKGROUND_STEP_D = 0.3


class Raster(NamedTuple):
    """Node (i, j) lies at (west + i · step, south + j · step)."""

    values: Floats
    west: float
    south: float
    step: float


class Tables(NamedTuple):
    wake: Floats
    """(pieces, 4, LANES): the root of the term in adjacent slots, bilinear in range and bearing."""
    lead: Ints
    """Each piece's first slot, counted on from the slot of the bearing."""
    first: Ints
    """Cell c = ring · bearings + bearing has the pieces from `first[c]` up to `first[c + 1]`."""
    rings: int
    bearings: int
    """Within one slot."""
    slots: int
    north_slot: float
    curves: Floats
    """(nodes of `gain`, then owned turbines; 2 + DEGREE; row): where loss starts, its span, its terms."""
    gain: Raster
    """A free turbine's power less the least cost."""
    cost: Raster
    """What each place costs above the least. Empty if all cost the same."""
    background: Raster
    owned_xy: Floats
    owned_e: Floats
    unit_kw: float


def tabulate(
    problem: Problem, objective: Objective, site: Site, by_reference: bool, check: Callable[[], None]
) -> Tables:
    """The summed form, or with `by_reference` the same around the reference model's own lone wake.

    The far wake decides between good layouts, and there a fit is least like its reference.
    `check` is called during long preparations, and may raise to end them.
    """
    model, bounds = summed_evaluator(problem), site.shape.bounds
    slots, first_deg, share = _ring(model.direction_deg)

    def on_ring(values: Floats) -> Floats:
        check()
        flat = np.moveaxis(values, 1, 0).reshape(values.shape[1], -1)
        return np.moveaxis((share @ flat).reshape(slots, len(values), *values.shape[2:]), 0, 1)

    weight = np.maximum(share.sum(axis=1), 1e-30)
    gain, nodes = _raster(bounds, 1 if problem.resource is None else _CURVE_NODES, 1.0)
    blocks = np.array_split(nodes, math.ceil(len(nodes) / 32))
    power = np.concatenate([on_ring(power_kw(problem, site, block, _DEFICITS**2)) for block in blocks])
    free = power[..., 0].sum(axis=1)
    unit_kw = float(free.mean()) or 1.0
    cost, nodes = _raster(bounds, _COST_NODES, _COST_STEP_D)
    cost_kw = objective.place_kw(site.metres(nodes))
    gain.values.flat[:] = (free - cost_kw.min()) / unit_kw
    cost.values.flat[:] = (cost_kw - cost_kw.min()) / unit_kw
    if not cost.values.any():
        cost = cost._replace(values=cost.values[:0])

    owned_xy, owned_e = np.zeros((0, 2)), np.zeros((0, slots))
    for group in model.owned:
        owned_kw = np.transpose([group.power_at(np.full(group.e.shape, e)) for e in _DEFICITS**2])
        power = np.concatenate([power, on_ring(owned_kw)])
        owned_xy = np.vstack([owned_xy, site.diameters(group.xy_m)])
        owned_e = np.vstack([owned_e, on_ring(group.e.T) / weight])
    background = Raster(np.zeros((0, 0, slots), np.float32), 0.0, 0.0, 1.0)
    if problem.existing:
        background, nodes = _raster(bounds, _BACKGROUND_VALUES // max(share.shape), _BACKGROUND_STEP_D, slots)
        flat = background.values.reshape(-1, slots)
        for start in range(0, len(nodes), 2_000):
            e = model.background(site.metres(nodes[start : start + 2_000]))
            flat[start : start + 2_000] = on_ring(e.T) / weight

    corners = np.vstack([np.reshape(bounds, (2, 2)), owned_xy])
    wake = _wake(lone_wake(problem, by_reference), slots, float(np.linalg.norm(np.ptp(corners, axis=0))))
    curves = np.moveaxis(_fit((power[..., :1] - power) / unit_kw), -1, 1)
    north_slot = -first_deg * slots / 360 % slots
    return Tables(
        *wake, slots, north_slot, _row(curves), gain, cost, background, owned_xy, _row(owned_e), unit_kw
    )


def _ring(direction_deg: Floats) -> tuple[int, float, csr_array]:
    """The fewest slots that hold the directions, the first one's bearing, and each direction's share in each.

    Where none do, a direction is shared between its two neighbours.
    """
    turns = (direction_deg - direction_deg[0]) / 360
    most = _DENSE_SLOTS if len(turns) > _DENSE_SLOTS else _MOST_SLOTS
    for slots in range(2 * LANES, most + 1, LANES):
        at = turns * slots
        if np.abs(at - np.rint(at)).max() < 1e-4:
            at = np.rint(at)
            break
    below, columns = np.floor(at).astype(int), np.tile(np.arange(len(at)), 2)
    shares, rows = np.append(1 - (at - below), at - below), np.append(below, below + 1) % slots
    return slots, float(direction_deg[0]), csr_array((shares, (rows, columns)), (slots, len(at)))


def _raster(
    bounds: tuple[float, float, float, float], nodes: int, finest: float, depth: int = 1
) -> tuple[Raster, Floats]:
    """An empty raster of about so many nodes that covers the bounds, and its (nodes, 2) places."""
    west, south, east, north = bounds
    sides = np.array([east - west, north - south])
    step = float(max(math.sqrt(sides.prod() / nodes), sides.max() / nodes, finest))
    shape = (sides // step + 2).astype(int)
    places = np.indices(shape).reshape(2, -1).T * step + (west, south)
    return Raster(np.zeros((*shape, depth), np.float32), west, south, step), places


def _wake(
    term: Callable[[Floats, Floats], Floats], slots: int, reach: float
) -> tuple[Floats, Ints, Ints, int, int]:
    """The first five fields of `Tables`, for ranges up to `reach`."""
    bearings = math.ceil(360 / slots / _BEARING_STEP_DEG)
    offset = np.arange(-slots // 4, slots // 4 + 1 + LANES)
    deficit = wake_table(term, slots, bearings, RINGS_PER_ROOT_D, reach).deficit[
        ..., MARGIN + slots // 2 + offset
    ]
    downwind = np.abs(offset - np.arange(bearings + 1)[:, None] / bearings) < slots / 4
    deficit[(deficit < 1e-7) | ~downwind[None]] = 0  # the square of so little would be subnormal, and slow
    rings = len(deficit) - 1

    near, far = deficit[:-1], deficit[1:]
    corners = np.stack([near[:, :-1], near[:, 1:], far[:, :-1], far[:, 1:]], axis=2)
    felt = corners.max(axis=2) > _FAINT * corners.max(axis=(1, 2, 3))[:, None, None]
    felt = felt.reshape(rings * bearings, -1)
    felt[~felt.any(axis=1), slots // 4] = True
    begin, end = felt.argmax(axis=1), felt.shape[1] - felt[:, ::-1].argmax(axis=1)
    pieces = -((begin - end) // LANES)
    first = np.append(0, np.cumsum(pieces))
    cell = np.repeat(np.arange(len(pieces)), pieces)
    column = begin[cell] + LANES * (np.arange(len(cell)) - first[cell])
    lanes = (column[:, None] + np.arange(LANES))[:, None]
    values = np.take_along_axis(corners.reshape(len(pieces), 4, -1)[cell], lanes, axis=2)
    wake = np.array([[1, 0, 0, 0], [-1, 1, 0, 0], [-1, 0, 1, 0], [1, -1, -1, 1]]) @ values
    lead = (offset[column] % slots).astype(np.uint32)
    return _aligned(wake), lead, first.astype(np.uint32), rings, bearings


def _aligned(values: Floats) -> Floats:
    """A float32 copy that starts on a cache line."""
    room = np.empty(values.size + 16, np.float32)
    copy = room[-room.ctypes.data % 64 // 4 :][: values.size].reshape(values.shape)
    copy[:] = values
    return copy


def _fit(loss: Floats) -> Floats:
    """Loss at `_DEFICITS` as a polynomial that begins where power starts to fall, and ends where it is gone.

    Small deficits are the common ones, and weigh most.
    """
    scale = 1e-9 * np.abs(loss).max(axis=-1, keepdims=True)
    begins = np.maximum((np.abs(loss) > scale).argmax(axis=-1) - 1, 0)
    ends = len(_DEFICITS) - (np.abs(loss - loss[..., -1:]) > scale)[..., ::-1].argmax(axis=-1)
    ends = np.minimum(ends, np.clip(begins + 10, np.searchsorted(_DEFICITS, _DEEPEST), len(_DEFICITS) - 1))
    fitted = np.zeros((*loss.shape[:-1], 2 + DEGREE))
    for begin, end in np.unique(np.stack([begins, ends], axis=-1).reshape(-1, 2), axis=0):
        start, span = _DEFICITS[begin], _DEFICITS[end] - _DEFICITS[begin]
        t = np.clip(_DEFICITS - start, 0, span)
        weight = (_DEFICITS[end] >= _DEFICITS) / (0.05 + t) / (1 + (t / _RARE) ** 4)
        solver = np.linalg.pinv(t[:, None] ** np.arange(1, DEGREE + 1) * weight[:, None]) * weight
        these = (begins == begin) & (ends == end)
        fitted[these, :2], fitted[these, 2:] = (start, span), loss[these] @ solver.T
    return fitted


def _row(values: Floats) -> Floats:
    """Slots as rows are stored: from one vector before slot 0, and wrapped round after the last."""
    slots = values.shape[-1]
    return np.array(values[..., np.arange(-LANES, ROW - LANES) % slots], np.float32, order="C")
