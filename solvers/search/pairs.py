"""A table of what each pair of sites costs each other. It proposes moves; it proves nothing."""

from itertools import pairwise

import numpy as np

from endowake_jax.arrays import Floats, Ints
from endowake_jax.flow import dispatch

from ..instance import Instance
from ..jit import compiled, curve_at
from ..run import Clock
from .resweep import Flow

_FAINTEST = 1e-4  # deficits below this are left out


def pair_losses(instance: Instance, flow: Flow, clock: Clock) -> Floats:
    """(sites, sites), symmetric: the kW that two turbines lose when they stand alone together."""
    if instance.singles_size <= 3_000_000 and instance.cells is not None:
        # On a grid the free-stream edge is near, so a wake depends on where it starts.
        loss = (instance.free_kw[..., None, None] - instance.singles[1]).sum(axis=(0, 1))
        return (loss + loss.T).astype(np.float32)
    wake = _unit_wake(flow)
    table = np.zeros((instance.size, instance.size), np.float32)
    order = np.argsort(flow.column, axis=1)

    def fill(rows: tuple[int, int], _: object) -> None:
        for direction in range(len(order)):
            clock.check()
            _add_direction(table, *rows, flow, direction, order[direction], wake)

    list(
        dispatch.spread(
            fill, pairwise(np.linspace(0, instance.size, dispatch.cores() + 1).astype(int).tolist())
        )
    )
    table += table.T
    return table


def _unit_wake(flow: Flow) -> Floats:
    """(planes behind, columns aside): the deficit of a lone rotor with ρ = 0, in open air."""
    planes, columns = flow.shapes.max(axis=0)
    side = min(2 * planes + flow.half_width, columns + 2)
    wake = np.zeros((planes + 1, 2 * side + 1))
    wake[1, max(side - flow.half_width, 0) : side + flow.half_width + 1] = 1
    for plane in range(2, planes + 1):
        wake[plane] = np.convolve(wake[plane - 1], flow.weights[[2, 1, 0, 1, 2]], "same")
    wake = wake[:, side:]
    return np.ascontiguousarray(wake[:, : np.flatnonzero((wake > _FAINTEST).any(axis=0))[-1] + 1])


@compiled
def _add_direction(
    table: Floats, start: int, stop: int, flow: Flow, direction: int, order: Ints, wake: Floats
) -> None:
    loss = np.zeros(wake.shape, np.float32)
    for level in range(len(flow.rho)):
        case = direction * len(flow.rho) + level
        free = curve_at(flow.knots, flow.coefficients, case, 1.0)
        for behind in range(len(wake)):
            for aside in range(wake.shape[1]):
                if wake[behind, aside] > _FAINTEST:
                    u = 1 - (1 - flow.rho[level]) * wake[behind, aside]
                    loss[behind, aside] += free - curve_at(flow.knots, flow.coefficients, case, u)
    plane, column = flow.plane[direction], flow.column[direction]
    low = 0
    for source in order:
        while column[order[low]] <= column[source] - wake.shape[1]:
            low += 1
        if start <= source < stop:
            for at in range(low, len(order)):
                target = order[at]
                aside = abs(column[target] - column[source])
                if aside >= wake.shape[1]:
                    break
                table[source, target] += loss[max(plane[target] - plane[source], 0), aside]
