"""The cables that join a farm's turbines to its substations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
import shapely

from .. import limits
from ..arrays import Floats, Ints
from ..errors import InputError, located
from . import checks
from .site import polygon

Topology = Literal["branched", "radial"]

MOST_SUBSTATIONS = 100


@dataclass(frozen=True)
class CableType:
    """A cable that carries the power of up to `turbines` turbines, at `cost_per_m` laid.

    `name` and `cross_section_mm2` only label it in the outputs.

    Example: `CableType(turbines=7, cost_per_m=740, cross_section_mm2=500)`
    """

    turbines: int
    cost_per_m: float
    name: str | None = None
    cross_section_mm2: float | None = None

    def __post_init__(self) -> None:
        checks.assign(
            self,
            turbines=checks.whole("turbines", self.turbines, 1, limits.TURBINES),
            cost_per_m=checks.positive("cost_per_m", self.cost_per_m, 1e12),
        )
        if self.cross_section_mm2 is not None:
            checks.assign(
                self, cross_section_mm2=checks.positive("cross_section_mm2", self.cross_section_mm2)
            )


@dataclass(frozen=True, eq=False)
class Cables:
    """What a collection network may be made of, and where it may run.

    `substations` is (n, 2) in the site's metres. Each of `types` is a `CableType`, a pair of turbines
    and cost per metre, or a mapping of those. `max_feeders` limits the cables that arrive at each
    substation. A `radial` network is of strings with no branches. Cables go round the shapes in
    `avoid`, each a shapely geometry or a ring, and with `inside` keep within the site's boundary.

    Example: `Cables([[0, 0]], types=[(3, 370), (7, 740)], max_feeders=10)`
    """

    substations: Floats
    types: Sequence[CableType]
    max_feeders: int | None = None
    topology: Topology = "branched"
    avoid: Sequence[shapely.Geometry] = ()
    inside: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.types, list | tuple | np.ndarray) or not len(self.types):
            raise InputError("types lists no cable; give some, as in [{turbines: 7, cost_per_m: 740}]")
        if self.topology not in get_args(Topology):
            raise InputError(f"topology is {self.topology!r}; choose from {', '.join(get_args(Topology))}")
        if self.inside not in (True, False):
            raise InputError(f"inside is {self.inside!r}; give true or false")
        if self.max_feeders is not None:
            checks.assign(self, max_feeders=checks.whole("max_feeders", self.max_feeders, 1, 1e9))
        shapes = [self.avoid] if isinstance(self.avoid, shapely.Geometry) else self.avoid
        checks.assign(
            self,
            substations=_substations(self.substations),
            types=tuple(_cable_type(f"types[{i}]", each) for i, each in enumerate(self.types)),
            avoid=tuple(polygon("avoid", shape) for shape in shapes),
            inside=bool(self.inside),
        )

    @property
    def capacity(self) -> int:
        """The most turbines that any cable carries."""
        return max(each.turbines for each in self.types)

    @property
    def most_turbines(self) -> int | None:
        """The most turbines that all feeders together carry; None with no limit on feeders."""
        if self.max_feeders is None:
            return None
        return self.capacity * self.max_feeders * len(self.substations)

    def type_for(self, loads: Ints) -> Ints:
        """The index of the cheapest type that carries each load, of 1 to `capacity` turbines."""
        fits = np.array([each.turbines for each in self.types]) >= np.asarray(loads)[..., None]
        return np.where(fits, [each.cost_per_m for each in self.types], np.inf).argmin(axis=-1)

    def cost_per_m(self, loads: Ints) -> Floats:
        """The price of that type. It never falls as the load grows."""
        return np.array([each.cost_per_m for each in self.types])[self.type_for(loads)]

    def label(self, index: int) -> str:
        """What people call a type: its name, its cross-section, or what it carries."""
        each = self.types[index]
        size = f"{each.cross_section_mm2:g} mm²" if each.cross_section_mm2 else f"load up to {each.turbines}"
        return str(each.name or size)

    def require_room(self, turbines: int) -> None:
        """Refuse a number of turbines that the feeders cannot carry."""
        if self.most_turbines is not None and turbines > self.most_turbines:
            needed = -(-turbines // (self.capacity * len(self.substations)))
            where = "" if len(self.substations) == 1 else f" at each of {len(self.substations)} substations"
            raise InputError(
                f"cables.max_feeders is {self.max_feeders}{where} and the largest cable carries "
                f"{self.capacity}, so no network joins more than {self.most_turbines} turbines, and there "
                f"are {turbines}; allow {needed} feeders, or add a larger cable or a substation"
            )


def _substations(given: Any) -> Floats:
    numbers = checks.numbers("substations", given)
    if not numbers.size:
        raise InputError("substations is empty; give at least one, as in [[497620, 5730622]]")
    xy = checks.points("substations", np.atleast_2d(numbers))
    limits.within(len(xy), MOST_SUBSTATIONS, "substations", "check that these are not the turbines")
    if len(np.unique(xy, axis=0)) < len(xy):
        raise InputError("substations holds the same point twice; remove the repeat")
    return xy


def _cable_type(name: str, given: Any) -> CableType:
    if isinstance(given, CableType):
        return given
    try:
        with located(name):
            return CableType(**given) if isinstance(given, Mapping) else CableType(*given)
    except TypeError:
        raise InputError(f"{name} is {given!r}; give turbines and cost_per_m") from None
