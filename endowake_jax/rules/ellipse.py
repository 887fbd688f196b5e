"""Elliptical spacing: turbines stand farther apart along the prevailing wind than across it."""

import math
from typing import Any, Self

import numpy as np

from ..arrays import Bools, Floats
from ..model.layouts import Points
from ..model.problem import Problem
from .rule import ADD, CLEAR, REMOVE, Constraints, MoveTest, Rule, each_layout
from .separation import SEPARATION_TOLERANCE_M


class EllipticalSpacing(Rule):
    """On a map stretched so that the ellipse is a unit circle, this is a separation of 1.

    It holds against existing turbines too, in the new turbines' rotor diameters.
    """

    name = "ellipse"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        ellipse, diameter_m = problem.layout.ellipse, problem.turbine.diameter_m
        assert ellipse is not None
        east, north = (
            math.sin(math.radians(ellipse.direction_deg)),
            math.cos(math.radians(ellipse.direction_deg)),
        )
        axes_m = np.array([ellipse.along_d, ellipse.across_d]) * diameter_m
        self._ellipse, self._origin_m = ellipse, problem.outline_m()[0]
        self._stretch = np.array([[east, north], [north, -east]]) / axes_m
        self._least = 1 - SEPARATION_TOLERANCE_M / axes_m.min()
        self._existing = self._stretched(problem.existing_m)

    @classmethod
    def of(cls, problem: Problem) -> Self | None:
        return None if problem.layout.ellipse is None else cls(problem)

    def excess(self, points: Points) -> Floats:
        nearest = each_layout(points, self._nearest, np.inf)
        return np.where(nearest < self._least, 1 - nearest, 0.0)

    def explain(self, xy_m: Floats) -> str:
        size = f"{self._ellipse.along_d:g} D by {self._ellipse.across_d:g} D"
        return f"two turbines are {self._nearest(xy_m).min(initial=np.inf):.2%} as far apart as {size} asks"

    def allows(self, xy_m: Floats) -> Bools:
        from scipy.spatial import KDTree  # slow to import, and seldom needed

        return np.asarray(KDTree(self._existing).query(self._stretched(xy_m))[0] >= self._least)

    def conflicts(self, a_m: Floats, b_m: Floats) -> Bools:
        from scipy.spatial.distance import cdist

        return cdist(self._stretched(a_m), self._stretched(b_m)) < self._least

    def constraints(self, xy_m: Floats) -> Constraints:
        """One for each pair."""
        everyone = np.vstack([self._stretched(xy_m), self._existing])
        i, j = np.triu_indices(len(xy_m), 1, len(everyone))
        between = everyone[i] - everyone[j]
        distance = np.hypot(*between.T)

        def pull_back(weights: Floats) -> Floats:
            slope, used = np.zeros_like(everyone), np.flatnonzero(weights)
            push = between[used] * (weights[used] / np.maximum(distance[used], 1e-12))[:, None]
            np.subtract.at(slope, i[used], push)
            np.add.at(slope, j[used], push)
            return slope[: len(xy_m)] @ self._stretch.T

        return 1 - distance, pull_back

    def move_test(self, room: int) -> MoveTest:
        from .moves import move_test

        fixed = len(self._existing)
        return move_test(_move, 1 + 2 * (fixed + room), self._origin_m, self._stretch, fixed, self._existing)

    def _stretched(self, xy_m: Floats) -> Floats:
        return (xy_m - self._origin_m) @ self._stretch

    def _nearest(self, xy_m: Floats) -> Floats:
        from scipy.spatial import KDTree

        new = self._stretched(xy_m)
        return KDTree(np.vstack([new, self._existing])).query(new, 2)[0][:, 1]


def _move(data: Any, state: Any, action: int, index: int, x_m: float, y_m: float) -> float:
    """The state is the number of turbines and their stretched coordinates, existing ones first."""
    fixed, count = int(data[6]), int(state[0])
    if action == CLEAR:
        state[0] = fixed
        for k in range(2 * fixed):
            state[1 + k] = data[7 + k]
        return 0.0
    u = (x_m - data[0]) * data[2] + (y_m - data[1]) * data[4]
    v = (x_m - data[0]) * data[3] + (y_m - data[1]) * data[5]
    if action == REMOVE:
        at, count = 1 + 2 * (fixed + index), count - 1
        u, v = state[at], state[at + 1]
        state[0], state[at], state[at + 1] = count, state[1 + 2 * count], state[2 + 2 * count]
    excess = 0.0
    for k in range(count):
        square = (state[1 + 2 * k] - u) ** 2 + (state[2 + 2 * k] - v) ** 2
        if square < 1:
            excess += 1 - math.sqrt(square)
    if action == ADD:
        state[0], state[1 + 2 * count], state[2 + 2 * count] = count + 1, u, v
    return excess
