"""What lies behind a score: each turbine's speed and power, and the field itself."""

from typing import Any

from ..model import checks
from ..model.layouts import Points, one_layout, require_covered
from ..model.problem import Problem
from ..model.wind import TOP_SPEED_MS
from .evaluator import evaluator
from .form import Breakdown as Breakdown
from .form import Field


def breakdown(problem: Problem, layout: Any) -> Breakdown:
    xy, x = one_layout(problem, layout)
    require_covered(problem, Points.single(xy))
    return evaluator(problem).breakdown(xy, x)


def field(
    problem: Problem, layout: Any, direction_deg: float, speed_ms: float, beyond_d: float = 0.0
) -> Field:
    """The field in one wind; `beyond_d` lengthens the lattice so that the last wakes show."""
    xy, x = one_layout(problem, layout)
    speed = checks.number("speed_ms", speed_ms, 0, TOP_SPEED_MS)
    direction = checks.number("direction_deg", direction_deg) % 360
    require_covered(problem, Points.single(xy))
    return evaluator(problem).field(xy, x, direction, speed, beyond_d)
