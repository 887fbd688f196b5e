"""Names that are moving to `rules` and `rules.separation`."""

import enum

from ..arrays import Floats, Ints
from ..model.layouts import Layouts
from ..model.problem import Problem
from ..objective import objective_of
from . import judge, violation_names
from .count import turbines
from .separation import SEPARATION_TOLERANCE_M as SEPARATION_TOLERANCE_M
from .separation import near_existing as near_existing
from .separation import too_close as too_close


class Violation(enum.IntFlag):
    SEPARATION = 1
    COUNT = 2
    BOUNDARY = 4
    FRACTIONAL = 8

    def names(self) -> list[str]:
        return violation_names(int(self))


def audit(problem: Problem, layouts: Layouts) -> tuple[Floats, Floats, Ints]:
    return turbines(layouts), objective_of(problem).cost_kw(layouts), judge(problem, layouts)[0]
