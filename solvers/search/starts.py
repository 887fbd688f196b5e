"""First layouts. They call no compiled code, so even the shortest time limit gets one."""

import numpy as np

from endowake_jax.arrays import Floats, Ints

from ..core.clock import Clock
from ..core.instance import Instance
from .moves import Board

_MOST_REFUSALS = 300  # each costs a check of the whole layout


def greedy(instance: Instance, pairs: Floats | None, rng: np.random.Generator) -> Ints:
    """Add the best free site until none pays. Without a pair table, nearness stands in for wakes."""
    free_kw, diameter_m = instance.free_kw.sum(), instance.problem.turbine.diameter_m
    worth = instance.gain_kw + 1e-6 * free_kw * rng.random(instance.size)
    sites: list[int] = []
    rows, refused = instance.constraints.given, 0
    while len(sites) < instance.most and refused < _MOST_REFUSALS:
        site = int(worth.argmax())
        if worth[site] == -np.inf or (worth[site] <= 0 and len(sites) >= instance.fewest):
            break
        if instance.constraints.incomplete and instance.constraints.breaks(np.array([*sites, site])):
            worth[site], refused = -np.inf, refused + 1
            continue
        sites.append(site)
        worth[(rows.weights > rows.room(np.array(sites))[:, None]).any(axis=0)] = -np.inf
        if pairs is None:
            distance_d = np.hypot(*(instance.xy_m - instance.xy_m[site]).T) / diameter_m
            worth -= free_kw / (1 + distance_d) ** 2
        else:
            worth -= pairs[site]
        worth[instance.conflict[site]] = -np.inf
    return np.array(sites, np.int64)


def resized(board: Board, sites: Ints, count: int) -> Ints:
    """Drop the turbines that are worth least, or add the best that meet no conflict, up to `count`."""
    while len(sites) != count:
        worth = board.gain - board.pairs[sites].sum(axis=0)
        if len(sites) > count:
            sites = np.delete(sites, worth[sites].argmin())
        elif len(free := np.flatnonzero(~board.conflict[sites].any(axis=0))):
            sites = np.append(sites, free[worth[free].argmax()])
        else:
            break
    return sites


def packed(instance: Instance, rng: np.random.Generator, clock: Clock, steps: int) -> Ints:
    """As many turbines as the conflicts allow, up to the least count, whatever they yield.

    Sites are first taken along a few bearings, which packs them tightly. A walk then swaps single
    turbines, never straight back, and adds one wherever a gap opens.
    """
    conflict, sites = instance.conflict, np.zeros(0, np.int64)
    for angle in np.append(1e-4 + np.arange(4) * np.pi / 2, rng.uniform(0, 2 * np.pi, 8)):
        depth = (instance.xy_m - instance.xy_m[0]) @ [np.cos(angle), np.sin(angle)]
        taken: list[int] = []
        while len(taken) < instance.fewest and depth.min() < np.inf:
            taken.append(int(depth.argmin()))
            depth[conflict[taken[-1]]] = np.inf
        sites = max(sites, np.array(taken, np.int64), key=len)
    used = np.zeros(instance.size, bool)
    used[sites] = True
    blockers, rested = conflict[sites].sum(axis=0), np.zeros(instance.size, np.int64)
    for step in range(steps):
        if used.sum() >= instance.fewest or (step % 256 == 0 and not clock.left):
            break
        options = np.flatnonzero(blockers == 0)
        if not len(options):
            options = np.flatnonzero((blockers == 1) & ~used & (rested <= step))
        site = rng.choice(options) if len(options) and step % 500 else rng.choice(np.flatnonzero(~used))
        for gone in np.flatnonzero(used & conflict[site]):
            used[gone], rested[gone] = False, step + 7
            blockers -= conflict[gone]
        used[site] = True
        blockers += conflict[site]
    return max(sites, np.flatnonzero(used), key=len)
