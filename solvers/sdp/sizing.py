"""From an instance to this engine's tables, and the memory that they and the workers need."""

import numpy as np

from endowake_jax.arrays import Floats, Ints

from ..core.instance import Instance
from ..core.run import Run
from .envelope import envelope_bytes
from .losses import count_curves, losses_of
from .pads import Pads
from .terms import BYTES_A_TERM, gather

MOST_PADS = 1_000
_MATRICES_A_WORKER = 40
_SAMPLED_DIRECTIONS = 6


def needed_bytes(instance: Instance, workers: int) -> float:
    """Memory before any node is kept. The summed form's sparsity is measured in a few directions."""
    size, cases = instance.size, instance.free_kw.size
    working = 8 * workers * (_MATRICES_A_WORKER * size**2 + 8 * cases * (size + len(_owned_m(instance))))
    if not instance.additive:  # the dense table of single wakes, of which half can be downwind
        instance.check_singles()
        return working + instance.singles_size * (16 + BYTES_A_TERM / 2)
    sampled = instance.directions[:: cases // _SAMPLED_DIRECTIONS + 1, None]
    terms = max(np.count_nonzero(_block(instance, direction)) for direction in sampled)
    return float(working + cases * terms * BYTES_A_TERM + envelope_bytes(count_curves(instance), size))


def pads_of(run: Run) -> Pads:
    """The run's problem on curves that never lie below the sweep's."""
    instance = run.instance

    def block(cases: Ints) -> Floats:
        run.clock.check()
        return _block(instance, cases)

    losses, owned_kw, background_kw = (
        losses_of(instance, run.clock.check) if instance.additive else (None, 0, 0)
    )
    free_kw = (instance.gain_kw + instance.cost).max() if run.problem.resource else instance.free_kw.sum()
    return Pads(
        gather(block, instance.free_kw.size, instance.size, losses),
        instance.gain_kw,
        max(float(free_kw), 0.0),
        instance.conflict & ~np.eye(instance.size, dtype=bool),
        instance.fewest,
        instance.most,
        owned_kw,
        background_kw,
        instance.constraints,
    )


def _block(instance: Instance, cases: Ints) -> Floats:
    """(cases, pads, targets). Pads in conflict never stand together, so their terms are left out."""
    if not instance.additive:
        return instance.pair_loss_kw(cases)
    model, xy_m = instance.summed, instance.xy_m
    terms = model.pair_terms(xy_m, cases) * ~instance.conflict
    if model.owned:
        return np.concatenate([terms, model.pair_terms(xy_m, cases, _owned_m(instance))], 2)
    return terms


def _owned_m(instance: Instance) -> Floats:
    return np.concatenate(
        [np.zeros((0, 2)), *(group.xy_m for group in instance.problem.existing if group.owned)]
    )
