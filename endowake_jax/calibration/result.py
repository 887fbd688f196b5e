"""What every fit returns."""

from dataclasses import dataclass

from ..arrays import Floats
from ..model.wake.kernel import Kernel


@dataclass(frozen=True, eq=False)
class Calibration:
    """A fitted kernel, and how well it fits. `docs/calibration.md` defines each fit's errors."""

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
