"""Scores with their context: energy, wake loss, cost and the rules broken."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Bools, Floats, Ints
from ..model.feasibility import Violation, audit
from ..model.layouts import Layouts
from ..model.problem import MWH_PER_KW, Problem
from ..model.turbine import Curve
from .detail import wake_loss
from .evaluator import evaluator


@dataclass(frozen=True, eq=False)
class Scores:
    """One entry for each layout, in input order. A layout that breaks a rule is still scored."""

    power_kw: Floats
    gross_kw: Floats
    cost_kw: Floats
    turbines: Floats
    violations: Ints
    """Bits of `Violation`; `broken` gives their names."""

    def __len__(self) -> int:
        return len(self.power_kw)

    @property
    def objective_kw(self) -> Floats:
        return self.power_kw - self.cost_kw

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
    power = model.power_kw(layouts).astype(np.float64)
    return Scores(power, count * model.free_kw, cost, count, violations)
