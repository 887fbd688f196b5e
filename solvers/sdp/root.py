"""The root relaxation alone, solved until its bound stands still."""

import numpy as np

from ..core.run import Infeasible, Run
from .auditing import audit_relaxation
from .pads import FREE, Pads
from .relaxation import Relaxation

_LEAST_ROUNDS, _MOST_ROUNDS = 12, 400
_STILL, _CALM = 3e-4, 0.03


def prove_root(run: Run, pads: Pads) -> None:
    """Lower the run's bound with every round."""
    fixed = pads.settled(np.full(len(pads.gain), FREE, np.int8))
    if fixed is None:
        raise Infeasible(run.instance.why_no_layout())
    wake_free, bounds = run.bound, []
    run.prove(pads.plain_bound(fixed))
    if not (fixed == FREE).any():
        return
    relaxation = Relaxation(pads, fixed, None)
    for _ in range(_MOST_ROUNDS):
        bounds.append(relaxation.improve(run.clock.check))
        audit_relaxation(run, fixed, relaxation, bounds[-1])
        if bounds[-1] <= pads.floor:
            raise Infeasible(run.instance.why_no_layout())
        run.prove(bounds[-1])
        if _still(bounds, max(abs(wake_free - min(bounds)), 1e-3 * pads.free_kw, 1e-3)):
            return


def _still(bounds: list[float], gained: float) -> bool:
    """Whether the last quarter of the rounds has neither gained nor swung, beside all that was `gained`."""
    recent, best = max(_LEAST_ROUNDS, len(bounds) // 4), min(bounds)
    calm = len(bounds) > recent and max(bounds[-recent:]) - best <= _CALM * gained
    return calm and min(bounds[:-recent]) - best <= _STILL * gained
