"""Starts, statuses and legality on open areas. `scripts/open_edge_problems.py` runs many more problems."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from endowake_jax.solvers import Options, solve
from endowake_jax.solvers.free import initial_layout
from free_sites import AWKWARD, D, problem_on
from open_edges import KINDS, Shapes, box, check, on_its_lattice

import endowake_jax as ew

GRID = problem_on(shapely.box(0, 0, 10 * D, 10 * D), 8, pattern="grid", reference=ew.Fit("iea37"))


@pytest.mark.parametrize(
    "first", [0, *(pytest.param(first, marks=pytest.mark.slow) for first in range(8, 48, len(KINDS)))]
)
def test_one_edge_problem_of_each_kind(first):
    assert {check(seed) for seed in range(first, first + len(KINDS))} & {"optimal", "feasible"}


def test_the_plain_distances_are_right():
    shapes = Shapes([box(100, 100)], [box(20, 20) + 40], [(np.array([[90.0, 10]]), 5)], setback_m=2)
    xy = np.array([[10, 50], [-3, -4], [50, 45], [90, 18], [35, 50.0]])
    assert shapes.clearance(xy) == pytest.approx([8, -7, -7, 1, 3])


def test_a_stored_lattice_is_not_believed():
    free = solve(replace(GRID, layout=replace(GRID.layout, pattern="free")), options=Options(moves=30_000))
    grid = solve(GRID, options=Options(moves=3_000))
    result = solve(GRID, options=Options(moves=3_000), start=replace(free, lattice=grid.lattice))
    assert free.objective_kw > result.objective_kw
    assert on_its_lattice(result)
    assert any("lies on no lattice" in note for note in result.notes)


@pytest.mark.slow
def test_a_grid_is_never_worse_than_its_start_though_the_reference_prefers_another():
    by_sweep = solve(replace(GRID, reference=None), options=Options(moves=100_000))
    by_reference = solve(GRID, options=Options(moves=100_000), seed=1)
    assert by_reference.objective_kw < by_sweep.objective_kw
    result = solve(GRID, options=Options(moves=100_000), seed=1, start=by_sweep.xy_m)
    assert result.objective_kw >= by_sweep.objective_kw - 1e-9
    assert on_its_lattice(result)


@pytest.mark.parametrize("pattern", ["free", "grid"])
def test_no_moves_means_none(pattern):
    problem = problem_on(AWKWARD, 8, pattern=pattern)
    result = solve(problem, options=Options(moves=0, polish=False))
    assert (result.status, len(result.x_m), result.statistics["moves"]) == ("feasible", 8, 0)


def test_ground_that_is_only_a_line_is_not_proved_empty(monkeypatch):
    """The second parcel is twice the setback wide, so three turbines may stand along its middle."""
    monkeypatch.setattr(initial_layout, "_ATTEMPTS", 1)
    parts = shapely.MultiPolygon([shapely.box(0, 0, 250, 250), shapely.box(1000, 0, 1200, 200 + 6 * D)])
    problem = replace(problem_on(parts, 4), site=ew.Area(parts, setback_m=100))
    start = np.array([[125, 125], *([1100, 100 + 3 * D * k] for k in range(3))])
    assert solve(problem, options=Options(moves=100)).status != "infeasible"
    assert len(solve(problem, options=Options(moves=100), start=start).x_m) == 4
