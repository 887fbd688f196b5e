"""The summed form of the wake model, which scores real sites. `docs/methods/model.md` defines it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ... import limits
from ...arrays import Floats
from ...errors import InputError
from .. import checks

CELL_WIDTH_D = 1 / 3
MOST_FIELDS = 8


@dataclass(frozen=True)
class Summed:
    """Fields of squared deficit on planes 1 D apart: e_f' = (1 − γ_f) K_f e_f + s_f S.

    `alpha`, `gamma` and `source` hold α, γ and s, one value for each field. A turbine adds to S
    over `width_d` rotor diameters. Where the fields sum to e, a free wind V slows to
    V (1 − A(V) √e); A is `amplitude`, interpolated over `speed_ms` and level beyond.

    Example: `Summed((0.124, 0.184), (0.264, 0.081), (0.145, 0.037), width_d=0.75)`
    """

    alpha: tuple[float, ...]
    gamma: tuple[float, ...]
    source: tuple[float, ...]
    width_d: float
    speed_ms: tuple[float, ...] = (10.0,)
    amplitude: tuple[float, ...] = (1.0,)
    cell_width_d: float = CELL_WIDTH_D
    beside: tuple[float, ...] | None = None
    """The paper-form numbers that this stands in for. `Kernel` fills them in."""

    def __post_init__(self) -> None:
        fields = {
            name: checks.numbers(name, getattr(self, name), 0, high)
            for name, high in (("alpha", 1), ("gamma", 1), ("source", 100))
        }
        curve = {
            name: checks.numbers(name, getattr(self, name), 0, 200) for name in ("speed_ms", "amplitude")
        }
        checks.same_length(**fields)
        checks.same_length(**curve)
        limits.within(len(fields["alpha"]), MOST_FIELDS, "fields", "merge the closest ones")
        if (np.diff(curve["speed_ms"]) <= 0).any():
            raise InputError("speed_ms does not rise; list each speed once, in ascending order")
        checks.assign(
            self,
            **{name: tuple(values.tolist()) for name, values in (fields | curve).items()},
            width_d=checks.number("width_d", self.width_d, 0.01, 10),
            cell_width_d=checks.number("cell_width_d", self.cell_width_d, 0.02, 100),
        )
        if self.beside is not None:
            checks.assign(self, beside=tuple(checks.numbers("beside", self.beside).ravel().tolist()))

    def amplitude_at(self, speed_ms: ArrayLike) -> Floats:
        """A(V) at free wind speeds in m/s. Example: `summed.amplitude_at([8, 12])`"""
        return np.asarray(np.interp(np.asarray(speed_ms, np.float64), self.speed_ms, self.amplitude))
