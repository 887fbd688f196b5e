"""How well a fitted summed form follows its model, on layouts that the fit did not see."""

import numpy as np

from ...arrays import Floats
from ...model.wake.kernel import Kernel
from ...references.wake_model import WakeModel
from ..result import GOOD_AEP, GOOD_RESIDUAL, WARNING, Calibration, require_signal, rms
from ..training import Scope
from .farm import FAINT_LOSS, Answer, ask, external_losses

_FAR_D = 30.0
_GOOD_FAR = 0.3


def validate(
    kernel: Kernel, losses: Floats, fitted: WakeModel, scope: Scope, seen: list[Answer], unseen: list[Answer]
) -> Calibration:
    """Compare the `fitted` form with the model's answers, those that it was fitted on and the others."""

    def both(answer: Answer) -> Floats:
        """(2, rows): the efficiencies by the model and by the fit."""
        return np.array([answer.efficiency, ask(fitted, scope, answer.sample).efficiency])

    trained, farms = ([both(a) for a in part if a.sample.is_farm] for part in (seen, unseen))
    far = [1 - both(a).mean(axis=1) for a in unseen if a.sample.is_pair and a.sample.spacing_d > _FAR_D]
    reference, prediction = np.hstack(farms)
    error = rms(prediction - reference)
    require_signal(error, reference)
    by_farm = [float(ours.mean() / theirs.mean() - 1) for theirs, ours in farms]
    mean, worst, residual = float(np.mean(by_farm)), max(by_farm, key=abs), error / rms(1 - reference)
    far_error = float(np.mean([(ours - theirs) / (abs(theirs) + FAINT_LOSS) for theirs, ours in far]))
    errors = {
        "training_rms": rms(np.diff(np.hstack(trained), axis=0)),
        "held_out_rms": error,
        "held_out_aep_error": mean,
        "worst_aep_error": worst,
        "far_wake_error": far_error,
    }
    if scope.has_neighbours:
        beside = [a for a in unseen if not (a.sample.is_farm or a.sample.is_pair)]
        taken = external_losses(beside)
        missed = external_losses([ask(fitted, scope, a.sample) for a in beside]) - taken
        errors["external_loss_error"] = float(np.mean(missed / (np.abs(taken) + 1e-6)))
    spacings = [answer.sample.spacing_d for answer in seen if answer.sample.is_farm]
    notes = [
        f"The kernel is fitted to {fitted.name}, on farms spaced {min(spacings):.0f} to "
        f"{max(spacings):.0f} D. On layouts outside the fit its AEP is {mean:+.2%} off, and "
        f"{worst:+.2%} at worst."
    ]
    faults = []
    if abs(worst) > GOOD_AEP:
        faults.append(f"a farm's AEP is up to {worst:+.1%} off")
    if residual > GOOD_RESIDUAL:
        faults.append(f"a turbine's error is {residual:.0%} of its wake loss")
    if abs(far_error) > _GOOD_FAR:
        faults.append(f"wakes beyond {_FAR_D:g} D are {far_error:+.0%} off")
    if faults:
        notes.append(
            f"{WARNING}the kernel, whose wakes add in squares, cannot follow this model closely: "
            f"{', and '.join(faults)}. Check layouts under the model itself, with `score --reference` "
            "or ew.reference_power."
        )
    return Calibration(kernel, residual, errors, losses, reference, prediction, (*notes, *fitted.notes))
