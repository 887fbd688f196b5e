"""The problem's rules among numbered sites: conflicts, rows, and a check of whole layouts."""

import threading
from functools import cached_property
from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Bools, Floats, Ints
from endowake_jax.model.layouts import Points
from endowake_jax.model.problem import Problem
from endowake_jax.rules import Rule, rules_of

_ROUNDING = 1e-11  # of a row's largest number; a rule's own sum may differ from ours by less
_MOST_LEARNED = 2_000_000  # entries of the rows


class Rows(NamedTuple):
    """weights @ x ≤ limits holds for every layout x that keeps the rules. No weight is negative."""

    weights: Floats
    """(rows, sites)"""
    limits: Floats

    @classmethod
    def none(cls, sites: int) -> "Rows":
        return cls(np.zeros((0, sites)), np.zeros(0))

    def room(self, sites: Ints) -> Floats:
        """What is left of each limit once these sites are used."""
        return np.asarray(self.limits - self.weights[:, sites].sum(axis=1))

    def most(self) -> int:
        """No layout has more turbines, as even the lightest sites of some row would pass its limit."""
        fitting = np.sort(self.weights, axis=1).cumsum(axis=1) <= self.limits[:, None]
        return int(fitting.sum(axis=1).min(initial=self.weights.shape[1]))


class Constraints:
    """Bounds rest on `conflict` and `rows`, which never remove a legal layout. `breaks` has the last word.

    A layout that breaks a rule does so with more turbines too, so each one found teaches a new row.
    """

    def __init__(self, problem: Problem, xy_m: Floats, most: int) -> None:
        self.xy_m, self._rules, self._lock = xy_m, rules_of(problem), threading.Lock()
        self.incomplete = [rule for rule in self._rules if not rule.complete]
        found = [(rule, rows) for rule in self._rules if (rows := rule.rows(xy_m)) is not None]
        self.checked = [rule for rule in self._rules if not rule.built_in]
        """The rules that `breaks` asks."""
        parts = zip(Rows.none(len(xy_m)), *(rows for _, rows in found), strict=True)
        weights, limits = (np.concatenate(part) for part in parts)
        size = np.maximum(np.maximum(weights.max(axis=1, initial=0), np.abs(limits)), 1e-300)
        weights, limits = weights / size[:, None], limits / size + _ROUNDING
        binds = -np.sort(-weights, axis=1)[:, :most].sum(axis=1) > limits
        self.given = self.rows = Rows(weights[binds], limits[binds])
        """The rules' own rows that can bind, each scaled to about 1; `rows` adds the learned ones."""
        self._learned: set[bytes] = set()

    @property
    def limited(self) -> bool:
        """Whether the conflicts and the count leave something unsaid."""
        return bool(self.incomplete or len(self.given.limits))

    @cached_property
    def conflict(self) -> Bools:
        conflict = np.eye(len(self.xy_m), dtype=bool)
        for start in range(0, len(self.xy_m), 512):
            part = slice(start, start + 512)
            for rule in self._rules:
                if (found := rule.conflicts(self.xy_m[part], self.xy_m)) is not None:
                    conflict[part] |= found
        return conflict

    def breaks(self, sites: Ints) -> Rule | None:
        """The first rule, beyond the count and the separation, that a layout breaks."""
        layout = Points.single(self.xy_m[sites])
        return next((rule for rule in self.checked if rule.broken(layout)[0]), None)

    def learn(self, sites: Ints) -> Ints | None:
        """If a layout breaks a rule, a part of it that does so with no turbine to spare. It becomes a row."""
        if (rule := self.breaks(sites)) is None:
            return None
        needed = np.sort(sites)
        for site in needed[::-1]:
            if rule.broken(Points.single(self.xy_m[rest := needed[needed != site]]))[0]:
                needed = rest
        with self._lock:
            if needed.tobytes() not in self._learned and self.rows.weights.size < _MOST_LEARNED:
                self._learned.add(needed.tobytes())
                row = np.bincount(needed, minlength=len(self.xy_m))
                weights, limits = self.rows
                self.rows = Rows(np.vstack([weights, row]), np.append(limits, len(needed) - 1 + _ROUNDING))
        return needed


def usable_sites(problem: Problem, xy_m: Floats) -> tuple[Bools, dict[str, int]]:
    """Where a lone turbine may stand, and how many of the other places each rule is the first to forbid."""
    usable = problem.resource.covers(xy_m).copy() if problem.resource else np.ones(len(xy_m), bool)
    forbidden = {}
    for rule in rules_of(problem):
        if len(left := np.flatnonzero(usable)):
            usable[left] = rule.allows(xy_m[left])
            forbidden[rule.name] = len(left) - int(usable.sum())
    return usable, {name: count for name, count in forbidden.items() if count}


def beyond_separation(problem: Problem, only_incomplete: bool = False) -> str | None:
    """The names of the rules that an engine has no copy of, for its refusal."""
    rules = [r for r in rules_of(problem) if (not r.complete if only_incomplete else not r.built_in)]
    return " and ".join(rule.name for rule in rules) or None
