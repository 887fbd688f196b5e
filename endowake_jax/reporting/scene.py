"""What the figures and the report are drawn from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Bools, Floats
from ..errors import InputError
from ..flow.detail import Breakdown, breakdown
from ..flow.scores import Scores, assess
from ..model.layouts import Points, as_layouts
from ..model.problem import Problem
from ..objective import Accounts
from . import FIGURES

_NEEDS = {
    "progress": "the result of a solve; name one as LAYOUTS",
    "surroundings": "existing turbines",
    "counts": "the result of a solve with economics and a range of counts; name one as LAYOUTS",
    "noise": "a layout, and a noise section in the problem",
    "turbulence": "a layout, and a turbulence section in the problem",
}


class Wiring(NamedTuple):
    """What a map and the accounts need of a cable network."""

    paths_m: Sequence[Sequence[Sequence[float]]]
    cable: Sequence[int]
    cost: float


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
    wiring: Wiring | None = None
    npv_by_count: Sequence[Sequence[float]] = ()

    @cached_property
    def scores(self) -> Scores:
        return assess(self.problem, as_layouts(self.problem, self.layout))

    @cached_property
    def figures_by_name(self) -> dict[str, Any]:
        """The layout's money, with its cables if it has them, and what its rules measure."""
        if self.detail is None:
            return {}
        scores, figures = self.scores, self.scores.figures
        if self.wiring is not None and self.problem.economics is not None:
            layout, net_kw = Points.single(self.detail.xy_m), scores.power_kw - scores.owned_loss_kw
            figures = figures | Accounts(self.problem).of_batch(layout, net_kw, self.wiring.cost)
        return {
            name: rows[0][~np.isnan(rows[0])] if rows.ndim > 1 else rows[0] for name, rows in figures.items()
        }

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
        able["counts"] = len(self.npv_by_count) > 1 and self.problem.economics is not None
        able["noise"] &= self.problem.noise is not None
        able["turbulence"] &= self.problem.turbulence is not None
        for name in asked:
            if not able[name]:
                raise InputError(
                    f"the {name} figure needs {_NEEDS.get(name, 'a layout; name one as LAYOUTS')}"
                )
        able["surroundings"] = not self.near(self.problem.existing_m).all()
        return list(asked) or [name for name in FIGURES if able[name]]
