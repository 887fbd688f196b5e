"""What scoring by pairs reads of a problem, in JAX and in the compiled loop alike.

The sweep's term for a pair depends a little on where the two stand in their cells, and the table
holds its mean. The variance about that mean tells how far a layout's score may be from the sweep's.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ..summed.curves import FAINT
from ..summed.evaluator import SummedEvaluator
from .table import wake_table

RINGS_PER_ROOT_D = 24.0
MOST_SLOTS = 1440
CURVE_POINTS = 512
"""In a table of power against r = √e."""

TOLERANCE = 3e-4
"""The share of a layout's power by which its score may differ from the sweep's."""

_DEVIATIONS = 4  # of the lattice's noise that must fit in the tolerance
_INDEPENDENT = 80  # turbines over which it is trusted to average out: in regular rows it does not
_STEPS = 2880  # bearings in a turn, at least
_FARTHEST_D = 2000.0
_STRAY = 1.25  # how much wider than its site a layout may be
_NEGLIGIBLE = 1e-4  # a root of a term that costs no power worth counting


class Pairs(NamedTuple):
    """The lone wake, and where the rose's directions lie on its ring of slots."""

    deficit: Floats
    """As in `WakeTable`."""
    half: Ints
    """(rings,): the slots to each side of a pair's line that its wake reaches, up to the next ring."""
    variance: Floats
    """(rings,): the most that a wake adds to the variance of a score, in kW². The last is infinite."""
    slots: int
    north_slot: float
    before: Ints
    beyond: Floats
    """(directions,): each lies this fraction of the way from slot `before` to the next."""
    turbine_variance: float
    """What each turbine adds to the variance, where a table smooths the steps of its power curve."""


class Sources(NamedTuple):
    """Existing turbines whose wakes have one size and strength."""

    xy_d: Floats
    """(n, 2), in their own rotor diameters."""
    size: float
    """The problem's rotor diameter over theirs."""
    strength: Floats
    """(directions,): the factor on their e."""


def ring_slots(direction_deg: Floats) -> int:
    """The fewest slots, an even number, that hold all the directions; or else many, to read between."""
    turns = (direction_deg - direction_deg[0]) / 360
    for slots in range(max(len(turns) + len(turns) % 2, 16), MOST_SLOTS, 2):
        if np.abs(turns * slots - np.rint(turns * slots)).max() < 1e-4:
            return slots
    return MOST_SLOTS


def allowed_variance(power_kw: Floats, turbines: Ints) -> Floats:
    """The most, in kW², with which a score by pairs is trusted."""
    return (TOLERANCE * power_kw / _DEVIATIONS) ** 2 / np.maximum(turbines / _INDEPENDENT, 1)


def nanoseconds(model: SummedEvaluator, slots: int, turbines: Any) -> tuple[Floats, Floats]:
    """About how long one core takes over a layout, by pairs and by the sweep."""
    directions = len(model.direction_deg)
    others = len(model.problem.existing_m) + sum(len(group.xy_m) for group in model.owned)
    pairs_ns = turbines * ((turbines / 2 + others) * (12 + slots / 45) + slots / 4 + directions)
    return pairs_ns, 0.3 * model.cells + 100.0 * turbines * directions


def sources_of(model: SummedEvaluator) -> list[Sources]:
    found = []
    for group in model.tables.neighbours:
        strengths, kind = np.unique(group.strength.T, axis=0, return_inverse=True)
        found += [Sources(group.xy_d[kind == k], float(group.size), row) for k, row in enumerate(strengths)]
    return found


def pairs_of(model: SummedEvaluator, slots: int) -> Pairs:
    bearings, degrees = math.ceil(_STEPS / slots), model.direction_deg
    table = wake_table(model.wake.samples, slots, bearings, RINGS_PER_ROOT_D, _reach_d(model))
    at = np.round((degrees - degrees[0]) * slots / 360, 3) % slots

    # A turbine at exactly its cut-in speed is stopped by the faintest wake, which must then be kept.
    r = np.linspace(2 * FAINT, model.deepest_r / 4, CURVE_POINTS // 4)
    kw = model.folded.power_at(np.tile(r**2, (len(at), 1)), np.arange(len(at)), None)
    jump_kw = model.coefficients[:, 0, 0] - kw[:, 0]
    stopped = jump_kw.sum() > 1e-5 * model.free_kw
    table.deficit[table.deficit < (FAINT / 2 if stopped else _NEGLIGIBLE)] = 0
    felt = table.deficit.max(axis=1) > 0
    aside = np.abs(np.arange(felt.shape[1]) - felt.shape[1] // 2)
    half = ((felt[:-1] | felt[1:]) * aside).max(axis=1)

    slope_kw = np.abs(np.diff(kw)).max(axis=1) / (r[1] - r[0])
    weight = np.bincount(
        np.rint(at * bearings).astype(int) % (slots * bearings), slope_kw**2, slots * bearings
    )
    by_bearing = np.fft.irfft(np.fft.rfft(table.variance) * np.fft.rfft(weight)[None], len(weight))
    worst = np.maximum(by_bearing.max(axis=1), 0) + jump_kw.max() ** 2  # its edge may move by a direction
    variance = np.append(np.maximum(worst[:-2], worst[1:-1]), np.inf)
    return Pairs(
        table.deficit,
        half.astype(np.int32),
        variance.astype(np.float32),
        slots,
        float(-degrees[0] * slots / 360 % slots),
        at.astype(np.int32),
        (at % 1).astype(np.float32),
        float((np.diff(kw, 2) ** 2).mean(axis=1).sum() / 12),
    )


def _reach_d(model: SummedEvaluator) -> float:
    """The longest distance to tabulate. A layout with a longer one is swept."""
    groups, box_d = model.tables.neighbours, model.planner.box_d
    points = np.vstack([box_d, *(group.xy_d / group.size for group in groups)])
    span_d = float(np.hypot(*np.ptp(points, axis=0))) * max([1, *(float(group.size) for group in groups)])
    return min(_STRAY * span_d + 20, _FARTHEST_D)
