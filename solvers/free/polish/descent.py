"""Gradient steps within the rules: SciPy's L-BFGS-B inside an augmented Lagrangian.

An iteration is linear in the turbines. Only near pairs are constraints, and the boundary enters
by projection, which is smooth at corners too.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree

from endowake_jax.arrays import Floats
from endowake_jax.rules import Rule

from ..geometry.boundary_index import project_all
from ..geometry.site import Site

ValueAndSlope = Callable[[Floats], tuple[float, Floats]]
"""From a layout to its value and gradient."""

RULED_EVALUATIONS = 150
"""For a repair that asks the rules that are not built in, which is slow."""

_MARGIN_D = 1e-7  # aimed for beyond the separation, so that it is reached in finitely many steps
_STIFFNESS = 10.0  # per D², where the steepest slope is 1 per D
_ROUNDS = 12
_MET_D = 1e-6
_RULE_MARGIN_D = 1e-5


class _Done(Exception):
    """Ends a minimisation from within."""


class _RulePenalty:
    """A rule's constraints, scaled so that the worst of them changes by about 1 in a step of 1 D."""

    def __init__(self, site: Site, rule: Rule, xy: Floats) -> None:
        self.site, self.rule = site, rule
        values, pull_back = rule.constraints(site.metres(xy))
        worst = np.arange(len(values)) == (values.argmax() if len(values) else 0)
        steepest = float(np.abs(pull_back(worst.astype(np.float64))).max(initial=0)) * site.diameter_m
        self.scale = 1 / float(np.clip(steepest, 0.02, 50))
        self.shift = self.over = np.zeros(len(values))

    def __call__(self, xy: Floats) -> tuple[float, Floats]:
        values, pull_back = self.rule.constraints(self.site.metres(xy))
        self.over = np.maximum(self.scale * values + _RULE_MARGIN_D + self.shift, 0)
        if not self.over.any():
            return 0.0, np.zeros_like(xy)
        return float(self.over @ self.over) / 2, pull_back(self.over) * (self.scale * self.site.diameter_m)


class Penalty:
    """Half the summed squares by which a layout breaks the rules, each shifted by its multiplier.

    The boundary and the separation always count, and of the other rules those in `rules`.
    """

    def __init__(self, site: Site, xy: Floats, rules: Sequence[Rule] = ()) -> None:
        self.site, self.rules = site, [_RulePenalty(site, rule, xy) for rule in rules]
        self.edge_shift: Floats = np.zeros((len(xy), 2))
        self.pair_shift: dict[int, float] = {}

    def __call__(self, xy: Floats) -> tuple[float, Floats]:
        """The penalty and its gradient. `outside` and `overlap` keep its parts."""
        shifted = xy + self.edge_shift
        inside = shifted.copy()
        project_all(self.site.boundary, inside)
        self.outside = shifted - inside
        apart = self.site.separation + _MARGIN_D
        reach = apart + max(self.pair_shift.values(), default=0.0)
        i, j = KDTree(xy).query_pairs(reach, output_type="ndarray").T
        self.pairs, between = i * len(xy) + j, xy[i] - xy[j]
        distance = np.hypot(*between.T)
        shift = [self.pair_shift.get(pair, 0.0) for pair in self.pairs.tolist()] if self.pair_shift else 0.0
        self.overlap = np.maximum(apart - distance + shift, 0)
        push = between * (self.overlap / np.maximum(distance, 1e-12))[:, None]
        slope = self.outside.copy()
        np.add.at(slope, j, push)
        np.subtract.at(slope, i, push)
        value = float((self.outside**2).sum() + (self.overlap**2).sum()) / 2
        for more, more_slope in (rule(xy) for rule in self.rules):
            value, slope = value + more, slope + more_slope
        return value, slope

    @property
    def none(self) -> bool:
        """Whether the last layout kept the rules. Only without multipliers."""
        return bool(
            (self.overlap <= _MARGIN_D).all()
            and (np.hypot(*self.outside.T) <= self.site.stray).all()
            and all((rule.over <= 0.9 * _RULE_MARGIN_D).all() for rule in self.rules)
        )

    def update(self, xy: Floats) -> float:
        """The method of multipliers' step. Returns the largest change, which is 0 at a solution."""
        self(xy)
        shifts = dict(zip(self.pairs.tolist(), self.overlap.tolist(), strict=True))
        changes = [shifts.get(pair, 0) - self.pair_shift.get(pair, 0) for pair in shifts | self.pair_shift]
        change = np.abs(np.append(self.outside - self.edge_shift, changes)).max()
        self.edge_shift, self.pair_shift = self.outside, {pair: s for pair, s in shifts.items() if s}
        for rule in self.rules:
            change, rule.shift = max(change, np.abs(rule.over - rule.shift).max(initial=0)), rule.over
        return float(change)

    def stiffen(self, factor: float) -> None:
        """Keep the multipliers as they are while the penalty grows."""
        self.edge_shift = self.edge_shift / factor
        self.pair_shift = {pair: shift / factor for pair, shift in self.pair_shift.items()}
        for rule in self.rules:
            rule.shift = rule.shift / factor


def _descend(
    function: ValueAndSlope, xy: Floats, modes: Floats | None, scale: float, **options: float
) -> Floats:
    """The lowest point that L-BFGS-B visits, with a first step of length `scale`."""
    lowest, best = np.inf, xy

    def flat(steps: Floats) -> tuple[float, Floats]:
        nonlocal lowest, best
        step = scale * steps.reshape(-1, 2)
        at = xy + (step if modes is None else modes @ step)
        value, slope = function(at)
        if value < lowest:
            lowest, best = value, at
        if value == -np.inf:
            raise _Done
        return value, scale * (slope if modes is None else modes.T @ slope).ravel()

    with suppress(_Done):
        start = np.zeros(xy.size if modes is None else 2 * modes.shape[1])
        minimize(flat, start, jac=True, method="L-BFGS-B", options={"gtol": 0, "maxcor": 20} | options)
    return best


def repair(
    site: Site,
    xy: Floats,
    modes: Floats | None = None,
    stop: Callable[[], bool] = lambda: False,
    evaluations: int = 3_000,
    rules: Sequence[Rule] = (),
) -> tuple[Floats, float]:
    """Move turbines a little until they keep the rules. Returns the layout and the penalty left, 0 if so.

    `modes`, orthonormal columns of (turbines, modes), span the ways in which they may move together.
    `rules` are kept besides the boundary and the separation.
    """
    if not len(xy):
        return xy, 0.0
    penalty = Penalty(site, xy, rules)

    def function(at: Floats) -> tuple[float, Floats]:
        if stop():
            raise _Done
        value, slope = penalty(at)
        return -np.inf if penalty.none else value / _MARGIN_D**2, slope / _MARGIN_D**2

    xy = _descend(function, xy, modes, np.sqrt(penalty(xy)[0]), ftol=1e-5, maxfun=evaluations)
    left = penalty(xy)[0]
    return xy, 0.0 if penalty.none else left


def polish(
    site: Site,
    objective: ValueAndSlope,
    xy: Floats,
    evaluations: int,
    modes: Floats | None = None,
    stop: Callable[[], bool] = lambda: False,
) -> Floats:
    """Climb toward a local maximum, and return a layout that keeps every rule, or else `xy` itself.

    It ends after about so many `evaluations`, or once `stop()` is true. `modes` is as for `repair`.
    """
    first, slope = objective(xy)
    steepest, used = float(np.abs(slope).max(initial=0)), 1
    if not steepest > 0:
        return xy
    penalty, stiffness, at, before = Penalty(site, xy, site.rules), _STIFFNESS, xy, np.inf
    if modes is None:  # at the edge, the slope itself tells the multiplier
        penalty.edge_shift = slope / (steepest * stiffness)
        penalty.update(xy)

    def function(at: Floats) -> tuple[float, Floats]:
        nonlocal used
        if used >= evaluations or stop():
            raise _Done
        used += 1
        (value, slope), (energy, force) = objective(at), penalty(at)
        return (first - value) / steepest + stiffness * energy, stiffness * force - slope / steepest

    for _ in range(_ROUNDS):
        at = _descend(function, at, modes, 0.05, ftol=1e-9, maxfun=max(evaluations // 4, 15))
        change = penalty.update(at)
        if change < _MET_D or used >= evaluations or stop():
            break
        if change > before / 3:
            stiffness *= 3
            penalty.stiffen(3)
        before = change
    at = repair(site, at, modes, evaluations=RULED_EVALUATIONS if site.rules else 3_000, rules=site.rules)[0]
    return at if site.allows(at) and not site.broken(at) else xy
