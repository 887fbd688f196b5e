"""What the figures and the report are drawn from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Bools, Floats
from ..errors import InputError
from ..flow.detail import Breakdown, breakdown
from ..model.problem import Problem
from . import FIGURES

_NEEDS = {"progress": "the result of a solve; name one as LAYOUTS", "surroundings": "existing turbines"}


@dataclass(frozen=True)
class Scene:
    """A problem, perhaps a layout and its start, perhaps a solver's (seconds, objective, bound)s."""

    problem: Problem
    layout: Any = None
    history: Sequence[Sequence[float | None]] = ()
    direction_deg: float | None = None
    speed_ms: float | None = None
    start_m: Floats | None = None
    bound_is_wake_free: bool = False

    @cached_property
    def detail(self) -> Breakdown | None:
        found = None if self.layout is None else breakdown(self.problem, self.layout)
        return found if found is not None and len(found.xy_m) else None

    @cached_property
    def own_m(self) -> Floats:
        """(n, 2): the site's corners and the layout, which every map shows."""
        return np.vstack([self.problem.outline_m(), *([self.detail.xy_m] if self.detail else [])])

    def near(self, xy_m: Floats) -> Bools:
        """Whether each point can share the site's map without making the site small."""
        low, high = self.own_m.min(axis=0), self.own_m.max(axis=0)
        reach = max(0.6 * (high - low).max(), 10 * self.problem.turbine.diameter_m)
        return np.asarray((np.maximum(low - xy_m, xy_m - high) <= reach).all(axis=1))

    def figures(self, asked: Sequence[str] = ()) -> list[str]:
        """The figures that were asked for, or all that have something to show."""
        able = dict.fromkeys(FIGURES, self.detail is not None) | {"layout": True, "rose": True}
        able |= {"progress": bool(self.history), "surroundings": bool(self.problem.existing)}
        for name in asked:
            if not able[name]:
                raise InputError(
                    f"the {name} figure needs {_NEEDS.get(name, 'a layout; name one as LAYOUTS')}"
                )
        able["surroundings"] = not self.near(self.problem.existing_m).all()
        return list(asked) or [name for name in FIGURES if able[name]]
