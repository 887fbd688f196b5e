"""Scores with their context: energy, wake loss, cost and the rules broken."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Bools, Floats, Ints
from ..model import checks
from ..model.layouts import Layouts, as_points
from ..model.problem import MWH_PER_KW, Problem
from ..model.turbine import Curve
from ..rules.feasibility import Violation, audit
from .detail import wake_loss
from .evaluator import evaluator
from .summed.evaluator import SummedEvaluator


@dataclass(frozen=True, eq=False)
class Scores:
    """One entry for each layout, in input order. A layout that breaks a rule is still scored."""

    power_kw: Floats
    gross_kw: Floats
    cost_kw: Floats
    turbines: Floats
    violations: Ints
    """Bits of `Violation`; `broken` gives their names."""
    external_loss: Floats = field(default_factory=lambda: np.zeros(0))
    """The share of the layout's AEP that existing turbines take. `wake_loss` includes it."""
    owned_loss_kw: Floats = field(default_factory=lambda: np.zeros(0))
    """What the layout takes from owned turbines. It counts against the objective."""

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
        return Violation(int(self.violations[index])).names()

    @classmethod
    def joined(cls, parts: Sequence["Scores"]) -> "Scores":
        parts = parts or [cls(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, int))]
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


def assess(
    problem: Problem, layouts: Layouts, curve: Curve = "exact", dtype: DTypeLike = np.float64
) -> Scores:
    model = evaluator(problem, curve, dtype)
    count, cost, violations = audit(problem, layouts)
    gross = count * model.free_kw
    if not isinstance(model, SummedEvaluator):
        return Scores(model.power_kw(layouts).astype(np.float64), gross, cost, count, violations)
    power, alone, owned_loss = model.power(layouts)
    if problem.resource is not None:
        points = as_points(problem, layouts)
        layout, used = np.nonzero(points.x)[0], points.x > 0
        free = points.x[used] * model.free_kw_at(points.xy_m[used])
        gross = np.bincount(layout, free, len(points)).astype(np.float64)
    return Scores(power, gross, cost, count, violations, wake_loss(power, alone), owned_loss)
