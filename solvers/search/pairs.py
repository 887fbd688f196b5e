"""A table of what each pair of sites costs each other. It proposes moves; it proves nothing."""

from itertools import pairwise

import numpy as np

from endowake_jax.arrays import Floats, Ints
from endowake_jax.flow import dispatch
from endowake_jax.jit import compiled

from ..core.clock import Clock
from ..core.curves import Curves, power_in, powers_in
from ..core.instance import Instance
from ..core.resweep import Flow, Planes
from ..core.sums import Sums, term_by_offset
from ..core.wakes import lone_wake

_FAINTEST = 1e-4  # deficits below this are left out


def pair_losses(instance: Instance, flow: Flow, clock: Clock) -> Floats:
    """(sites, sites), symmetric: the kW that two turbines lose when they stand alone together."""
    # On a grid the free-stream edge is near, so a wake depends on where it starts.
    small_grid = instance.singles_size <= 3_000_000 and instance.cells is not None
    if small_grid or (flow.sums is not None and len(flow.sums.terms)):
        loss = instance.singles.loss_kw.sum(axis=(0, 1))
        return (loss + loss.T).astype(np.float32)
    table, planes, sums = np.zeros((instance.size, instance.size), np.float32), flow.planes, flow.sums
    if planes is not None:
        length, width = planes.shapes.max(axis=0)
        wake = lone_wake(
            planes.weights, planes.half_width, length, min(2 * length + planes.half_width, width + 2)
        )
        wake = np.ascontiguousarray(wake[:, : np.flatnonzero((wake > _FAINTEST).any(axis=0))[-1] + 1])

    def fill(rows: tuple[int, int], _: object) -> None:
        for d in range(len(instance.directions)):
            clock.check()
            if planes is not None:
                _add_planes(table, rows, planes, flow.curves, d, np.argsort(planes.column[d]), wake)
            elif sums is not None:
                # Every pair of sites is visited, so one direction's columns are brought together first.
                own = sums._replace(along=sums.along[:, [d]], across=sums.across[:, [d]])
                loss = instance.free_kw[d, 0] - powers_in(instance.ceiling.only(d), sums.wake[None])[0]
                _add_sums(table, rows, own._replace(wake=loss), np.argsort(sums.across[:, d]))

    edges = np.linspace(0, instance.size, dispatch.cores() + 1).astype(int).tolist()
    list(dispatch.spread(fill, pairwise(edges)))
    table += table.T
    return table


@compiled
def _add_sums(table: Floats, rows: tuple[int, int], losses: Sums, order: Ints) -> None:
    """`losses` holds one direction, and kW where `Sums` has e. `order` runs across the wind."""
    low, across, reach = 0, losses.across[:, 0], losses.wake.shape[1]
    for source in order:
        while across[order[low]] < across[source] - reach:
            low += 1
        if rows[0] <= source < rows[1]:
            for reader in order[low:]:
                if across[reader] > across[source] + reach:
                    break
                table[source, reader] += term_by_offset(losses, source, reader, 0)


@compiled
def _add_planes(
    table: Floats, rows: tuple[int, int], planes: Planes, curves: Curves, d: int, order: Ints, wake: Floats
) -> None:
    loss = np.zeros(wake.shape, np.float32)
    for level, rho in enumerate(planes.rho):
        case = d * len(planes.rho) + level
        free = power_in(curves, case, 0.0)
        for behind in range(len(wake)):
            for aside in range(wake.shape[1]):
                if wake[behind, aside] > _FAINTEST:
                    loss[behind, aside] += free - power_in(curves, case, (1 - rho) * wake[behind, aside])
    plane, column = planes.plane[d], planes.column[d]
    low = 0
    for source in order:
        while column[order[low]] <= column[source] - wake.shape[1]:
            low += 1
        if rows[0] <= source < rows[1]:
            for at in range(low, len(order)):
                target = order[at]
                aside = abs(column[target] - column[source])
                if aside >= wake.shape[1]:
                    break
                table[source, target] += loss[max(plane[target] - plane[source], 0), aside]
