"""With `Options(audit=True)`: this engine's rows, bounds and fixings against every layout of their node."""

import numpy as np

from endowake_jax.arrays import Ints

from ..core.run import Run
from .pads import IN, OUT
from .relaxation import Relaxation


def audit_bound(run: Run, step: str, fixed: Ints, bound: float) -> None:
    """No layout of the node `fixed` may be worth more than `bound`."""
    if run.audit:
        run.audit.removes(step, run.audit.among(fixed == IN, fixed != OUT), bound)


def audit_relaxation(run: Run, fixed: Ints, relaxation: Relaxation, bound: float) -> None:
    """Check a round's rows, its bound, and its bounds with each free pad out and in."""
    if not (audit := run.audit):
        return
    audit_bound(run, "a semidefinite bound", fixed, bound)
    inside, pads, x = audit.among(fixed == IN, fixed != OUT), relaxation.pads, audit.x[:, relaxation.free]
    signs = np.insert(2.0 * x - 1, 0, 1, axis=1)
    loss = ((signs @ relaxation.state.rows[: signs.shape[1], : signs.shape[1]]) * signs).sum(axis=1)
    too_high = audit.values > audit.x @ pads.gain + pads.background_kw - loss + pads.allowance(pads.gain)
    audit.removes("a semidefinite row", inside & too_high)
    without, with_ = relaxation.bounds_if_fixed(max(bound - run.value, 0) if run.sites is not None else 1)
    least = np.where(x, with_, without).min(axis=1)
    audit.removes("a semidefinite fixing", inside & (audit.values > least + pads.allowance(pads.gain)))
