"""NPV, LCOE and IRR, against a ledger kept year by year."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from free_sites import KERNEL, D, rose

import endowake_jax as ew
from endowake_jax.objective import objective_of

DEPTH = ew.Raster([0, 1000, 3000], [0, 3000], [[20, 26], [24, 33], [38, 30]])
ROADS = ew.Raster([0, 3000], [0, 3000], [[0, 3e5], [6e5, 9e5]])
TABLE = ew.Foundations([20, 30, 40], [1e6, 0.9e6, 2e6])
PRICES = ew.Economics("EUR", 90, 0.06, 20, 5e6, 1e5, 2e6, 0.08, TABLE, ROADS)
SITE = ew.Area(shapely.box(0, 0, 3000, 3000), depth=DEPTH)
PROBLEM = ew.Problem(ew.Turbine.ideal(D, 3000), rose(16), SITE, KERNEL, economics=PRICES)
XY = np.array([[0, 0], [500, 1500], [3000, 3000.0]])


@pytest.mark.parametrize("rate", [0, 0.06])
def test_the_money_of_a_layout(rate):
    problem = replace(PROBLEM, economics=replace(PRICES, discount_rate=rate))
    scores = ew.assess(problem, [XY, XY[:0]])
    foundations, mwh = 1e6 + (1e6 - 0.575e5) + 0.9e6, 0.92 * scores.aep_mwh[0]
    investment = 2e6 + 3 * 5e6 + foundations + (0 + 2.5e5 + 9e5)

    def npv(price, rate):
        return sum((price * mwh - 3e5) / (1 + rate) ** year for year in range(1, 21)) - investment

    assert scores.foundation_cost == pytest.approx([foundations, 0])
    assert scores.npv == pytest.approx([npv(90, rate), -2e6])
    assert [npv(scores.lcoe_per_mwh[0], rate), npv(90, scores.irr[0])] == pytest.approx([0, 0], abs=1e-3)
    assert np.isnan([scores.lcoe_per_mwh[1], scores.irr[1]]).all()
    assert scores.objective_kw * objective_of(problem).money_per_kw == pytest.approx(scores.npv)


def test_each_objective_ranks_in_its_own_way():
    far = np.array([[2000, 100], [3000, 0.0]])
    layouts, best = [XY[:2], XY, np.vstack([XY, far])], {}
    for goal in ("lcoe", "npv", "energy"):
        prices = replace(PRICES, objective=goal, fixed_cost=0, price_per_mwh=49)
        scores = ew.assess(replace(PROBLEM, economics=prices), layouts)
        best[goal] = scores.merit.argmax()
    assert best == {"lcoe": scores.lcoe_per_mwh.argmin(), "npv": scores.npv.argmax(), "energy": 2}
    assert best["lcoe"] != 2
    assert not scores.cost_kw.any()


def test_the_slope_and_the_least_cost_of_a_place():
    objective, xy = objective_of(PROBLEM), np.random.default_rng(0).uniform(0, 3000, (500, 2))
    rises = [
        (objective.place_kw(xy + step) - objective.place_kw(xy - step)) / 2e-4 for step in np.eye(2) * 1e-4
    ]
    assert objective.place_slope(xy) == pytest.approx(np.transpose(rises), abs=1e-7)
    assert 0.95 * objective.place_kw(xy).min() < objective.least_place_kw <= objective.place_kw(xy).min()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"foundation": ew.Foundations([20, 35], [1, 2])}, "gives 38 m at .* add max_depth_m: 35"),
        ({"site_cost": ew.Raster([0, 2000], [0, 3000], np.ones((2, 2)))}, "has no value at"),
        ({"discount_rate": 6.6}, "such as 0.06 for 6%"),
        ({"currency": ""}, "such as EUR"),
    ],
)
def test_a_price_that_is_missing_or_unclear_is_refused(change, message):
    with pytest.raises(ew.InputError, match=message):
        replace(PROBLEM, economics=replace(PRICES, **change))


def test_a_depth_limit_brings_the_site_within_the_table():
    prices = replace(PRICES, foundation=ew.Foundations([20, 35], [1, 2]))
    problem = replace(PROBLEM, site=replace(SITE, max_depth_m=35), economics=prices)
    assert ew.assess(problem, [[3000, 0]]).broken(0) == ["depth"]
