"""A wake model that is still to be fitted."""

from dataclasses import dataclass
from typing import Literal, get_args

from ...errors import InputError
from .. import checks
from .registry import GROWTH_RATE, MODELS
from .summed import MOST_FIELDS

Form = Literal["summed", "paper"]

FINE_CELL_D = 0.2
THRUST_LEVELS = 3


class _Usual(float):
    """A default, which follows the model when `dataclasses.replace` changes that."""


_USUAL_GROWTH = _Usual(GROWTH_RATE)


@dataclass(frozen=True)
class Fit:
    """A kernel to be fitted, on whole farms, to a reference model.

    `k` is the wake's growth rate: 0.0324555 in `bastankhah` and `iea37`, and 0.04 in `jensen`.
    `ti` is the turbulence intensity: 0.1 in `niayifar` and `turbopark`, and the input's own in
    `floris`, whose input is `file`. `form="paper"` fits the paper's form alone. `fields` is the
    number of fields of the summed form, chosen by the distances on the site unless given.
    `cell_width_d` is the width of a cell in rotor diameters, and `thrust_levels` the number of
    sweeps that the paper form spends on each direction.

    Example: `Fit(model="turbopark", ti=0.07)`, or `Fit("floris", file="gch.yaml")`
    """

    model: str = "bastankhah"
    k: float = _USUAL_GROWTH
    cell_width_d: float | None = None
    thrust_levels: int = THRUST_LEVELS
    ti: float | None = None
    form: Form = "summed"
    fields: int | None = None
    file: str | None = None

    def __post_init__(self) -> None:
        for name, value, known in (("fit", self.model, tuple(MODELS)), ("form", self.form, get_args(Form))):
            if value not in known:
                raise InputError(f"{name} is {value!r}; choose from {', '.join(known)}")
        if isinstance(self.k, _Usual):
            checks.assign(self, k=_Usual(MODELS[self.model].growth_rate or GROWTH_RATE))
        elif not self.has_growth_rate and self.k != GROWTH_RATE:
            raise InputError(f"k does not apply to {self.model}, whose wakes grow with ti; remove it")
        checks.positive("k", self.k, 0.5)
        check_cell("cell_width_d", self.cell_width_d)
        checks.whole("thrust_levels", self.thrust_levels, 1, 32)
        if self.ti is not None and checks.positive("ti", self.ti) > 0.5:
            raise InputError(f"ti is {self.ti:g}; give a share up to 0.5, such as 0.08 for 8%")
        if self.fields is not None:
            checks.assign(self, fields=checks.whole("fields", self.fields, 1, MOST_FIELDS))
        if (MODELS[self.model].library == "floris") != (self.file is not None):
            raise InputError("a FLORIS model needs its input file, and no other model takes one; see ew.Fit")
        if self.file is not None:
            checks.assign(self, file=str(self.file))

    @property
    def has_growth_rate(self) -> bool:
        """Whether `k` sets how the model's wakes grow; otherwise `ti` does."""
        return MODELS[self.model].growth_rate is not None


def check_cell(name: str, size_d: float | None) -> None:
    """Refuse a cell size, in rotor diameters, that no lattice could use."""
    if size_d is not None:
        checks.number(name, size_d, 0.02, 100)
