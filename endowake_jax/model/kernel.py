"""The wake model's parameters, given as numbers or as a fit still to be made."""

from dataclasses import dataclass
from typing import Literal, get_args

from ..errors import InputError
from . import checks
from .turbine import BETZ_THRUST

Reference = Literal["bastankhah", "iea37"]

GROWTH_RATE = 0.0324555
FINE_CELL_D = 0.2
THRUST_LEVELS = 3


@dataclass(frozen=True)
class Kernel:
    """The paper's (α, β, γ, ρ), and the cell size that they hold for.

    The stencil is K = (β/2, α/2, 1 − α − β, α/2, β/2). At thrust coefficient Ct the rotor
    leaves 1 − (1 − ρ)(Ct / reference_ct)^thrust_exponent of the speed, so an exponent of 0 gives
    one ρ at every speed. A cell size of None is the grid's cell, or 1 D on a real site.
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


@dataclass(frozen=True)
class Fit:
    """A kernel to be fitted, on whole farms, to a reference model with wake growth rate `k`."""

    model: Reference = "bastankhah"
    k: float = GROWTH_RATE
    cell_width_d: float | None = None
    thrust_levels: int = THRUST_LEVELS

    def __post_init__(self) -> None:
        if self.model not in get_args(Reference):
            raise InputError(f"fit is {self.model!r}; choose from {', '.join(get_args(Reference))}")
        checks.positive("k", self.k, 0.5)
        check_cell("cell_width_d", self.cell_width_d)
        checks.whole("thrust_levels", self.thrust_levels, 1, 32)


def check_cell(name: str, size_d: float | None) -> None:
    """Refuse a cell size, in rotor diameters, that no lattice could use."""
    if size_d is not None:
        checks.number(name, size_d, 0.02, 100)


def footprint_half_width(cell_width_d: float) -> int:
    """The paper's h = round(D / 2Δ − ½), ties to even: a rotor covers 2h + 1 cells."""
    return max(round(round(0.5 / cell_width_d - 0.5, 9)), 0)


PAPER_KERNEL = Kernel(0.05324, 0.0, 0.11859, 0.2932, 1.0, 1.0, origin="the paper's constants")
