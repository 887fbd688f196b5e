"""The wake model's parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ...errors import InputError
from .. import checks
from ..turbine import BETZ_THRUST
from .fit import THRUST_LEVELS, check_cell
from .fit import Fit as Fit
from .summed import Summed


@dataclass(frozen=True)
class Kernel:
    """The paper's (α, β, γ, ρ), and the cell size that they hold for.

    The stencil is K = (β/2, α/2, 1 − α − β, α/2, β/2). At thrust coefficient Ct the rotor
    leaves 1 − (1 − ρ)(Ct / reference_ct)^thrust_exponent of the speed, so an exponent of 0 gives
    one ρ at every speed. A cell size of None is the grid's cell, or 1 D on a real site.

    A kernel fitted on a real site also carries the `summed` form, which then does the scoring.
    A copy with another α, β, γ, ρ or thrust exponent drops it, and scores by those numbers.

    Example: `Kernel(alpha=0.37, beta=0.06, gamma=0.085, rho=0.5, cell_width_d=0.2)`
    """

    alpha: float
    beta: float
    gamma: float
    rho: float
    cell_width_d: float | None = None
    cell_length_d: float | None = None
    thrust_exponent: float = 0.0
    reference_ct: float = BETZ_THRUST
    thrust_levels: int = THRUST_LEVELS
    origin: str = "given as numbers"
    summed: Summed | None = None

    def __post_init__(self) -> None:
        for name in ("alpha", "beta", "gamma", "rho"):
            checks.assign(self, **{name: checks.number(name, getattr(self, name), 0, 1)})
        if self.alpha + self.beta > 1 + 1e-12:
            raise InputError(
                f"alpha + beta is {self.alpha + self.beta:g}, which makes the kernel's central "
                "weight negative; keep their sum at most 1"
            )
        if self.rho == 1:
            raise InputError("rho is 1, which casts no wake; give a number from 0 to below 1")
        check_cell("cell_width_d", self.cell_width_d)
        check_cell("cell_length_d", self.cell_length_d)
        checks.number("thrust_exponent", self.thrust_exponent, 0, 10)
        checks.positive("reference_ct", self.reference_ct, 1)
        checks.assign(self, thrust_levels=checks.whole("thrust_levels", self.thrust_levels, 1, 32))
        if self.summed is not None:
            checks.assign(self, summed=self._kept(self.summed))

    def _kept(self, given: object) -> Summed | None:
        """The summed form tied to this kernel's numbers, or None if it was tied to others."""
        try:
            summed = Summed(**given) if isinstance(given, Mapping) else given
        except TypeError as error:
            raise InputError(f"summed has the wrong keys ({error}); see ew.Summed") from None
        if not isinstance(summed, Summed):
            raise InputError(f"summed is a {type(given).__name__}; give an ew.Summed or None")
        numbers = self.alpha, self.beta, self.gamma, self.rho, float(self.thrust_exponent)
        if summed.beside is None:
            return replace(summed, beside=numbers)
        return summed if summed.beside == numbers else None


def footprint_half_width(cell_width_d: float) -> int:
    """The paper's h = round(D / 2Δ − ½), ties to even: a rotor covers 2h + 1 cells."""
    return max(round(round(0.5 / cell_width_d - 0.5, 9)), 0)


PAPER_KERNEL = Kernel(0.05324, 0.0, 0.11859, 0.2932, 1.0, 1.0, origin="the paper's constants")
