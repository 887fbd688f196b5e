"""Rows: quadratics in x that never exceed the wake loss of any layout of a node.

Slot 0 stands for the constant 1, and so for whatever stands already; slot a > 0 is a free pad.
`y[a, b]` is the relaxed value of x_a·x_b, and `row[a, b]` receives that product's coefficient.
"""

from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Floats, Ints
from endowake_jax.jit import compiled, inlined

from .envelope import concave_at, rest_at
from .terms import Terms


class Standing(NamedTuple):
    """What stands already, and what it does to every target that may still count."""

    targets: Ints
    """The owned turbines, the pads that are fixed in, and the free pads."""
    slot: Ints
    """(targets,)"""
    free: Ints
    """The pad in each slot from 1 on."""
    level: Floats
    """(targets, cases): the background and the terms of the pads that are fixed in, joined."""
    concave: Floats
    rest: Floats
    """(targets, cases): the two parts of the loss at that level."""


def standing(terms: Terms, chosen: Ints, free: Ints) -> Standing:
    """The background of a node, from the pads that it has `chosen` and those that it leaves `free`."""
    owned = np.arange(terms.start.shape[2] - 1, terms.start.shape[1])
    targets = np.concatenate([owned, chosen, free])
    slot = np.append(np.zeros(len(owned) + len(chosen), np.int64), np.arange(len(free)) + 1)
    level = terms.background[targets]
    found = Standing(targets, slot, free, level, np.zeros(level.shape), np.zeros(level.shape))
    _fill(terms, chosen, found)
    return found


@compiled
def _fill(terms: Terms, chosen: Ints, out: Standing) -> None:
    start, cases, term, curve, _, (lines, rest, per_root), additive, _ = terms
    for t, target in enumerate(out.targets):
        level = out.level[t]
        for batch in range(len(start)):
            for source in chosen:
                for k in range(start[batch, target, source], start[batch, target, source + 1]):
                    level[cases[k]] = level[cases[k]] + term[k] if additive else max(level[cases[k]], term[k])
        for case, e in enumerate(level):
            if e > 0 and additive:
                out.concave[t, case] = concave_at(lines, per_root, curve[target, case], e)
                out.rest[t, case] = rest_at(rest, per_root, curve[target, case], e)
            else:
                out.rest[t, case] = e


@compiled
def add_rows(terms: Terms, node: Standing, batch: int, y: Floats, order: Ints, row: Floats) -> None:
    """Add the rows of one batch of cases that are highest at `y`, or nearly.

    `order[a]` lists the free slots, and is sorted here by `y[a]`, largest first.
    """
    cases = node.level.shape[1]
    for a in range(len(order)):
        _sort(order[a], y[a])
    work, strongest = np.empty((3, cases)), np.zeros(cases, np.int64)
    for t, i in enumerate(node.slot):
        for case in range(batch, cases, len(terms.start)):
            row[i, i] += node.concave[t, case] + node.rest[t, case]
        if terms.additive:
            _concave_steps(terms, node, batch, t, y, order[i], row, work, strongest)
        if terms.bent:
            _rest_steps(terms, node, batch, t, y, order[i], row, work, strongest)


@inlined
def _concave_steps(
    terms: Terms, node: Standing, batch: int, t: int, y: Floats, order: Ints, row: Floats,
    work: Floats, strongest: Ints,
) -> None:  # fmt: skip
    """Charge each source what it adds to the concave part if all the sources before it stand."""
    start, (lines, _, per_root) = terms.start[batch, node.targets[t]], terms.envelope
    i, level, loss, top = node.slot[t], work[0], work[1], work[2]
    for case in range(batch, len(level), len(terms.start)):
        level[case], loss[case], top[case] = node.level[t, case], node.concave[t, case], 0.0
    for j in order:
        source, total = node.free[j - 1], 0.0
        for k in range(start[source], start[source + 1]):
            case, term = terms.case[k], terms.term[k]
            curve = terms.curve[node.targets[t], case]
            after = concave_at(lines, per_root, curve, level[case] + term)
            step = after - loss[case]
            if top[case] > 0 and max(_absence(y, i, j, strongest[case])) > 0:
                without = max(level[case] - top[case], 0.0)
                alone = concave_at(lines, per_root, curve, without + term)
                alone -= concave_at(lines, per_root, curve, without)
                _charge_absence(y, i, j, strongest[case], alone - step, row)
            total += step
            level[case], loss[case] = level[case] + term, after
            if term > top[case]:
                top[case], strongest[case] = term, j
        row[i, j] += total


@inlined
def _rest_steps(
    terms: Terms, node: Standing, batch: int, t: int, y: Floats, order: Ints, row: Floats,
    work: Floats, strongest: Ints,
) -> None:  # fmt: skip
    """The same for the rest, which is at least what the strongest single source makes of it."""
    start, (_, rest, per_root) = terms.start[batch, node.targets[t]], terms.envelope
    i, top, second = node.slot[t], work[0], work[1]
    for case in range(batch, len(top), len(terms.start)):
        top[case] = second[case] = node.rest[t, case]
    for j in order:
        source = node.free[j - 1]
        for k in range(start[source], start[source + 1]):
            case, loss = terms.case[k], terms.term[k]
            if terms.additive:
                loss = rest_at(rest, per_root, terms.curve[node.targets[t], case], node.level[t, case] + loss)
            hidden = min(loss, top[case]) - second[case]
            if hidden > 0:
                _charge_absence(y, i, j, strongest[case], hidden, row)
                second[case] += hidden
            if loss > top[case]:
                row[i, j] += loss - top[case]
                top[case], strongest[case] = loss, j


@inlined
def _absence(y: Floats, i: int, j: int, k: int) -> tuple[float, float]:
    """Two quadratics that never exceed x_i·x_j·(1 − x_k), at `y`."""
    return y[i, j] - y[j, k], y[0, i] + y[0, j] + y[0, k] - 1 - y[i, k] - y[j, k]


@inlined
def _charge_absence(y: Floats, i: int, j: int, k: int, loss: float, row: Floats) -> None:
    """Charge the further `loss` that j costs i where k does not stand, by the highest of those and 0."""
    first, second = _absence(y, i, j, k)
    if loss <= 0 or max(first, second) <= 0:
        return
    row[j, k] -= loss
    if first >= second:
        row[i, j] += loss
    else:
        row[0, i] += loss
        row[0, j] += loss
        row[0, k] += loss
        row[0, 0] -= loss
        row[i, k] -= loss


@inlined
def _sort(order: Ints, key: Floats) -> None:
    """By insertion, since the order changes little from one call to the next."""
    for place in range(1, len(order)):
        moved = order[place]
        while place and key[order[place - 1]] < key[moved]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = moved
