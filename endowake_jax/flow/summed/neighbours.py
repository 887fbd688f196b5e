"""The wakes of turbines that stand already: swept once, and then only read.

A group casts the problem's summed form on a lattice of its own rotor size. Its deficit follows its
thrust, so in each direction its e is scaled by the squared ratio of the two types' thrust
coefficients, averaged over the speeds by the power that a wake takes at each.
"""

import math
import weakref
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...arrays import Floats
from ...model.problem import Problem
from ...model.turbine import Turbine
from ...model.wake.summed import Summed
from ..curves import running
from . import events
from .cells import Place, Values, one_cell, place, reading, split
from .curves import sensitivity
from .probes import deficits, probe
from .sweep import Fields, Frame, sweep

_STORED_CELLS = 30_000_000  # past this, the neighbours are swept with each layout instead
_WINDS_AT_ONCE = 16


class Neighbours(NamedTuple):
    """The existing turbines of one rotor size, and their e over the site."""

    xy_d: Values
    """(n, 2) from the lattice's origin, in their own rotor diameters."""
    size: Values
    """The problem's rotor diameter over theirs."""
    strength: Values
    """(directions, n): the factor on each one's e."""
    stored: Values
    """(rows, planes, columns): e at the lattice's points. Row 0 is clean air."""
    row: Values
    """(directions,)"""
    corner: Values
    """(directions, 2): the plane and column at which a direction's row starts."""

    @property
    def is_stored(self) -> bool:
        """False where the site is too large to store their wakes over."""
        return bool(self.stored.shape[1] > 1)

    def read(self, at: Place, direction: Values) -> tuple[Values, Values]:
        """The stored e at places (lanes, points), and whether each is among those stored."""
        xp = at.along.__array_namespace__()
        (plane, beyond), (column, weights) = split(at.along), reading(at.across)
        plane, column = plane - self.corner[direction, :1], column - self.corner[direction, 1:]
        _, planes, columns = self.stored.shape
        inside = (plane >= 0) & (plane < planes - 1) & (column >= 0) & (column < columns - 2)
        row = self.row[direction][:, None]
        first = xp.where(inside & (row > 0), (row * planes + plane) * columns + column, 0)
        if isinstance(first, Array):  # or XLA would compute it again for each of the six cells
            first = lax.optimization_barrier(first)
        flat = self.stored.ravel()
        here, ahead = (
            sum(weight * flat[first + (start + k)] for k, weight in enumerate(weights))
            for start in (0, columns)
        )
        return (1 - beyond) * here + beyond * ahead, inside

    def wakes(
        self, fields: Fields, xy_d: Array, axes: Array, direction: Array, width_d: float, frame: Frame | None
    ) -> Array:
        """e (lanes, n) at points in the problem's D. Far from the site it takes a sweep."""
        points = xy_d * self.size
        e, inside = self.read(place(points, axes, width_d), direction)
        if frame is None:
            return jnp.asarray(e)

        def swept() -> Array:
            at = place(jnp.concatenate([points, self.xy_d]), axes, width_d)
            x = jnp.pad(self.strength[direction], ((0, 0), (len(points), 0)))
            return sweep(fields, at, x, frame, events.carry)[:, : len(points)]

        result: Array = lax.cond(inside.all(), lambda: e, swept)
        return result

    def wakes_at(self, summed: Summed, xy_d: Floats, axes: Floats) -> Floats:
        """The same in NumPy, for every direction."""
        at = place(xy_d * self.size, axes, summed.cell_width_d)
        e, inside = self.read(at, np.arange(len(axes)))
        if (far := ~inside.all(axis=0)).any():
            sources = place(self.xy_d, axes, summed.cell_width_d)
            e[:, far] = probe(summed, sources, self.strength, Place(at.along[:, far], at.across[:, far]))
        return np.asarray(e)


class Sources(NamedTuple):
    """Existing turbines of one rotor size: their numbers in `existing_m`, and factors (directions, n)."""

    diameter_m: float
    numbers: Values
    strength: Floats


def sources(problem: Problem, strengths: Sequence[Floats]) -> list[Sources]:
    """The existing turbines by rotor size, given each group's factor (directions,) on its e."""
    if not problem.existing:
        return []
    counts = [len(group.xy_m) for group in problem.existing]
    sizes = np.repeat([(group.turbine or problem.turbine).diameter_m for group in problem.existing], counts)
    strength = np.repeat(np.array(strengths), counts, axis=0).T
    return [
        Sources(size, np.flatnonzero(sizes == size), strength[:, sizes == size]) for size in np.unique(sizes)
    ]


def thrust_ratio(other: Turbine | None, own: Turbine, speed_ms: Floats) -> Floats:
    """Another type's deficit over that of the problem's own, at free wind speeds."""
    if other is None or other is own:
        return np.ones(len(speed_ms))
    thrust = np.maximum([other.ct(speed_ms), own.ct(speed_ms)], 1e-3)
    return np.asarray(running(other, speed_ms) * thrust[0] / thrust[1])


def _in_the_rose(problem: Problem, summed: Summed) -> list[Sources]:
    return sources(problem, [_rose_strength(problem, summed, group.turbine) for group in problem.existing])


def _rose_strength(problem: Problem, summed: Summed, other: Turbine | None) -> Floats:
    """(directions,): the factor on the e of another type's turbines."""
    wind = problem.wind
    direction = np.unique(wind.direction_deg, return_inverse=True)[1]
    weight, ratio = (
        sensitivity(problem.turbine, wind, summed),
        thrust_ratio(other, problem.turbine, wind.speed_ms),
    )
    return np.asarray((np.bincount(direction, weight * ratio) / np.bincount(direction, weight)) ** 2)


_kept: weakref.WeakKeyDictionary[Problem, tuple[Neighbours, ...]] = weakref.WeakKeyDictionary()


def stored(
    problem: Problem, summed: Summed, origin_m: Floats, axes: Floats, box_d: Floats
) -> tuple[Neighbours, ...]:
    """The problem's neighbours by rotor size. Its evaluators share them, whatever their power curve."""
    if problem not in _kept:
        groups = _in_the_rose(problem, summed)
        _kept[problem] = tuple(_store(problem, summed, group, origin_m, axes, box_d) for group in groups)
    return _kept[problem]


def _store(
    problem: Problem, summed: Summed, group: Sources, origin_m: Floats, axes: Floats, box_d: Floats
) -> Neighbours:
    """Sweep the turbines once, and keep their e over a box (low, high) in each wind that carries it there."""
    width = summed.cell_width_d
    xy_d = (problem.existing_m[group.numbers] - origin_m) / group.diameter_m
    cast = place(xy_d, axes, width)
    size = np.float64(problem.turbine.diameter_m / group.diameter_m)
    box = np.array(list(product(*box_d.T)))
    site = np.stack(place(box * size, axes, width), axis=-1)
    corner = np.floor(site.min(axis=1) - 1).astype(np.int32)
    shape = np.ceil(site.max(axis=1) + 1 - corner).max(axis=0).astype(np.int64) + 1

    # A wake widens by one column a plane.
    behind = corner[:, :1] + shape[0] - cast.along
    beside = np.abs(cast.across - corner[:, 1:] - shape[1] / 2) - shape[1] / 2
    reached = np.flatnonzero(((behind > 0) & (beside < behind + summed.width_d / width + 2)).any(axis=1))
    if len(reached) * math.prod(shape.tolist()) > _STORED_CELLS:
        reached, shape = reached[:0], np.array([1, 1])
    row = np.zeros(len(axes), np.int32)
    row[reached] = 1 + np.arange(len(reached))
    field = np.zeros((max(1 + len(reached), 4), *shape))
    cells = np.indices(field.shape[1:], np.float64).reshape(2, 1, -1)
    for start in range(0, len(reached), _WINDS_AT_ONCE):
        some = reached[start : start + _WINDS_AT_ONCE]
        readers = Place(*(cells + corner[some].T[:, :, None]))
        e = probe(summed, Place(cast.along[some], cast.across[some]), group.strength[some], readers, one_cell)
        field[row[some]] = e.reshape(len(some), *shape)
    return Neighbours(xy_d, size, group.strength, field, row, corner)


def at_each_other(problem: Problem, summed: Summed, origin_m: Floats, axes: Floats) -> Floats:
    """e (directions, existing turbines) before any new one is built."""
    xy_m = problem.existing_m
    e = np.zeros((len(axes), len(xy_m)))
    for group in _in_the_rose(problem, summed):
        x = np.zeros(e.shape)
        x[:, group.numbers] = group.strength
        e += deficits(summed, place((xy_m - origin_m) / group.diameter_m, axes, summed.cell_width_d), x)
    return e
