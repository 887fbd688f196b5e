"""Roses, turbines and sites, against closed forms."""

import math

import numpy as np
import pytest
import shapely

import endowake_jax as ew
from endowake_jax.calibration.sampling import random_layouts, random_points

SQUARE = [[0, 0], [1000, 0], [1000, 1000], [0, 1000]]


def test_a_weibull_rose_keeps_each_sectors_probability_and_mean():
    wind = ew.Wind.weibull([8, 98, 188, 278], [10, 20, 30, 40], [6, 8, 10, 12], [2, 2, 2, 2], 2)
    assert len(np.unique(wind.direction_deg)) == 180
    for centre, share, scale in zip((8, 98, 188, 278), (0.1, 0.2, 0.3, 0.4), (6, 8, 10, 12), strict=True):
        inside = np.abs((wind.direction_deg - centre + 180) % 360 - 180) < 45
        assert wind.probability[inside].sum() == pytest.approx(share)
        mean = np.average(wind.speed_ms[inside], weights=wind.probability[inside])
        assert mean == pytest.approx(scale * math.gamma(1.5), rel=1e-3)
    assert any("100 (percent)" in note for note in wind.notes)


def test_a_rose_with_missing_sectors_does_not_fill_them():
    wind = ew.Wind.weibull([240, 270, 300], [1, 1, 1], [9, 9, 9], [2, 2, 2])
    assert (wind.direction_deg.min(), wind.direction_deg.max()) == (225, 315)


@pytest.mark.parametrize(("shares", "north"), [([0.25, 0.5, 0.25], 0.5), ([0.4, 0.6, 0.4], 0.4)])
def test_360_is_half_of_north_or_a_repeat_of_it_as_the_total_shows(shares, north):
    wind = ew.Wind([0, 180, 360], [8, 8, 8], shares)
    assert wind.direction_deg.tolist() == [0, 180]
    assert wind.probability[0] == pytest.approx(north)


def test_rescaling_is_reported_only_when_it_happens():
    assert not ew.Wind([0, 90], [8, 8], [0.3, 0.7]).notes
    assert "0.9999" in ew.Wind([0, 90], [8, 8], [0.3, 0.6999]).notes[0]
    assert "complete" in ew.Wind([0, 90], [8, 8], [0.3, 0.2]).notes[0]


def test_binning_a_long_series_keeps_its_energy():
    rng = np.random.default_rng(0)
    speed, turbine = 9 * rng.weibull(2, 50_000), ew.Turbine.ramp(130, 3350, 4, 9.8, 25)
    wind = ew.Wind.series(np.append(rng.uniform(0, 360, 50_000), 10), np.append(speed, np.nan))
    assert wind.probability @ turbine.power_kw(wind.speed_ms) == pytest.approx(
        turbine.power_kw(speed).mean(), rel=5e-3
    )
    assert "1 of 50,001" in wind.notes[0]


def test_turbine_forms():
    assert ew.Turbine.ramp(130, 3350, 4, 9.8, 25).power_kw([3, 6.9, 9.8, 26]) == pytest.approx(
        [0, 3350 / 8, 3350, 0]
    )
    by_cp = ew.Turbine.from_cp(112, [3, 25], [0.45, 0.45], 3000)
    np.testing.assert_allclose(by_cp.power_kw([5, 8, 20]), ew.Turbine.ideal(112, 3000).power_kw([5, 8, 20]))
    table = ew.Turbine.tabulated(80, [10, 2, 4, 20], [2000, -5, 100, 1000], [0.7, 1.2, 1.1, 0.1])
    assert table.power_kw([2, 3, 7, 20, 21]) == pytest.approx([0, 50, 1050, 1000, 0])
    assert table.ct(3) == 1
    assert table.power_falls
    assert table.power_kw(15, "monotone") == 2000


def test_usable_ground_keeps_the_setback_from_edges_and_exclusions():
    area = ew.Area(SQUARE, [ew.circle(500, 500, 100)], setback_m=50)
    points = np.array([[49, 500], [51, 500], [500, 649], [500, 651], [2000, 0]])
    assert area.contains(points).tolist() == [False, True, False, True, False]
    assert shapely.distance(area.usable, area.exclusions[0]) >= 50


@pytest.mark.parametrize(
    "site", [ew.Grid(12, 12, blocked=[(0, 0)]), ew.Area(SQUARE, [ew.circle(500, 500, 200)])]
)
def test_random_layouts_are_feasible_and_seeded(site):
    ladder = ew.load("ladder:12")
    problem = ew.Problem(ladder.turbine, ladder.wind, site, ladder.wake, ew.Rules(5, 5, 3))
    first, again, other = (ew.assess(problem, random_layouts(problem, 20, seed)) for seed in (1, 1, 2))
    assert first.feasible.all()
    assert first.power_kw.tolist() == again.power_kw.tolist() != other.power_kw.tolist()


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: ew.Kernel(0.8, 0.3, 0.1, 0.3), "central weight negative"),
        (lambda: ew.Kernel(0.1, 0, 0.1, 1), "rho is 1"),
        (lambda: ew.Wind([0, 90], [8], [1]), "equal length"),
        (lambda: ew.Wind([0], [8], [0]), "every probability is 0"),
        (lambda: ew.Turbine.tabulated(80, [4, 12], [6e4, 2e6]), "not in W"),
        (lambda: ew.Turbine.tabulated(80, [4, 4, 12], [1, 2, 3]), "two values at 4"),
        (lambda: ew.Area([[0, 0], [900, 900], [900, 0], [0, 900]]), "crosses itself"),
        (lambda: ew.Area(SQUARE, setback_m=600), "leave no room"),
        (lambda: ew.Grid(3, 3, blocked=[(3, 0)]), "outside the 3 × 3 grid"),
        (lambda: ew.Grid(100_000, 3), "rows is 100000"),
        (lambda: ew.Rules(5, 4), "minimum cannot be above"),
        (lambda: ew.score(ew.load("ladder:4"), np.zeros((2, 5, 5), bool)), r"shape \(2, 5, 5\)"),
        (lambda: ew.score(ew.load("ladder:4"), np.full((2, 4, 4), np.nan)), "layout 0 has nan"),
        (lambda: ew.score(ew.load("ladder:4"), [[0, 0], [1e8, 1e8]]), "lattice cells is past the limit"),
    ],
)
def test_bad_values_are_refused_by_name(build, words):
    with pytest.raises(ew.InputError, match=words):
        build()


def test_points_on_the_edge_fall_on_each_ring_by_its_length():
    pond = shapely.box(400, 400, 650, 650)
    site = ew.Area(shapely.Polygon(SQUARE), [pond])
    points = shapely.points(random_points(site, 1000, 0.01, np.random.default_rng(0), edge_share=1))
    assert shapely.distance(site.usable.boundary, points).max() < 1e-9
    assert (shapely.distance(pond, points) < 1).mean() == pytest.approx(1000 / 5000, abs=0.04)
