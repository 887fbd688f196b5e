"""A new rule is one module and one row: scoring, the exact methods and the free search all keep it."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import shapely
from endowake_jax.solvers import Options, solve
from free_sites import problem_on
from toy_rule import LINE_M, FewInTheEast

import endowake_jax as ew
from endowake_jax import rules

PADS = np.array(
    [[0, 0], [250, 300], [0, 500], [200, 800], [900, 0], [1500, 400], [1000, 900], [1600, 1300.0]]
)
OPEN = problem_on(shapely.box(0, 0, 1600, 1300), 5)


@pytest.fixture(autouse=True)
def added():
    rules.RULES.append(FewInTheEast)
    yield
    rules.RULES.remove(FewInTheEast)


@pytest.mark.parametrize("method", ["auto", "sdp", pytest.param("branch-and-check", marks=pytest.mark.slow)])
def test_on_pads(method):
    problem = replace(OPEN, site=ew.Area(candidates=PADS))
    scores = ew.assess(problem, np.array(list(itertools.combinations(PADS, 5))))
    assert scores.broken(scores.power_kw.argmax()) == ["east"]
    result = solve(problem, method, options=Options(warm_start=False))
    assert (result.status, result.power_kw) == (
        "optimal",
        pytest.approx(scores.power_kw[scores.feasible].max()),
    )


@pytest.mark.slow
def test_at_free_positions():
    result = solve(replace(OPEN), options=Options(moves=60_000))
    assert (len(result.x_m), (result.xy_m[:, 0] > LINE_M).sum()) == (5, 2)
