"""A grid problem cut into lines: columns for the north–south winds, rows for the east–west ones."""

from dataclasses import dataclass
from math import comb
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from endowake_jax.arrays import Bools, Ints
from endowake_jax.model.curves import Piecewise
from endowake_jax.model.problem import Problem
from endowake_jax.model.site import Grid
from endowake_jax.rules.separation import too_close

from ..core.constraints import beyond_separation
from ..core.instance import Instance

Patterns: TypeAlias = NDArray[np.int64]
"""Sets of positions along a line, one bit each."""

LONGEST_LINE = 62
MOST_PATTERNS = 300_000


@dataclass(frozen=True, eq=False)
class Case:
    """One wind along the lines."""

    backward: bool
    rho: float
    curve: Piecewise
    """Non-decreasing expected kW against relative speed."""
    columns: Ints
    """The lattice column of each line, counted so that it rises with the line."""
    width: int
    index: tuple[int, int]
    """Its direction and thrust level."""


@dataclass(frozen=True, eq=False)
class Axis:
    transposed: bool
    """False when the lines are the grid's columns."""
    allowed: Bools
    """(lines, positions)"""
    reach: Ints
    """reach[k]: the largest shift along the line at which turbines k lines apart conflict, or −1."""
    cases: list[Case]

    @property
    def lines(self) -> int:
        return self.allowed.shape[0]

    @property
    def positions(self) -> int:
        return self.allowed.shape[1]

    def view(self, cells: NDArray[Any]) -> NDArray[Any]:
        """A (rows, columns) array as (lines, positions), or back."""
        return np.ascontiguousarray(cells if self.transposed else cells.T)

    def pattern_count(self, most: int) -> int:
        """How many patterns a line with no blocked cell has."""
        gap = int(self.reach[0])
        sizes = range(min(most, (self.positions + gap) // (gap + 1)) + 1)
        return sum(comb(self.positions - gap * max(k - 1, 0), k) for k in sizes)

    def patterns(self, most: int) -> Patterns:
        """Every set of at most `most` positions that keeps the separation."""
        upto = [np.zeros(1, np.int64)]
        for position in range(self.positions):
            before = upto[max(position - int(self.reach[0]), 0)]
            upto.append(np.append(upto[-1], before[np.bitwise_count(before) < most] | 1 << position))
        return upto[-1]


def refusal(problem: Problem) -> str | None:
    """Why the strip method cannot take a problem, if it cannot."""
    if not isinstance(problem.site, Grid):
        return "the strip method needs a grid, and this site is an area or a list of candidates"
    if not problem.wind.is_axial:
        oblique = problem.wind.direction_deg[problem.wind.direction_deg % 90 != 0][0]
        return f"the strip method needs winds along the grid's axes, and this rose has {oblique:g}°"
    if rules := beyond_separation(problem):
        return f"the strip method knows no rule but the separation, and this problem has {rules}"
    return None


def axes_of(instance: Instance) -> tuple[Axis, Axis]:
    problem, grid, model = instance.problem, instance.problem.site, instance.model
    assert isinstance(grid, Grid)
    diameter_m, power = problem.turbine.diameter_m, problem.turbine.curve("monotone")
    axes = []
    for transposed in (False, True):
        allowed = (instance.site_at if transposed else instance.site_at.T) >= 0
        lines, positions = allowed.shape
        first_cells = np.outer(np.arange(lines), [1, 0] if transposed else [0, 1])
        cases = []
        for d, level in np.argwhere(instance.free_kw > 0).tolist():
            quarter = int(model.cases.direction_deg[d]) // 90
            if quarter % 2 == transposed:
                columns = model.lattice.locate(grid.centres_m(first_cells, diameter_m), np.array(d))[1]
                width = int(model.lattice.shapes[d, 1])
                columns = columns if columns[0] <= columns[-1] else width - 1 - columns
                curve = model.cases.curve(power, d, level)
                backward, columns = quarter in (1, 2), columns.astype(np.int64)
                cases.append(Case(backward, model.rho[level], curve, columns, width, (d, level)))
        distance_m = np.hypot(*np.indices((lines, positions))) * grid.cell_d * diameter_m
        axes.append(Axis(transposed, allowed, too_close(problem, distance_m).sum(axis=1) - 1, cases))
    return axes[0], axes[1]


def symmetries(instance: Instance) -> list[Ints]:
    """The flips and turns that map the problem onto itself, as (rows, columns) arrays of cell numbers."""
    grid, model = instance.problem.site, instance.model
    assert isinstance(grid, Grid)
    cells = np.arange(grid.rows * grid.columns).reshape(grid.shape)
    if instance.problem.lattice_cell_d[1] != grid.cell_d:
        return [cells]
    cost = np.append(instance.cost, np.inf)[instance.site_at]
    winds = {
        int(direction) // 90: (model.knots[d].tobytes(), model.coefficients[d].tobytes())
        for d, direction in enumerate(model.cases.direction_deg)
    }
    found: list[Ints] = []
    for turns in range(4):
        for mirrored in (False, True):
            image = np.rot90(cells[:, ::-1] if mirrored else cells, -turns)
            turned = {((-q if mirrored else q) + turns) % 4: curve for q, curve in winds.items()}
            if image.shape == cells.shape and turned == winds and (cost.ravel()[image] == cost).all():
                found.append(image)
    return found
