"""Capacity cuts: rows that every network keeps and a fractional one may break.

The loads that leave a set of s turbines, less those that enter it, sum to s. Multiply that by a fraction
a / b and apply mixed-integer rounding: with ρ = a·s mod b above 0, a load q (negative if it enters) gets

    ⌊a·q / b⌋ + min(a·q mod b, ρ) / ρ,

and the sum is at least ⌈a·s / b⌉. With a / b = 1 / capacity this counts the cables that the set needs.
"""

import math

import numpy as np

from endowake_jax.arrays import Bools, Floats, Ints
from endowake_jax.jit import compiled

from ..core.random import new_stream, uniform
from .farm import Farm
from .rows import Rows

_LEAST_VIOLATION = 0.02
_LARGEST_SET = 48
_SIZE_CLASSES = 8
_FINEST = 16
"""Every fraction with a denominator up to this is tried; beyond it, only 1 / b for the cables' sizes."""


def rounded(numerator: Ints, denominator: Ints, size: Ints, load: Ints) -> Floats:
    """The weight of a load in the cut on a set of this size."""
    rest = np.maximum(numerator * size % denominator, 1)
    whole, part = np.divmod(numerator * load, denominator)
    return whole + np.minimum(part, rest) / rest


class Separator:
    def __init__(self, farm: Farm, rng: np.random.Generator) -> None:
        self.farm, self._stream = farm, new_stream(rng)
        top = farm.capacity
        # a / b and 1 − a / b give the same cut.
        fractions = {(1, each.turbines) for each in farm.cables.types if 1 < each.turbines < top} | {(1, top)}
        for b in range(2, min(top, _FINEST) + 1):
            fractions |= {(a, b) for a in range(1, b // 2 + 1) if math.gcd(a, b) == 1}
        self._fractions = np.array(sorted(fractions))
        a, b = self._fractions.T
        sizes = np.arange(min(farm.turbines, _LARGEST_SET) + 1)[:, None]
        self._weights = rounded(a, b, sizes[..., None], np.arange(-top, top + 1)[:, None]).astype(np.float32)
        self._least = np.where(a * sizes % b, -(-a * sizes // b), -np.inf).astype(np.float32)

    def cuts(self, members: Bools, a: Ints, b: Ints) -> Rows:
        """The cut on each set of turbines, for its fraction a / b."""
        size, loads = members.sum(axis=1), np.arange(self.farm.capacity + 1)
        leaving, entering = (rounded(a[:, None], b[:, None], size[:, None], q) for q in (loads, -loads))
        return Rows(members, leaving, entering, -(-a * size // b) * 1.0, np.zeros(len(size), bool))

    def fewest_feeders(self) -> Rows:
        everyone = np.arange(len(self.farm.nodes_m))[None] < self.farm.turbines
        cut = self.cuts(everyone, np.array([1]), np.array([self.farm.capacity]))
        return cut.take(np.array([self.farm.turbines % self.farm.capacity > 0]))

    def broken(self, arcs: Ints, values: Floats, rounds: int) -> Rows:
        """The cuts that a fractional network breaks most, of sets grown `rounds` times from each turbine."""
        count, used = self.farm.turbines, values > 1e-6
        (tails, heads, loads), values = arcs[used].T, values[used]
        at, other = np.append(tails, heads), np.append(heads, tails)
        order = np.argsort(at, kind="stable")
        first = np.searchsorted(at[order], np.arange(count + 1))
        ends = first, other[order], np.append(loads, -loads)[order], np.tile(values, 2)[order]
        grown, size, fraction, score = _grow(*ends, self._weights, self._least, rounds, self._stream)
        chosen: dict[frozenset[int], int] = {}
        for found in np.argsort(-score, axis=None)[: (score > 0).sum()].tolist():
            chosen.setdefault(frozenset(grown[found // _SIZE_CLASSES, : size.flat[found]].tolist()), found)
            if len(chosen) == count:
                break
        members = np.zeros((len(chosen), len(self.farm.nodes_m)), bool)
        for row, turbines in zip(members, chosen, strict=True):
            row[list(turbines)] = True
        return self.cuts(members, *self._fractions[fraction.ravel()[list(chosen.values())]].T)


@compiled
def _grow(
    first: Ints,
    other: Ints,
    load: Ints,
    value: Floats,
    weights: Floats,
    least: Floats,
    rounds: int,
    stream: Ints,
) -> tuple[Ints, Ints, Ints, Floats]:
    """Grow sets a turbine at a time, towards neighbours that are well joined to them or break a cut.

    Gives the order of each growth and, for each class of sizes, its best cut's size, fraction and score.
    """
    count, largest, top = len(first) - 1, len(least) - 1, weights.shape[1] // 2
    grown = np.zeros((rounds * count, largest), np.int64)
    sizes = np.zeros((len(grown), _SIZE_CLASSES), np.int64)
    fractions, scores = np.zeros_like(sizes), np.zeros(sizes.shape)
    base, short = np.zeros(least.shape[1], np.float32), np.zeros(least.shape[1], np.float32)
    for growth in range(len(grown)):
        inside, joined, flow = np.zeros(count, np.bool_), np.zeros(count), np.zeros(2 * top + 1)
        joined[growth % count], greed, size_class = 1, 4 * uniform(stream) ** 2, 0
        for size in range(1, largest + 1):
            for f in range(len(base)):
                base[f] = least[size, f]
            for q in range(len(flow)):
                if flow[q] > 1e-9:
                    for f in range(len(base)):
                        base[f] -= np.float32(flow[q]) * weights[size, q, f]
            if size > 1 << size_class:
                size_class += 1
            best, best_appeal, best_fraction, best_short = -1, -np.inf, 0, 0.0
            for turbine in range(count):
                if inside[turbine] or not joined[turbine]:
                    continue
                for f in range(len(base)):
                    short[f] = base[f]
                for k in range(first[turbine], first[turbine + 1]):
                    sign = -1 if other[k] < count and inside[other[k]] else 1
                    for f in range(len(base)):
                        short[f] -= np.float32(sign * value[k]) * weights[size, top + sign * load[k], f]
                worst = 0
                for f in range(len(base)):
                    if short[f] > short[worst]:
                        worst = f
                appeal = joined[turbine] + greed * max(short[worst], -2) + 0.2 * uniform(stream)
                if appeal > best_appeal:
                    best, best_appeal, best_fraction, best_short = turbine, appeal, worst, short[worst]
            if best < 0:
                break
            for k in range(first[best], first[best + 1]):
                sign = -1 if other[k] < count and inside[other[k]] else 1
                flow[top + sign * load[k]] += sign * value[k]
                if other[k] < count:
                    joined[other[k]] += value[k]
            inside[best], grown[growth, size - 1] = True, best
            score = best_short / size**0.35  # a small set makes a sparse row
            if best_short > _LEAST_VIOLATION and score > scores[growth, size_class]:
                sizes[growth, size_class], fractions[growth, size_class] = size, best_fraction
                scores[growth, size_class] = score
    return grown, sizes, fractions, scores
