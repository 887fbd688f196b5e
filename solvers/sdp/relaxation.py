"""The relaxation of one node: its slots, its start from the parent's state, and its bounds."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Floats, Ints

from ..core.curves import checked
from . import triangles
from .admm import Iterate, Space, advance
from .certificate import Certificate, certify
from .limits import limits_of
from .pads import FREE, IN, Pads
from .rows import standing

ROUND = 12
"""Iterations between certificates. Every number of batches divides it."""

_FIRST_ROW = 0.35
_PENALTY = 1.5
_COLD_MEMORY, _WARM_MEMORY = 3.0, 14.0
"""Rows move by 3 / (cycles + memory), so a memory of 3 replaces them whole."""
_WORK_BETWEEN_CHECKS = 2e7


class Start(NamedTuple):
    """A node's state, kept for its children."""

    free: Ints
    state: Iterate
    penalty: float
    memory: float
    """How slowly the rows were moving."""

    @property
    def bytes(self) -> int:
        return sum(array.nbytes for array in (*self.state[:4], *self.state.cuts, *self.state.limits))


class Relaxation:
    """The slots are the constant, the free pads of a settled node, and then the count's slacks."""

    def __init__(self, pads: Pads, fixed: Ints, start: Start | None) -> None:
        self.pads, self.free, chosen = pads, np.flatnonzero(fixed == FREE), np.flatnonzero(fixed == IN)
        self.node = standing(pads.terms, chosen, self.free)
        weight = np.concatenate([[0], np.ones(len(self.free)), pads.spares])
        size, left = len(weight), pads.most - len(chosen)
        cost = pads.marginal_gain * weight
        cost[1 : len(self.free) + 1] -= pads.gain[self.free]
        self._gains = np.append(pads.gain[chosen], [left * pads.marginal_gain, pads.background_kw])
        mean = 2 * left / weight.sum() - 1
        self._stiffness = 1 / max(1 - mean**2, 0.15)  # few among many need smaller steps
        scale = np.append(max(_FIRST_ROW * math.sqrt(size * self._stiffness), 1), np.ones(size - 1))
        normal = np.append(weight.sum() - 2 * left, weight[1:]) / scale
        self.space = Space(cost, scale, normal / np.linalg.norm(normal))

        if start is None:
            self.state, self.memory = self._cold(mean, chosen), _COLD_MEMORY
            self.penalty = max(1e-3 * pads.free_kw, float(np.median(np.abs(cost))) / size, 1e-9)
        else:
            self.state, self.penalty = _restricted(start, fixed, pads), start.penalty
            self.memory = min(start.memory, _memory_after(start, fixed) * self._stiffness**2)
        batches = len(pads.terms.start)
        self.parts = np.tile(self.state.rows / batches, (batches, 1, 1))
        self.order = np.argsort(-(self.state.primal + self.state.primal[0])[:, 1 : len(self.free) + 1]) + 1
        self.iterations = 0

    @property
    def x(self) -> Floats:
        """The relaxed value of each free pad."""
        return np.clip((1 + self.state.primal[0, 1 : len(self.free) + 1]) / 2, 0, 1)

    @property
    def start(self) -> Start:
        memory = self.memory + self.iterations // len(self.parts)
        return Start(self.free, self.state, self.penalty, memory)

    def doubt(self) -> Floats:
        """How much each free pad promises as a branch: its variance, times what x² = x costs in the dual."""
        price = np.maximum(-self.state.dual.diagonal()[1 : len(self.free) + 1], 1e-6 * self.penalty)
        return np.asarray(price * self.x * (1 - self.x))

    def improve(self, check: Callable[[], None]) -> float:
        """Do a round of iterations, calling `check` now and then. Returns a bound in kW on the node."""
        if self.iterations:
            self._adapt()
        count = ROUND if ROUND * len(self.space.cost) ** 3 < _WORK_BETWEEN_CHECKS else 1
        for _ in range(ROUND // count):
            check()
            arrays = self.pads.terms, self.node, self.space, self.state, self.parts, self.order
            advance(*arrays, self.penalty, self.iterations, count, self.memory)
            self.iterations += count
        return self.bound(certify(self.space, self.state))

    def bound(self, certificate: Certificate) -> float:
        return checked(self._wake_free(certificate) - certificate.least(), "a semidefinite bound")

    def bounds_if_fixed(self, wanted: float) -> Floats:
        """(2, free pads): a bound with each pad out and in, sharpest for a fall of about `wanted` kW."""
        certificate = certify(self.space, self.state)
        least = certificate.least_if_fixed(wanted)[:, 1 : len(self.free) + 1]
        return checked(self._wake_free(certificate) - least, "a semidefinite bound")

    def _wake_free(self, certificate: Certificate) -> float:
        counted = np.append(self._gains, np.minimum(certificate.reduced, 0))
        return math.fsum(self._gains) + self.pads.allowance(counted)

    def _cold(self, mean: float, chosen: Ints) -> Iterate:
        size = len(self.space.cost)
        signs = np.append(1, np.full(size - 1, mean))
        primal = np.outer(signs, signs)
        np.fill_diagonal(primal, 1)
        cuts = triangles.of_conflicts(self.pads.conflict[np.ix_(self.free, self.free)])
        x = np.full(len(self.free), (1 + mean) / 2)
        limits = limits_of(self.pads.limits, chosen, self.free, x, size, None)
        return Iterate(primal, np.zeros((size, size)), np.zeros((size, size)), np.zeros(size), cuts, limits)

    def _adapt(self) -> None:
        """Renew the cuts, and move the penalty towards the dual's size over the primal's."""
        scale, normal = self.space.scale, self.space.normal
        self.state = self.state._replace(cuts=triangles.renewed(self.state.cuts, self.state.primal))
        dual = self.state.dual / np.outer(scale, scale)
        on_face = math.sqrt(
            max((dual**2).sum() - 2 * ((dual @ normal) ** 2).sum() + (normal @ dual @ normal) ** 2, 0)
        )
        spread = max(float(np.maximum(1 - self.state.primal[0] ** 2, 0).sum()), 0.1 * len(scale))
        wanted = _PENALTY * self._stiffness * on_face / spread
        self.penalty *= min(max(wanted / self.penalty, 0.1), 10) ** 0.5
        self.penalty = min(max(self.penalty, 1e-9 * self.pads.free_kw, 1e-12), 1e30)


def _memory_after(start: Start, fixed: Ints) -> float:
    """Old rows are forgotten the faster, the farther that the new fixings move x."""
    signs, relaxed = fixed[start.free], start.state.primal[0, 1 : len(start.free) + 1]
    moved = float((np.abs(signs - relaxed) ** 2)[signs != FREE].sum())
    return _WARM_MEMORY / min(max(moved, 1e-9), 1.4)


def _restricted(start: Start, fixed: Ints, pads: Pads) -> Iterate:
    """The parent's state with each newly fixed sign replaced by ±s₀. Its rows still hold."""
    old = start.state
    sign = np.zeros(len(old.used), np.int64)
    sign[1 : len(start.free) + 1] = fixed[start.free]
    kept = sign == FREE
    slot = np.where(kept, kept.cumsum() - 1, 0)
    sign[kept] = 1
    fold = np.zeros((len(kept), kept.sum()))
    fold[np.arange(len(kept)), slot] = sign
    free = np.flatnonzero(fixed == FREE)
    x = (1 + old.primal[0, kept][1 : len(free) + 1]) / 2
    return Iterate(
        np.ascontiguousarray(old.primal[np.ix_(kept, kept)]),
        fold.T @ old.dual @ fold,
        fold.T @ old.rows @ fold,
        old.used[kept],
        triangles.moved(old.cuts, slot, sign),
        limits_of(
            pads.limits, np.flatnonzero(fixed == IN), free, x, int(kept.sum()), old.limits.on_slots(kept)
        ),
    )
