"""With fixed moves and seeds, the free search reaches a floor on two IEA Wind Task 37 cases."""

import numpy as np
import pytest
from endowake_jax.solvers import Options, solve

import endowake_jax as ew

PER_MILLE = [25, 24, 29, 36, 63, 65, 100, 122, 63, 38, 39, 83, 213, 46, 32, 22]
"""The rose of case study 1, from north."""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("turbines", "radius_m", "moves", "floor_mwh"),
    [(16, 1300, 5_000_000, 423_000), (36, 2000, 8_000_000, 882_000)],
)
def test_the_search_reaches_its_floor(turbines, radius_m, moves, floor_mwh):
    problem = ew.Problem(
        ew.Turbine.ramp(130, 3350, 4, 9.8, 25),
        ew.Wind(np.arange(16) * 22.5, np.full(16, 9.8), np.divide(PER_MILLE, 1000)),
        ew.Area(ew.circle(0, 0, radius_m)),
        ew.Fit("iea37"),
        ew.Rules(turbines, turbines, 2),
    )
    found = [solve(problem, options=Options(moves=moves), seed=seed).reference_aep_mwh for seed in range(3)]
    assert np.median(found) >= floor_mwh
