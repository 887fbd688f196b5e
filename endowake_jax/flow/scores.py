"""Scores with their context: energy, wake loss, cost and the rules broken."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Bools, Floats, Ints
from ..model import checks
from ..model.economics import Goal
from ..model.layouts import Layouts, as_points
from ..model.problem import MWH_PER_KW, Problem
from ..model.turbine import Curve
from ..objective import Accounts, objective_of
from ..rules import judge, violation_names
from ..rules.count import turbines
from .evaluator import evaluator, scorer
from .form import wake_loss


def _figure(name: str, meaning: str) -> property:
    return property(lambda scores: scores.figures.get(name), doc=f"{meaning} None if it does not apply.")


@dataclass(frozen=True, eq=False)
class Scores:
    """One entry for each layout, in input order. A layout that breaks a rule is still scored."""

    power_kw: Floats
    gross_kw: Floats
    cost_kw: Floats
    turbines: Floats
    violations: Ints
    """One bit for each rule; `broken` gives their names."""
    external_loss: Floats = field(default_factory=lambda: np.zeros(0))
    """The share of the layout's AEP that existing turbines take. `wake_loss` includes it."""
    owned_loss_kw: Floats = field(default_factory=lambda: np.zeros(0))
    """What the layout takes from owned turbines. It counts against the objective."""
    figures: dict[str, Floats] = field(default_factory=dict)
    """By name, with a row for each layout: the money, with `economics`, and what the rules measure."""
    objective: Goal = "energy"

    npv = _figure("npv", "The net present value, in the problem's currency, without cables.")
    lcoe_per_mwh = _figure("lcoe_per_mwh", "The levelised cost of energy; NaN with no energy.")
    irr = _figure("irr", "The internal rate of return, as a share a year; NaN where there is none.")
    foundation_cost = _figure("foundation_cost", "What all foundations cost.")
    noise_db = _figure("noise_db", "(layouts, receptors): the sound level at each.")
    turbulence_ratio = _figure("turbulence_ratio", "(layouts, turbines): over 1 breaks the rule; NaN pads.")

    def __post_init__(self) -> None:
        for name in ("external_loss", "owned_loss_kw"):
            if not len(getattr(self, name)):
                checks.assign(self, **{name: np.zeros(len(self))})

    def __len__(self) -> int:
        return len(self.power_kw)

    @property
    def objective_kw(self) -> Floats:
        return self.power_kw - self.owned_loss_kw - self.cost_kw

    @property
    def merit(self) -> Floats:
        """What ranks layouts under the problem's objective: more is better."""
        if self.objective == "lcoe":
            return np.nan_to_num(-self.figures["lcoe_per_mwh"], nan=-np.inf)
        return self.objective_kw

    @property
    def aep_mwh(self) -> Floats:
        return self.power_kw * MWH_PER_KW

    @property
    def gross_aep_mwh(self) -> Floats:
        return self.gross_kw * MWH_PER_KW

    @property
    def wake_loss(self) -> Floats:
        return wake_loss(self.power_kw, self.gross_kw)

    @property
    def feasible(self) -> Bools:
        return self.violations == 0

    def broken(self, index: int) -> list[str]:
        """The names of the rules that one layout breaks."""
        return violation_names(int(self.violations[index]))

    @classmethod
    def joined(cls, parts: Sequence["Scores"]) -> "Scores":
        parts = parts or [cls(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, int))]
        arrays = {f.name: _stacked([getattr(p, f.name) for p in parts]) for f in fields(cls)[:-2]}
        figures = {name: _stacked([p.figures[name] for p in parts]) for name in parts[0].figures}
        return cls(**arrays, figures=figures, objective=parts[0].objective)

    @classmethod
    def of(
        cls, problem: Problem, layouts: Layouts, power_kw: Floats, gross_kw: Floats, *losses: Floats
    ) -> "Scores":
        """Add the costs, the money and the rules to the energy. `losses` are the external and the owned."""
        violations, figures = judge(problem, layouts)
        cost_kw, economics = objective_of(problem).cost_kw(layouts), problem.economics
        external, owned_kw = losses or np.zeros((2, len(layouts)))
        if economics is not None:
            figures = Accounts(problem).of_batch(layouts, power_kw - owned_kw) | figures
        goal: Goal = "energy" if economics is None else economics.objective
        return cls(
            power_kw, gross_kw, cost_kw, turbines(layouts), violations, external, owned_kw, figures, goal
        )


def _stacked(parts: list[Any]) -> Any:
    """Rows by turbine are as wide as their block's largest layout."""
    if parts[0].ndim == 2:
        width = max(part.shape[1] for part in parts)
        parts = [np.pad(part, ((0, 0), (0, width - part.shape[1])), constant_values=np.nan) for part in parts]
    return np.concatenate(parts)


def assess(
    problem: Problem,
    layouts: Layouts,
    curve: Curve = "exact",
    dtype: DTypeLike = np.float64,
    fast: bool = False,
) -> Scores:
    power, alone, owned_loss = scorer(problem, curve, dtype, fast).power(layouts)
    model = evaluator(problem, curve, dtype)
    gross = turbines(layouts) * model.free_kw
    if problem.resource is not None:
        points = as_points(problem, layouts)
        layout, used = np.nonzero(points.x)[0], points.x > 0
        free = points.x[used] * model.free_kw_at(points.xy_m[used])
        gross = np.bincount(layout, free, len(points)).astype(np.float64)
    return Scores.of(problem, layouts, power, gross, wake_loss(power, alone), owned_loss)
