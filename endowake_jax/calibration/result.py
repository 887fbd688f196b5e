"""What every fit returns, and the test that every fit must pass."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import FitError
from ..model.wake.kernel import Kernel

WARNING = "Warning: "
"""Begins a note which says that the kernel cannot follow its model."""
GOOD_AEP, GOOD_RESIDUAL, _FAIR_RESIDUAL = 0.015, 0.22, 0.4


@dataclass(frozen=True, eq=False)
class Calibration:
    """A fitted kernel, and how well it fits. The manual defines each fit's `errors`."""

    kernel: Kernel
    residual: float
    """RMS error over the RMS wake effect, on held-out data where the fit has any."""
    errors: dict[str, float]
    losses: Floats
    """The loss after each step."""
    reference: Floats
    fitted: Floats
    """Target and prediction: a field of deficits, or efficiencies that the fit did not see."""
    notes: tuple[str, ...] = ()

    @property
    def quality(self) -> str:
        """`good`, `fair` or `poor`. A fit with a warning, or whose AEP is 1.5% off, is at best fair."""
        warned = any(note.startswith(WARNING) for note in self.notes)
        biased = abs(self.errors.get("held_out_aep_error", 0)) > GOOD_AEP
        if self.residual <= GOOD_RESIDUAL and not (warned or biased):
            return "good"
        return "fair" if self.residual <= _FAIR_RESIDUAL else "poor"


def require_signal(error_rms: float, reference: Floats, weights: Floats | None = None) -> None:
    """Refuse a fit that does no better than a constant."""
    spread = rms(reference - np.average(reference, weights=weights), weights)
    if error_rms > 0.95 * spread:
        raise FitError(
            f"the fit explains nothing: its RMS error, {error_rms:.3g}, is no smaller than the "
            f"data's own spread, {spread:.3g}; check the units, the direction convention "
            "(where the wind comes from) and the order of the turbines"
        )


def rms(values: Floats, weights: Floats | None = None) -> float:
    return float(np.sqrt(np.average(values**2, weights=weights)))
