"""Compiled moves. Each is priced in constant time on the pair table, and then, if asked, swept."""

import math
from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Bools, Floats, Ints

from ..jit import compiled
from .resweep import Flow, objective, workspace


class Board(NamedTuple):
    """What the moves need to know of an instance."""

    pairs: Floats
    conflict: Bools
    gain: Floats
    """A free turbine's power less its cost."""
    near: Ints
    """(sites, k): each site's nearest neighbours."""
    cells: Ints
    """(sites, 2): row and column, on a grid."""
    site_at: Ints
    """(rows, columns): the site in each cell or −1; empty off a grid."""
    fewest: int
    most: int


class State(NamedTuple):
    """A layout `sites[:placed[0]]`, with what it costs and forbids at every site."""

    sites: Ints
    placed: Ints
    load: Floats
    blockers: Ints
    random: Ints


def new_state(board: Board, sites: Ints, rng: np.random.Generator) -> State:
    slots = np.zeros(board.most + 2, np.int64)
    slots[: len(sites)] = sites
    return State(
        slots,
        np.array([len(sites)]),
        board.pairs[sites].sum(axis=0, dtype=np.float64),
        board.conflict[sites].sum(axis=0, dtype=np.int16),
        rng.integers(1, 2**63, 1, np.uint64),
    )


def layout_of(state: State) -> Ints:
    return state.sites[: state.placed[0]].copy()


@compiled
def _uniform(random: Ints) -> float:
    """Marsaglia's xorshift: each state owns its stream, so threads do not disturb each other."""
    x = random[0]
    x ^= x << np.uint64(13)
    x ^= x >> np.uint64(7)
    x ^= x << np.uint64(17)
    random[0] = x
    return (x >> np.uint64(11)) / 9007199254740992.0


@compiled
def _shift(pairs: Floats, conflict: Bools, load: Floats, blockers: Ints, site: int, sign: int) -> None:
    for other in range(len(load)):
        load[other] += sign * pairs[site, other]
    for other in range(len(load)):
        blockers[other] += sign * conflict[site, other]


@compiled
def anneal(
    board: Board,
    flow: Flow,
    state: State,
    steps: int,
    hot: float,
    cold: float,
    doubt: float,
    sweeps: int,
    best: Ints,
) -> tuple[float, int, int, int]:
    """Metropolis moves, cooling geometrically. Returns the best value, its count, steps and sweeps.

    With `sweeps` = 0 the pair table is the objective. Otherwise it only screens: a move that it
    puts within `doubt` of acceptance is swept, the sweep decides, and at most `sweeps` are made.
    The best layout is written to `best`.
    """
    pairs, conflict, gain, near, cells, site_at, fewest, most = board
    sites, placed, load, blockers, random = state
    count, trial, work = placed[0], sites.copy(), workspace(flow, most)
    value = 0.0
    for turbine in range(count):
        value += gain[sites[turbine]] - load[sites[turbine]] / 2
    if sweeps:
        value = objective(flow, sites, count, work)
    top, top_count, swept = value, count, 0
    for turbine in range(count):
        best[turbine] = sites[turbine]
    temperature, cooling = hot, (cold / hot) ** (1 / steps)
    step = 0
    while step < steps and (sweeps == 0 or swept < sweeps):
        step += 1
        temperature *= cooling
        # A move takes out the turbines in slots i and j, and puts in sites a and b; −1 is none.
        i, j, a, b = int(_uniform(random) * count), -1, -1, -1
        kind = _uniform(random)
        if count == 0 or (kind < 0.05 and count < most):
            i, a = -1, int(_uniform(random) * len(gain))
        elif kind < 0.07 and count > fewest:
            pass
        elif kind < 0.25:
            a = int(_uniform(random) * len(gain))
            if blockers[a] == 1:  # only the turbine in the way can go there
                while not conflict[sites[i], a]:
                    i = (i + 1) % count
        elif kind < 0.5 or site_at.size == 0:
            a = near[sites[i], int(_uniform(random) ** 2 * near.shape[1])]
        else:  # good grid layouts are nearly permutations, so two turbines trade rows
            j = int(_uniform(random) * count)
            a = site_at[cells[sites[j], 0], cells[sites[i], 1]]
            b = site_at[cells[sites[i], 0], cells[sites[j], 1]]
            if a < 0 or b < 0 or conflict[a, b]:
                continue
        old, second = sites[i] if i >= 0 else -1, sites[j] if j >= 0 else -1
        if a == old or a == second >= 0:
            continue
        change, blocked = 0.0, 0
        for new in (a, b):
            if new >= 0:
                blocked += blockers[new]
                for gone in (old, second):
                    if gone >= 0:
                        blocked -= conflict[gone, new]
        if blocked:
            continue
        for new in (a, b):
            if new >= 0:
                change += gain[new] - load[new]
                for gone in (old, second):
                    if gone >= 0:
                        change += pairs[gone, new]
        for gone in (old, second):
            if gone >= 0:
                change += load[gone] - gain[gone]
        if j >= 0:
            change -= pairs[a, b] + pairs[old, second]
        # The table is least sure of what a whole new turbine adds.
        margin = 0.0 if not sweeps else 10 * doubt if i < 0 else doubt
        if change + margin < -20 * temperature:
            continue
        least = temperature * math.log(_uniform(random) + 1e-300)
        if change + margin < least:
            continue

        new_count = count + (i < 0) - (a < 0)
        for turbine in range(count):
            trial[turbine] = sites[turbine]
        trial[i if i >= 0 else count] = a if a >= 0 else sites[count - 1]
        if j >= 0:
            trial[j] = b
        if sweeps:
            swept += 1
            change = objective(flow, trial, new_count, work) - value
            if change < least:
                continue
        for site, sign in ((old, -1), (second, -1), (a, 1), (b, 1)):
            if site >= 0:
                _shift(pairs, conflict, load, blockers, site, sign)
        count, value = new_count, value + change
        for turbine in range(count):
            sites[turbine] = trial[turbine]
        if value > top:
            top, top_count = value, count
            for turbine in range(count):
                best[turbine] = sites[turbine]
    placed[0] = count
    return top, top_count, step, swept
