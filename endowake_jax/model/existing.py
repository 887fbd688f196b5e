"""Turbines that stand already."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from .. import limits
from ..arrays import Floats
from ..errors import InputError
from . import checks
from .permits import sound_power, turbulence_class
from .turbine import Turbine


@dataclass(frozen=True, eq=False)
class Existing:
    """A group of fixed turbines of one type, at `xy_m` (n, 2) in the site's metres.

    They wake the new layout, and the separation holds against them. `turbine` is the problem's
    own unless given. If they are `owned`, what the new layout takes from them counts against it.
    `sound_power_db` is as in `Noise`, and needed there unless the turbine is the problem's own.
    Owned turbines keep the limit of their `turbulence_class`, by default the problem's.

    Example: `replace(problem, existing=[Existing(phase_one_xy, owned=True)])`
    """

    xy_m: Floats
    turbine: Turbine | None = None
    owned: bool = False
    name: str = "existing"
    sound_power_db: ArrayLike | None = None
    turbulence_class: str | None = None

    def __post_init__(self) -> None:
        xy = checks.points(self.name, self.xy_m)
        if not len(xy):
            raise InputError(f"{self.name} has no turbines; give their positions, or leave the group out")
        checks.not_degrees(self.name, xy)
        limits.within(len(xy), limits.TURBINES, f"turbines in {self.name}", "leave out the farthest")
        if not isinstance(self.turbine, Turbine | None):
            raise InputError(f"the turbine of {self.name} is a {type(self.turbine).__name__}; see ew.Turbine")
        if self.owned not in (True, False):
            raise InputError(f"owned is {self.owned!r}; give true or false")
        checks.assign(self, xy_m=xy, owned=bool(self.owned))
        if self.sound_power_db is not None:
            checks.assign(self, sound_power_db=sound_power(self.sound_power_db))
        if self.turbulence_class is not None:
            checks.assign(self, turbulence_class=turbulence_class(self.turbulence_class))
