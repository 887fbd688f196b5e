"""The iteration: alternating directions between the cuts and the semidefinite cone.

It works on S, the relaxed s·sᵀ of the signs s = 2x − 1 with s₀ = 1, and minimises loss less gain.
Nothing here has to be exact but the rows: the certificate is computed anew from what it leaves.
"""

from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Floats, Ints
from endowake_jax.jit import compiled

from .limits import Limits, apply_products, keep_in_box
from .rows import Standing, add_rows
from .terms import Terms
from .triangles import Triangles, project, push

_OVER_RELAXATION = 1.7


class Space(NamedTuple):
    """A node's slots."""

    cost: Floats
    """kW for each x_a, without wakes."""
    scale: Floats
    """Distances are measured on scale · S · scale, which gives the first row its due."""
    normal: Floats
    """The count, as a unit vector in that matrix's null space."""


class Iterate(NamedTuple):
    primal: Floats
    dual: Floats
    """In kW."""
    rows: Floats
    """sᵀ·rows·s is at most the loss of each layout of the node, after a whole cycle of batches."""
    used: Floats
    """The part of each slot's cost that is not taken up by 0 ≤ x ≤ 1."""
    cuts: Triangles
    limits: Limits


@compiled
def renew_rows(
    terms: Terms, node: Standing, batch: int, share: float, state: Iterate, parts: Floats, order: Ints
) -> None:
    """Move one batch's part of the rows, by `share`, towards those that are highest at the primal."""
    primal, size = state.primal, len(state.primal)
    y, row, sums = np.empty((size, size)), np.zeros((size, size)), np.zeros(size)
    for a in range(size):
        for b in range(size):
            y[a, b] = (1 + primal[0, a] + primal[0, b] + primal[a, b]) / 4
    for a in range(size):
        y[0, a] = y[a, 0] = y[a, a] = (1 + primal[0, a]) / 2 if a else 1.0
    add_rows(terms, node, batch, y, order, row)
    for a in range(size):  # x_a = (s₀ + s_a) / 2
        for b in range(size):
            y[a, b] = (row[a, b] + row[b, a]) / 8
            sums[a] += y[a, b]
    for a in range(size):
        y[0, a] += sums[a]
        y[a, 0] += sums[a]
        y[0, 0] += sums[a]
    for a in range(size):
        for b in range(size):
            change = share * (y[a, b] - parts[batch, a, b])
            parts[batch, a, b] += change
            state.rows[a, b] += change


@compiled
def step(space: Space, state: Iterate, penalty: float) -> None:
    """One iteration."""
    primal, dual, size, scale = state.primal, state.dual, len(state.primal), space.scale
    first_row, near = 1 / scale[0] ** 2, np.empty((size, size))
    for a in range(size):
        for b in range(a + 1, size):
            pull = dual[a, b] + state.rows[a, b] if a else first_row * (dual[a, b] + state.rows[a, b])
            near[a, b] = primal[a, b] - pull / penalty
    push(state.cuts, near, 0.5 / penalty, first_row)
    apply_products(state.limits, near, 0.5 / penalty, first_row, False)
    keep_in_box(space.cost, state.limits, state.used, near[0], first_row / (4 * penalty))
    apply_products(state.limits, near, 0.5 / penalty, first_row, True)
    project(state.cuts, near, 0.5 / penalty, first_row)
    for a in range(size):
        near[a, a] = 1.0
        for b in range(a, size):
            weight = scale[a] * scale[b]
            mixed = _OVER_RELAXATION * near[a, b] + (1 - _OVER_RELAXATION) * primal[a, b]
            near[a, b] = near[b, a] = weight * mixed + dual[a, b] / (weight * penalty)
    inside = _onto_cone(near, space.normal)
    for a in range(size):
        for b in range(size):
            weight = scale[a] * scale[b]
            primal[a, b] = inside[a, b] / weight
            dual[a, b] = (near[a, b] - inside[a, b]) * weight * penalty


@compiled
def _onto_cone(matrix: Floats, normal: Floats) -> Floats:
    """The nearest semidefinite matrix that has `normal` in its null space, in single precision."""
    size, along, corner = len(matrix), np.zeros(len(matrix)), 0.0
    for a in range(size):
        for b in range(size):
            along[a] += matrix[a, b] * normal[b]
        corner += along[a] * normal[a]
    face = np.empty((size, size), np.float32)
    for a in range(size):
        for b in range(size):
            face[a, b] = matrix[a, b] - along[a] * normal[b] + normal[a] * (corner * normal[b] - along[b])
    values, vectors = np.linalg.eigh(face)
    for k in range(size):
        root = np.sqrt(max(values[k], 0.0))
        for a in range(size):
            face[k, a] = root * vectors[a, k]
    return np.dot(face.T, face)


@compiled
def advance(
    terms: Terms, node: Standing, space: Space, state: Iterate, parts: Floats, order: Ints,
    penalty: float, first: int, count: int, memory: float,
) -> None:  # fmt: skip
    """Iterations `first` to `first + count`. The batches of one cycle all move by the same share."""
    for number in range(first, first + count):
        cycle, batch = divmod(number, len(parts))
        renew_rows(terms, node, batch, 3 / (cycle + memory), state, parts, order)
        step(space, state, penalty)
