"""The rules of a layout. A new one is a module with a subclass of `Rule`, and a row of `RULES`."""

import numpy as np

from ..arrays import Floats, Ints
from ..model.layouts import Layouts, Points
from ..model.problem import Problem
from .cabled import WithinReachOfCables
from .count import Count, Whole
from .ellipse import EllipticalSpacing
from .ground import Depth, OnSite
from .noise import NoiseLimits
from .rule import Rule as Rule
from .separation import Separation
from .turbulence import TurbulenceLimit

RULES: list[type[Rule]] = [
    Separation,
    Count,
    OnSite,
    Whole,
    Depth,
    EllipticalSpacing,
    NoiseLimits,
    TurbulenceLimit,
    WithinReachOfCables,
]
"""A rule's place here is its bit in stored `violations`, so new ones go last."""


def rules_of(problem: Problem) -> tuple[Rule, ...]:
    """The rules that the problem has. They are made once, and last as long as it does."""
    made = problem.derived.setdefault("rules", {})
    for kind in RULES:
        if kind not in made:
            made[kind] = kind.of(problem)
    return tuple(made[kind] for kind in RULES if made[kind] is not None)


def judge(problem: Problem, layouts: Layouts) -> tuple[Ints, dict[str, Floats]]:
    """The bits of the rules that each layout breaks, and the rules' figures by name."""
    bits, figures = np.zeros(len(layouts), np.min_scalar_type(2 ** len(RULES) - 1)), {}
    for rule in rules_of(problem):
        broken, more = rule.judge(layouts)
        bits[broken] |= 1 << RULES.index(type(rule))
        figures.update(more)
    return bits, figures


def violation_names(bits: int) -> list[str]:
    """The names of the rules whose bits are set."""
    return [kind.name for index, kind in enumerate(RULES) if bits >> index & 1]


def complaints(problem: Problem, xy_m: Floats) -> dict[str, str]:
    """How one layout breaks each rule that it does, by the rule's name."""
    layout = Points.single(xy_m)
    return {rule.name: rule.explain(xy_m) for rule in rules_of(problem) if rule.broken(layout)[0]}
