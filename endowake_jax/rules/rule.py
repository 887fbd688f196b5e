"""The interface of a rule. Scoring, `check`, the searches and the exact methods ask this and nothing else."""

from collections.abc import Callable
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ..arrays import Bools, Floats
from ..model.layouts import Layouts, Points, as_points
from ..model.problem import Problem

Constraints = tuple[Floats, Callable[[Floats], Floats]]
"""Values that must not exceed 0, and the gradient (turbines, 2) of any weighted sum of them."""

CLEAR, TRY, ADD, REMOVE = range(4)


class MoveTest(NamedTuple):
    """A compiled `f(data, state, action, index, x_m, y_m)` that follows a layout one turbine at a time.

    `CLEAR` empties the layout, and returns the excess that is left. `TRY` returns the excess that a turbine
    at (x, y) would add; `ADD` does too, and gives it the next number. `REMOVE` takes turbine `index` away,
    gives its number to the last one, and returns the fall in the excess. An excess is a sum of the shares by
    which limits are passed. A layout with none keeps the rule. Each thread needs its own copy of `state`.
    """

    address: int
    data: Floats
    state: Floats


class Rule:
    """One requirement of a problem. A subclass overrides what applies to it.

    Apart from the least count, a layout that breaks a rule still breaks it with more turbines.
    """

    name: ClassVar[str]
    """As `violations` gives it."""
    built_in: ClassVar[bool] = False
    """Whether the engines keep it by compiled copies of their own, and need no `move_test`."""
    complete: ClassVar[bool] = True
    """Whether `allows`, `conflicts` and `rows` say all of it. If not, exact methods check each layout."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @classmethod
    def of(cls, problem: Problem) -> Self | None:
        """The rule, if the problem has it."""
        return cls(problem)

    def excess(self, points: Points) -> Floats:
        """(layouts, slots): the share by which each turbine breaks the rule, and 0 where it keeps it."""
        raise NotImplementedError

    def broken(self, layouts: Layouts) -> Bools:
        """Whether each layout breaks the rule."""
        return np.asarray((self.excess(as_points(self.problem, layouts)) > 0).any(axis=1))

    def judge(self, layouts: Layouts) -> tuple[Bools, dict[str, Floats]]:
        """`broken`, and any figures that `score` gives of each layout, by their names."""
        return self.broken(layouts), {}

    def explain(self, xy_m: Floats) -> str:
        """How one layout, (turbines, 2), breaks the rule or nearly does, as a clause."""
        return f"{np.count_nonzero(self.excess(Points.single(xy_m)))} of its turbines break it"

    def allows(self, xy_m: Floats) -> Bools:
        """Whether a turbine at each of (n, 2) places could keep the rule, with no other new one."""
        return ~self.broken(Points(xy_m[:, None], np.ones((len(xy_m), 1))))

    def conflicts(self, a_m: Floats, b_m: Floats) -> Bools | None:
        """(a, b): the pairs of places that cannot both be used, if the rule is about pairs."""
        return None

    def rows(self, xy_m: Floats) -> tuple[Floats, Floats] | None:
        """A ≥ 0 and b, if the layouts x of these places keep the rule just where A x ≤ b."""
        return None

    def constraints(self, xy_m: Floats) -> Constraints:
        """For gradient steps: continuous shares, as many as for any layout of this size."""
        raise NotImplementedError

    def move_test(self, room: int) -> MoveTest:
        """For the annealer, with up to `room` turbines."""
        raise NotImplementedError


def each_layout(points: Points, measure: Callable[[Floats], Floats], unused: float = 0.0) -> Floats:
    """(layouts, slots), from a function that gives a value for each turbine of one layout."""
    values = np.full(points.x.shape, unused)
    for index, used in enumerate(points.x > 0):
        if used.any():
            values[index, used] = measure(points.xy_m[index, used])
    return values
