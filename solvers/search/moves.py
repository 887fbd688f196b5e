"""The annealer's compiled loop. A move is priced on the pair table and then, if asked, swept.

To add a kind of move, give it a branch in `_propose`. Pricing and making a `Move` are general.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from endowake_jax.arrays import Bools, Floats, Ints
from endowake_jax.jit import inlined, scalar

from ..core.instance import Instance
from ..core.random import new_stream, uniform
from ..core.resweep import Flow, Workspace, objective
from .penalties import NO_EXCESS, Penalties, adapt, follow, shift

NONE = -1


class Board(NamedTuple):
    """What the moves need to know of an instance."""

    pairs: Floats
    conflict: Bools
    gain: Floats
    """What a turbine is worth alone."""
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
    work: Workspace
    trial: Ints
    """Room for the layout that a move would give."""


class Move(NamedTuple):
    """The turbine in `slot` goes to `site`. No slot adds a turbine, and no site removes one."""

    slot: int
    site: int
    second_slot: int
    second_site: int
    """Where a second turbine goes at the same time, if one does."""


class Cooling(NamedTuple):
    """`steps` moves from `hot` to `cold`, in kW.

    With `sweeps` = 0 the pair table is the objective. Otherwise it only screens: a move that it
    puts within `doubt` of acceptance is swept, the sweep decides, and at most `sweeps` are made.
    """

    steps: int
    hot: float
    cold: float
    doubt: float
    sweeps: int


def board_of(instance: Instance, flow: Flow, pairs: Floats) -> Board:
    cells = np.zeros((instance.size, 2), np.int64) if instance.cells is None else instance.cells.copy("C")
    ranks = list(range(2, min(instance.size, 80 if instance.cells is None else 25) + 1)) or [1]
    near = np.ascontiguousarray(KDTree(instance.xy_m).query(instance.xy_m, ranks)[1])
    work, counts = flow.workspace(1), (instance.fewest, instance.most)
    gain = np.array([objective(flow, site, 1, work) for site in np.arange(instance.size)[:, None]])
    return Board(pairs, instance.conflict, gain, near, cells, instance.site_at, *counts)


def new_state(board: Board, flow: Flow, sites: Ints, rng: np.random.Generator) -> State:
    slots = np.zeros(board.most + 2, np.int64)
    slots[: len(sites)] = sites
    load = board.pairs[sites].sum(axis=0, dtype=np.float64)
    blockers = board.conflict[sites].sum(axis=0, dtype=np.int16)
    work = flow.workspace(board.most)
    return State(slots, np.array([len(sites)]), load, blockers, new_stream(rng), work, slots.copy())


def layout_of(state: State) -> Ints:
    return state.sites[: state.placed[0]].copy()


@inlined
def _propose(board: Board, state: State) -> Move:
    count, sites, random = state.placed[0], state.sites, state.random
    slot, kind = int(uniform(random) * count), uniform(random)
    if count == 0 or (kind < 0.05 and count < board.most):  # add
        return Move(NONE, int(uniform(random) * len(board.gain)), NONE, NONE)
    if kind < 0.07 and count > board.fewest:  # remove
        return Move(slot, NONE, NONE, NONE)
    if kind < 0.25:  # jump anywhere; if one turbine is in the way, only that one can
        site = int(uniform(random) * len(board.gain))
        while state.blockers[site] == 1 and not board.conflict[sites[slot], site]:
            slot = (slot + 1) % count
        return Move(slot, site, NONE, NONE)
    if kind < 0.5 or board.site_at.size == 0:  # step to a neighbour
        rank = int(uniform(random) ** 2 * board.near.shape[1])
        return Move(slot, board.near[sites[slot], rank], NONE, NONE)
    other = int(uniform(random) * count)  # good grid layouts are nearly permutations, so trade rows
    one, two = board.cells[sites[slot]], board.cells[sites[other]]
    return Move(slot, board.site_at[two[0], one[1]], other, board.site_at[one[0], two[1]])


@inlined
def _vacated(state: State, move: Move) -> tuple[int, int]:
    first, second = move.slot, move.second_slot
    return state.sites[first] if first != NONE else NONE, state.sites[second] if second != NONE else NONE


@inlined
def _allowed(board: Board, state: State, move: Move) -> bool:
    """Whether the move changes the layout and meets no conflict."""
    taken, vacated = (move.site, move.second_site), _vacated(state, move)
    if move.second_slot != NONE and (min(taken) == NONE or board.conflict[taken]):
        return False
    blockers = 0
    for new in taken:
        if new != NONE:
            blockers += state.blockers[new]
            for gone in vacated:
                blockers -= gone != NONE and board.conflict[gone, new]
    return blockers == 0 and move.site != vacated[0] and (move.site == NONE or move.site != vacated[1])


@inlined
def _price(board: Board, state: State, move: Move) -> float:
    """The move's gain by the pair table."""
    change, taken, vacated = 0.0, (move.site, move.second_site), _vacated(state, move)
    for new in taken:
        if new != NONE:
            change += board.gain[new] - state.load[new]
            for gone in vacated:
                change += board.pairs[gone, new] if gone != NONE else 0.0
    for gone in vacated:
        change += state.load[gone] - board.gain[gone] if gone != NONE else 0.0
    return change - (board.pairs[taken] + board.pairs[vacated] if move.second_slot != NONE else 0.0)


@inlined
def _copy(source: Ints, target: Ints, count: int) -> None:
    for slot in range(count):
        target[slot] = source[slot]


@inlined
def _rearrange(sites: Ints, count: int, move: Move) -> int:
    """Apply the move to `sites[:count]`, and return the new count."""
    sites[move.slot if move.slot != NONE else count] = move.site if move.site != NONE else sites[count - 1]
    if move.second_slot != NONE:
        sites[move.second_slot] = move.second_site
    return count + (move.slot == NONE) - (move.site == NONE)


@inlined
def _make(board: Board, state: State, move: Move) -> None:
    first, second = _vacated(state, move)
    for site, sign in ((first, -1), (second, -1), (move.site, 1), (move.second_site, 1)):
        if site != NONE:
            for other in range(len(state.load)):
                state.load[other] += sign * board.pairs[site, other]
            for other in range(len(state.load)):
                state.blockers[other] += sign * board.conflict[site, other]
    state.placed[0] = _rearrange(state.sites, state.placed[0], move)


@inlined
def _shift_limits(penalties: Penalties, state: State, move: Move, sign: int) -> float:
    """Enter the move in the account of the limits, or with `sign` −1 undo it. Returns the rise in excess."""
    gone, new, change = _vacated(state, move), (move.site, move.second_site), 0.0
    gone, new = (gone, new) if sign > 0 else (new, gone)
    for site, way in ((gone[0], -1), (gone[1], -1), (new[0], 1), (new[1], 1)):
        if site != NONE:
            change += shift(penalties, site, way)
    return change


@scalar
def anneal(
    board: Board, flow: Flow, state: State, cooling: Cooling, best: Ints, penalties: Penalties | None
) -> tuple[float, int, int, int]:
    """Metropolis moves. Writes the best layout to `best`; returns its value and count, steps and sweeps.

    Only a layout within the limits can be the best, and the value is −∞ if none was met.
    """
    sites, trial, work = state.sites, state.trial, state.work
    value, top_count, steps, sweeps = 0.0, state.placed[0], 0, 0
    excess = rise = price = 0.0
    for slot in range(top_count):
        value += board.gain[sites[slot]] - state.load[sites[slot]] / 2
    if cooling.sweeps:
        value = objective(flow, sites, top_count, work)
    if penalties is not None:
        excess = follow(penalties, sites, top_count)
    top = value if excess <= NO_EXCESS else -math.inf
    _copy(sites, best, top_count)
    temperature, factor = cooling.hot, (cooling.cold / cooling.hot) ** (1 / cooling.steps)
    while steps < cooling.steps and sweeps < max(cooling.sweeps, 1):
        steps, temperature = steps + 1, temperature * factor
        move = _propose(board, state)
        if not _allowed(board, state, move):
            continue
        if penalties is not None:
            adapt(penalties.price, excess)
            price = penalties.price[0]
        change = _price(board, state, move)
        # The table is least sure of what a whole new turbine adds.
        hope = change + (cooling.sweeps > 0) * cooling.doubt * (10 if move.slot == NONE else 1)
        if hope + price * excess < -20 * temperature:
            continue
        least = temperature * math.log(uniform(state.random))
        if hope + price * excess < least:
            continue
        if penalties is not None:
            rise = _shift_limits(penalties, state, move, 1)
            least += price * rise
        if cooling.sweeps and hope >= least:
            _copy(sites, trial, state.placed[0])
            change = objective(flow, trial, _rearrange(trial, state.placed[0], move), work) - value
            sweeps += 1
        if change >= least:
            _make(board, state, move)
            value, excess = value + change, excess + rise
            if value > top and excess <= NO_EXCESS:
                top, top_count = value, state.placed[0]
                _copy(sites, best, top_count)
        elif penalties is not None:
            _shift_limits(penalties, state, move, -1)
    return top, top_count, steps, sweeps
