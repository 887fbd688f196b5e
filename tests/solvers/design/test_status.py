"""A status claims only what was shown, and says what it covers."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from endowake_jax.solvers import Options, solve
from endowake_jax.solvers.core.numbering import in_map_order
from free_sites import D, problem_on

import endowake_jax as ew

FAULTS = Path(__file__).parents[2] / "faults"


def test_a_pad_inside_the_setback_is_not_used():
    problem = ew.load(FAULTS / "setback-pads.json")
    result = solve(problem)
    assert (result.status, result.objective_kw) == ("optimal", pytest.approx(3475.9, abs=0.05))
    assert ew.assess(problem, [[4990, 4993], [3200, 3200], [3600, 3600]]).broken(0) == ["boundary"]


def test_candidates_that_the_solve_laid_prove_nothing_about_the_site():
    problem = ew.load(FAULTS / "four-corners.json")
    assert len(solve(problem).x_m) == 4
    coarse = replace(problem.site, candidate_spacing_d=9)
    fits = solve(replace(problem, site=coarse, layout=ew.Rules(5, 5, 2.5)))
    assert (fits.status, fits.bound_scope == "site") == ("unknown", False)
    too_many = solve(replace(problem, site=coarse, layout=ew.Rules(30, 30, 2.5)))
    assert (too_many.status, too_many.bound_scope) == ("infeasible", "site")
    listed = solve(replace(problem, site=ew.Area(candidates=[[0, 0], [300, 0]]), layout=ew.Rules(2, 2, 4)))
    assert (listed.status, listed.bound_scope) == ("infeasible", "candidates")


def test_a_limit_that_the_neighbours_pass_alone_is_infeasible():
    problem = problem_on(shapely.box(0, 0, 9 * D, 9 * D), 3, existing=[ew.Existing([[2000, 0]])])
    loud = replace(
        problem, turbine=replace(problem.turbine, hub_height_m=90), noise=ew.Noise([[2000, 200]], 40, 105)
    )
    result = solve(loud)
    assert (result.status, result.bound_scope) == ("infeasible", "site")
    assert "existing turbines alone" in result.reason


def test_moves_that_a_method_cannot_use_are_remarked_on():
    assert any("--moves" in note for note in solve(ew.load("ladder:6"), options=Options(moves=10)).notes)


def test_turbines_are_numbered_as_one_reads_a_page():
    rows = np.array([[x, -y] for y in range(3) for x in range(4)]) * 500.0
    shaken = rows + np.random.default_rng(0).uniform(-60, 60, rows.shape)
    assert (in_map_order(np.random.default_rng(1).permutation(shaken)) == shaken).all()


def test_a_relaxation_on_laid_candidates_does_not_call_the_site_infeasible(cli, write):
    document = json.loads((FAULTS / "four-corners.json").read_text())
    document["site"]["candidate_spacing_d"] = 30
    document["layout"] = {"turbines": 9, "separation_d": 1}
    _, out, err = cli("bound", write("p.json", document), "--backend", "scip", "--json")
    assert [json.loads(out)[key] for key in ("bound_kw", "infeasible", "bound_scope")] == [
        None,
        False,
        "candidates",
    ]
    assert "prove nothing" in err
