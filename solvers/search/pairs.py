"""A table of what each pair of sites costs each other. It proposes moves; it proves nothing."""

from itertools import pairwise

import numpy as np

from endowake_jax.arrays import Floats, Ints
from endowake_jax.flow import dispatch
from endowake_jax.jit import scalar

from ..core.clock import Clock
from ..core.instance import Instance
from ..core.wakes import LoneWake, by_offset


def pair_losses(instance: Instance, clock: Clock) -> Floats:
    """(sites, sites), symmetric: the kW that two turbines lose when they stand alone together."""
    if instance.singles_are_cheap:
        loss = instance.singles.loss_kw.sum(axis=(0, 1))
        return (loss + loss.T).astype(np.float32)
    table, (along, across, _) = np.zeros((instance.size, instance.size), np.float32), instance.lone_wake

    def fill(rows: tuple[int, int], _: object) -> None:
        for d in instance.directions.tolist():
            clock.check()
            # Every pair of sites is visited, so one direction's columns are brought together first.
            losses = LoneWake(along[:, [d]], across[:, [d]], instance.lone_loss_kw(d))
            _add_losses(table, rows, losses, np.argsort(across[:, d]))

    edges = np.linspace(0, instance.size, dispatch.cores() + 1).astype(int).tolist()
    list(dispatch.spread(fill, pairwise(edges)))
    table += table.T
    return table


@scalar
def _add_losses(table: Floats, rows: tuple[int, int], losses: LoneWake, order: Ints) -> None:
    """`losses` holds one direction, in kW. `order` runs across the wind."""
    low, across, reach = 0, losses.across[:, 0], losses.table.shape[1]
    for source in order:
        while across[order[low]] < across[source] - reach:
            low += 1
        if rows[0] <= source < rows[1]:
            for reader in order[low:]:
                if across[reader] > across[source] + reach:
                    break
                table[source, reader] += by_offset(losses, source, reader, 0)
