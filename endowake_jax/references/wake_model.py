"""What every reference model is to the fits: a function from a farm and winds to power."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..model.problem import Problem
from ..model.turbine import Turbine


class Farm(NamedTuple):
    """Positions (turbines, 2), and each turbine's index into `types`.

    Only the power of the first so many, `counted`, is asked for.
    """

    xy_m: Floats
    kind: Ints
    types: tuple[Turbine, ...]
    counted: int

    @classmethod
    def of(cls, turbine: Turbine, xy_m: Floats) -> "Farm":
        return cls(xy_m, np.zeros(len(xy_m), np.int64), (turbine,), len(xy_m))

    @classmethod
    def beside(cls, problem: Problem, xy_m: Floats, count_owned: bool) -> "Farm":
        """A layout, then the problem's owned turbines, then its other existing ones."""
        groups = sorted(problem.existing, key=lambda group: not group.owned)
        turbines = [problem.turbine, *(group.turbine or problem.turbine for group in groups)]
        types, places = tuple(dict.fromkeys(turbines)), [xy_m, *(group.xy_m for group in groups)]
        kind = np.repeat([types.index(turbine) for turbine in turbines], [len(xy) for xy in places])
        owned = sum(len(group.xy_m) for group in groups if group.owned and count_owned)
        return cls(np.concatenate(places), kind, types, len(xy_m) + owned)


class Winds(NamedTuple):
    """Directions (directions,), and the free speeds under each, (directions, speeds)."""

    direction_deg: Floats
    speed_ms: Floats

    @classmethod
    def grid(cls, direction_deg: Floats, speed_ms: Floats) -> "Winds":
        return cls(direction_deg, np.broadcast_to(speed_ms, (len(direction_deg), len(speed_ms))))

    def part(self, directions: slice | Ints) -> "Winds":
        return Winds(self.direction_deg[directions], self.speed_ms[directions])

    def listed(self) -> tuple[Floats, Floats]:
        """The direction and the speed of each wind, as two flat arrays."""
        return np.repeat(self.direction_deg, self.speed_ms.shape[1]), self.speed_ms.ravel()


@dataclass(frozen=True)
class WakeModel:
    """`power_kw(farm, winds)` is (directions, turbines, speeds)."""

    name: str
    power_kw: Callable[[Farm, Winds], Floats]
    notes: tuple[str, ...] = ()
    """What was assumed to set the model up."""
    follows_thrust: bool = True
    """False if its wakes are known to be alike at every speed."""
