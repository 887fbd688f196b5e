"""The problem as this engine sees it, and what can be said of a node without the relaxation."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from endowake_jax.arrays import Bools, Floats, Ints

from ..core.constraints import Constraints, Rows
from ..core.curves import checked
from .certificate import ROUNDING
from .rows import standing
from .terms import Terms

OUT, FREE, IN = -1, 0, 1
"""A node gives each pad one of these. A fixed pad's is its sign."""


@dataclass(frozen=True, eq=False)
class Pads:
    """Choose `fewest` to `most` pads within the conflicts and limits, for the most gain less wake loss."""

    terms: Terms
    gain: Floats
    """kW of each pad in clean air, less its cost."""
    free_kw: float
    """The most power that one turbine can yield."""
    conflict: Bools
    """False on the diagonal."""
    fewest: int
    most: int
    owned_kw: float = 0.0
    """The power of the owned turbines in clean air."""
    background_kw: float = 0.0
    """The part of their loss that the terms count although no layout causes it."""
    constraints: Constraints | None = None

    @property
    def limits(self) -> Rows:
        """The rules' rows. More may be learned, and are added after those known."""
        return Rows.none(len(self.gain)) if self.constraints is None else self.constraints.rows

    @cached_property
    def spares(self) -> Floats:
        """The weights 1, 2, 4, … of binary slacks, by which a range of counts becomes an equation."""
        weights: list[int] = []
        while (left := self.most - self.fewest - sum(weights)) > 0:
            weights.append(min(2 ** len(weights), left))
        return np.array(weights, np.float64)

    @cached_property
    def marginal_gain(self) -> float:
        """The count's price without wakes. Gains are measured from it, which keeps them small."""
        gains = np.sort(self.gain)[::-1]
        lowest = gains[self.most - 1] if self.most else 0.0
        return float(
            lowest if lowest > 0 or self.fewest == self.most else min(gains[: self.fewest].min(initial=0), 0)
        )

    @cached_property
    def floor(self) -> float:
        """Less than any layout is worth, as power is never negative. A bound under it shows there is none."""
        lowest = float(np.minimum(self.gain - self.free_kw, 0).sum()) - self.owned_kw
        return lowest * (1 + 1e-9) - self.free_kw - 1

    def allowance(self, gains: Floats) -> float:
        """For rounding in the power curves, and in a sum of these gains."""
        return ROUNDING * (self.most * self.free_kw + self.owned_kw) + 1e-14 * float(np.abs(gains).sum())

    def settled(self, fixed: Ints) -> Ints | None:
        """The node with all that conflicts, limits and the count imply, or None if it has no layout."""
        fixed = fixed.copy()
        while True:
            chosen = fixed == IN
            blocked = self.conflict[chosen].any(axis=0)
            if (blocked & chosen).any() or chosen.sum() > self.most:
                return None
            fixed[~chosen & (blocked | (chosen.sum() == self.most))] = OUT
            too_heavy = self._too_heavy(fixed)
            if too_heavy is None:
                return None
            if len(too_heavy):
                fixed[too_heavy] = OUT
                continue
            usable = (fixed != OUT).sum()
            if usable < self.fewest:
                return None
            if usable > self.fewest or usable == chosen.sum():
                return fixed
            fixed[fixed == FREE] = IN

    def plain_bound(self, fixed: Ints) -> float:
        """A bound for a settled node from the wakes of the pads that are fixed in, and no others."""
        chosen = np.flatnonzero(fixed == IN)
        node = standing(self.terms, chosen, np.flatnonzero(fixed == FREE))
        loss, free = checked((node.concave + node.rest).sum(axis=1), "a loss"), node.slot > 0
        more = np.sort(self.gain[node.free] - loss[free])[::-1][: self.most - len(chosen)]
        needed = np.arange(len(more)) < self.fewest - len(chosen)
        taken = np.concatenate(
            [self.gain[chosen], [self.background_kw], -loss[~free], more[needed | (more > 0)]]
        )
        return checked(math.fsum(taken) + self.allowance(taken), "a bound")

    def rounded(self, fixed: Ints, x: Floats) -> Ints | None:
        """A layout of the node that takes the free pads in the order of their `x`, if that gives one."""
        layout, free = np.where(fixed == IN, IN, OUT).astype(fixed.dtype), np.flatnonzero(fixed == FREE)
        count, blocked = int((fixed == IN).sum()), np.zeros(len(fixed), bool)
        wanted = min(max(count + round(x.sum()), self.fewest), self.most)
        limits = self.limits
        room = limits.room(np.flatnonzero(fixed == IN))
        for pad in free[np.argsort(-x)]:
            if count < wanted and not blocked[pad] and (limits.weights[:, pad] <= room).all():
                layout[pad], count, room = IN, count + 1, room - limits.weights[:, pad]
                blocked |= self.conflict[pad]
        return layout if count >= self.fewest else None

    def _too_heavy(self, fixed: Ints) -> Ints | None:
        """Free pads that pass a limit even beside the lightest that the count needs; None if all must."""
        limits, chosen, free = self.limits, np.flatnonzero(fixed == IN), np.flatnonzero(fixed == FREE)
        if not len(limits.limits):
            return free[:0]
        room, weights, needed = limits.room(chosen), limits.weights[:, free], self.fewest - len(chosen)
        lightest = np.sort(weights, axis=1)[:, : max(needed, 0)]
        if (lightest.sum(axis=1) > room).any():
            return None
        return free[(weights > (room - lightest[:, :-1].sum(axis=1))[:, None]).any(axis=0)]
