"""Walk the layouts depth first, and sweep only those that single wakes cannot rule out.

In each case a turbine loses at least what the strongest single wake on it takes (Proposition 1).
Under a rose of many directions that is nearly all it loses, so the bound leaves few layouts to
sweep. It is not linear, which is why this is much faster here than a MILP.
"""

import math
from typing import NamedTuple

import numpy as np

from endowake_jax import limits
from endowake_jax.arrays import Bools, Floats, Ints
from endowake_jax.flow import dispatch
from endowake_jax.jit import inlined, scalar

from ..core.audit import Audit
from ..core.constraints import Rows
from ..core.curves import checked
from ..core.instance import Instance
from ..core.resweep import Flow, Workspace, objective
from ..core.run import Infeasible, Run
from ..core.wakes import MOST_SINGLES

MOST_SITES = 200
_SLICE_WORK = 200_000_000
_MARGIN = 1e-9
_ONWARD, _PRUNED, _PASSED, _FOUND = range(4)


class Tables(NamedTuple):
    loss: Floats
    """(source, target, case): kW lost behind a lone turbine."""
    owner: Ints
    """(target, case): the source with the largest loss."""
    gain: Floats
    conflict: Bools
    fewest: int
    most: int
    rows: Rows


class Stack(NamedTuple):
    """The path to the current node. Row k describes the first k chosen sites."""

    chosen: Ints
    depth: Ints
    upcoming: Ints
    """The next site to try at each depth."""
    open: Bools
    """(depth, site): whether the site could still be added."""
    worst: Floats
    """(depth, site, case): the strongest single wake on the site."""
    own: Floats
    """(depth,): the bound on the chosen turbines' own value."""
    extra: Floats
    """(depth, site): the most that adding the site can add."""


def effort(instance: Instance) -> float:
    """About how many table entries a search would touch if its bound pruned little."""
    if instance.size > MOST_SITES:
        return math.inf
    nodes = math.comb(instance.size, min(max(instance.most - 2, 0), instance.size // 2))
    return float(nodes * instance.size * max(instance.free_kw.size, 16))


def enumerate_subsets(run: Run) -> None:
    instance = run.instance
    limits.within(instance.size, MOST_SITES, "sites to enumerate", "choose another method")
    size, most = instance.size, instance.most
    loss = np.ascontiguousarray(np.moveaxis(checked(instance.pair_loss_kw(), "a loss"), 0, -1))
    gain = checked(instance.gain_kw, "a gain")
    tables = Tables(
        loss, loss.argmax(axis=0), gain, instance.conflict, instance.fewest, most, instance.constraints.rows
    )
    flow, margin = (
        Flow.of(instance, MOST_SINGLES),
        _MARGIN * most * float(instance.free_kw.sum() + 1e-4 * np.abs(gain).max()),
    )
    assert flow.exact
    run.offer(np.zeros(0, np.int64))

    def explore(first: int, _: object) -> None:
        """Every layout whose lowest-numbered site is `first`."""
        path = np.zeros(most + 1, np.int64), np.zeros(1, np.int64), np.full(most + 1, first)
        worst, extra = np.zeros((most + 1, *loss.shape[1:])), np.tile(gain, (most + 1, 1))
        stack = Stack(*path, np.ones(extra.shape, bool), worst, np.zeros(most + 1), extra)
        work = flow.workspace(most)
        while stack.depth[0] >= 0:
            run.clock.check()
            least = run.threshold - margin
            current = tables._replace(rows=instance.constraints.rows)
            outcome, count = _advance(
                current, flow, work, stack, first, least, 1 if run.audit else _SLICE_WORK
            )
            if outcome == _FOUND:
                sites = stack.chosen[:count].copy()
                if not run.offer(sites) and (part := instance.constraints.learn(sites)) is not None:
                    # Every layout below the node that completes that part breaks the rule too.
                    stack.depth[0] = min(stack.depth[0], int(np.searchsorted(sites, part.max(initial=0))))
            elif run.audit and outcome != _ONWARD:
                _audit(run.audit, stack.chosen[:count], outcome == _PRUNED, run.threshold)

    list(dispatch.spread(explore, range(size)))
    if run.sites is None:
        raise Infeasible(instance.why_no_layout())
    run.prove(run.threshold)


def _audit(audit: Audit, chosen: Ints, whole_branch: bool, threshold: float) -> None:
    sites = np.arange(audit.x.shape[1])
    forced = np.isin(sites, chosen)
    removed = audit.among(forced, forced | (whole_branch & (sites > chosen[-1])))
    audit.removes(
        f"pruning the {'branch' if whole_branch else 'layout'} {chosen.tolist()}", removed, threshold
    )


@scalar
def _advance(
    tables: Tables, flow: Flow, space: Workspace, stack: Stack, first: int, least: float, budget: int
) -> tuple[int, int]:
    """Search on until a layout is worth `least` or the budget of work is spent.

    Returns what became of the last node, and how many of `stack.chosen` it holds.
    """
    size, work, outcome, depth = len(tables.gain), 0, _ONWARD, 0
    while stack.depth[0] >= 0 and work < budget and outcome != _FOUND:
        depth = stack.depth[0]
        site, work, outcome = stack.upcoming[depth], work + size, _ONWARD
        if site >= (size if depth else first + 1):
            stack.depth[0] -= 1
            continue
        stack.upcoming[depth], stack.chosen[depth], outcome = site + 1, site, _PRUNED
        rest = _best_rest(tables, stack, depth, site + 1) if stack.open[depth, site] else -np.inf
        if rest == -np.inf or stack.own[depth] + stack.extra[depth, site] + rest < least:
            continue
        _choose(tables, stack, depth, site)
        work, outcome = work + tables.loss[0].size, _PASSED
        stack.depth[0] += depth + 1 < tables.most
        if depth + 1 >= tables.fewest and stack.own[depth + 1] >= least:
            work += flow.work
            if not objective(flow, stack.chosen, depth + 1, space) < least:  # a NaN goes to the sweep
                outcome = _FOUND
    return outcome, depth + 1


@inlined
def _best_rest(tables: Tables, stack: Stack, depth: int, start: int) -> float:
    """The most that open sites from `start` on can add to depth + 1 turbines; −∞ if too few are left."""
    total, below = 0.0, np.inf
    taken = -1
    for count in range(depth + 1, tables.most):
        # The next largest, with ties taken in order of number.
        best, at = -np.inf, -1
        for site in range(start, len(tables.gain)):
            extra = stack.extra[depth, site]
            untaken = extra < below or (extra == below and site > taken)
            if stack.open[depth, site] and extra > best and untaken:
                best, at = extra, site
        if best <= 0 and count >= tables.fewest:
            break
        total, below, taken = total + best, best, at
    return total


@inlined
def _choose(tables: Tables, stack: Stack, depth: int, site: int) -> None:
    """Fill in the next row of the stack."""
    loss, owner, gain, conflict = tables[:4]
    worst, extra, below = stack.worst, stack.extra, depth + 1
    stack.upcoming[below], stack.own[below] = site + 1, 0.0
    for other in range(len(gain)):
        free = other > site and stack.open[depth, other] and not conflict[site, other]
        stack.open[below, other] = free and below < tables.most
    weights, limits = tables.rows
    for row in range(len(limits) if below < tables.most else 0):
        if weights[row, site] > 0:
            room = limits[row]
            for used in stack.chosen[:below]:
                room -= weights[row, used]
            for other in range(site + 1, len(gain)):
                stack.open[below, other] &= weights[row, other] <= room
    for other in range(site + 1, len(gain)):
        if stack.open[below, other]:
            extra[below, other] = gain[other] - _deepen(loss, worst, depth, site, other)
    for target in stack.chosen[:below]:
        stack.own[below] += gain[target] - _deepen(loss, worst, depth, site, target)
        # Each case is charged to one source only, so the charges of several sources add up.
        for case in range(loss.shape[2] if below < tables.most else 0):
            source = owner[target, case]
            extra[below, source] -= max(loss[source, target, case] - worst[below, target, case], 0.0)


@inlined
def _deepen(loss: Floats, worst: Floats, depth: int, source: int, target: int) -> float:
    """Add a source to the target's strongest wakes, and return what they take."""
    old, new, out, total = worst[depth, target], loss[source, target], worst[depth + 1, target], 0.0
    for case in range(len(old)):
        out[case] = new[case] if new[case] > old[case] else old[case]
        total += out[case]
    return total
