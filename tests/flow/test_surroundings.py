"""Existing turbines and resource grids, against whole-farm loops and Weibull integrals."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import weibull_min
from test_summed import CENTRE, PROBLEM, SUMMED, TURBINE, scattered
from truth import loop_squared_deficit, loop_summed_power

import endowake_jax as ew
from endowake_jax.flow.evaluator import evaluator
from endowake_jax.flow.summed import neighbours
from endowake_jax.model.layouts import as_layouts
from endowake_jax.rules import judge

WEST, NORTH = scattered(10, 5, 400) - [1500, 0], scattered(11, 3, 300) + np.array([0, 1200])
BESIDE = replace(PROBLEM, existing=[ew.Existing(WEST), ew.Existing(NORTH, owned=True)])


def rough_grid(seed, nodes=4):
    rng, axis = np.random.default_rng(seed), np.linspace(-1600, 1600, nodes)
    frequency, a, k = (rng.uniform(*span, (nodes, nodes, 4)) for span in ((0, 1), (5, 12), (1.4, 3.2)))
    return ew.Resource(CENTRE[0] + axis, CENTRE[1] + axis, [0, 90, 180, 270], frequency, a, k)


GRID = rough_grid(0)
HILLY = replace(PROBLEM, wind=GRID.wind(0), resource=GRID)


def integral_kw(point, r=(0, 0, 0, 0)):
    """A turbine's expected power under its own Weibull laws, with √e given for each sector."""
    laws = [
        RegularGridInterpolator((GRID.x_m, GRID.y_m), v)(point)[0]
        for v in (GRID.frequency, GRID.a_ms, GRID.k)
    ]
    v = np.linspace(3, 25, 4401)
    return sum(
        f
        * np.trapezoid(
            weibull_min.pdf(v, k, scale=a) * TURBINE.power_kw(v * (1 - SUMMED.amplitude_at(v) * x)), v
        )
        for f, a, k, x in zip(*laws, r, strict=True)
    )


@pytest.mark.parametrize(
    "shift", [0, pytest.param(900, marks=pytest.mark.slow)], ids=["on the site", "beyond the stored wakes"]
)
def test_existing_turbines_wake_and_lose_as_in_one_whole_farm(shift):
    xy = scattered(1, 6) + shift
    whole, before = (loop_summed_power(PROBLEM, np.vstack([*new, WEST, NORTH])) for new in ([xy], []))
    scores = ew.assess(BESIDE, xy)
    assert scores.power_kw[0] == pytest.approx(whole[:6].sum(), rel=1e-11)
    assert scores.external_loss[0] == pytest.approx(
        1 - whole[:6].sum() / loop_summed_power(PROBLEM, xy).sum()
    )
    assert scores.owned_loss_kw[0] == pytest.approx(before[-3:].sum() - whole[-3:].sum())
    assert scores.objective_kw[0] == scores.power_kw[0] - scores.owned_loss_kw[0]
    detail = ew.breakdown(BESIDE, xy)
    np.testing.assert_allclose(detail.probability @ detail.power_kw, whole[:6], rtol=1e-11)

    model = evaluator(BESIDE)
    (owned,) = model.owned
    lost = owned.power_at(owned.e) - owned.power_at(owned.e + owned.terms(xy).sum(axis=1))
    power = model.power_at(model.background(xy) + model.pair_terms(xy).sum(axis=1))
    assert power.sum() - lost.sum() == pytest.approx(scores.objective_kw[0], rel=1e-13)


@pytest.mark.slow
def test_a_neighbour_of_another_size_and_thrust_casts_its_own_wake(monkeypatch):
    other = replace(ew.Turbine.ideal(160, 8000), thrust=(np.array([0, 30.0]), np.array([2 / 3, 2 / 3])))
    problem, xy = replace(PROBLEM, existing=[ew.Existing(WEST, other)]), scattered(2, 4)
    model = evaluator(problem)
    points, cast = (np.vstack([xy, WEST]) - model.origin_m) / 160, np.arange(9) >= 4
    truth = (
        np.array([loop_squared_deficit(SUMMED, points, d, cast)[:4] for d in model.direction_deg]) * 0.75**2
    )
    assert truth.max() > 1e-3
    np.testing.assert_allclose(model.background(xy), truth, rtol=1e-9, atol=1e-15)
    monkeypatch.setattr(neighbours, "_STORED_CELLS", 0)
    unstored = replace(problem)
    np.testing.assert_allclose(evaluator(unstored).background(xy), truth, rtol=1e-9, atol=1e-15)

    flow = ew.field(problem, np.zeros((0, 2)), 270, 10)
    at = np.unravel_index(flow.speed_ms.argmin(), flow.speed_ms.shape)
    e = model.background(np.array([[flow.x_m[at], flow.y_m[at]]]))[3, 0]
    assert flow.speed_ms[at] == pytest.approx(10 * (1 - np.sqrt(e)))


def test_the_separation_holds_against_existing_turbines():
    problem = replace(BESIDE, layout=ew.Rules(separation_d=3), existing=[ew.Existing([CENTRE])])
    layouts = as_layouts(problem, CENTRE + np.array([[[299, 0]], [[300, 0]]]))
    assert judge(problem, layouts)[0].tolist() == [1, 0]


def test_each_turbine_gets_the_weibull_integral_of_its_own_place():
    xy = scattered(3, 6, 400)
    e = np.array([loop_squared_deficit(SUMMED, evaluator(HILLY).in_d(xy), d) for d in (0, 90, 180, 270)])
    scores, detail = ew.assess(HILLY, xy), ew.breakdown(HILLY, xy)
    gross, net = (
        [integral_kw(p) for p in xy],
        [integral_kw(p, r) for p, r in zip(xy, np.sqrt(e).T, strict=True)],
    )
    np.testing.assert_allclose(detail.probability @ detail.gross_kw, gross, rtol=5e-4)
    np.testing.assert_allclose(detail.probability @ detail.power_kw, net, rtol=5e-4)
    assert scores.gross_kw[0] == pytest.approx(sum(gross), rel=5e-4)
    assert scores.power_kw[0] == pytest.approx((detail.probability @ detail.power_kw).sum(), rel=1e-12)
    assert scores.wake_loss[0] == pytest.approx(1 - sum(net) / sum(gross), rel=2e-3)

    _, a, k = GRID.at(xy)
    sector, turbine = np.argwhere(e == 0)[0]
    mean = quad(lambda v: v * weibull_min.pdf(v, k[turbine, sector], scale=a[turbine, sector]), 0, 100)[0]
    assert detail.speed_ms[sector, turbine] == pytest.approx(mean, rel=1e-3)

    table, sector, share, step = evaluator(HILLY).curves_at(xy)
    r = step * np.arange(table.shape[2])
    read = sum(share[d] * np.interp(e[d, i] ** 0.5, r, table[i, sector[d]]) for d, i in np.ndindex(e.shape))
    assert read == pytest.approx(scores.power_kw[0], rel=1e-9)


@pytest.mark.parametrize(("seed", "nodes"), [(1, 2), (2, 7), pytest.param(3, 90, marks=pytest.mark.slow)])
def test_no_place_on_the_site_beats_the_bound_on_free_power(seed, nodes):
    grid = rough_grid(seed, nodes)
    problem = replace(PROBLEM, wind=grid.wind(30), resource=grid)
    points = np.vstack(
        [scattered(seed, 20_000, 1000), np.stack(np.meshgrid(grid.x_m, grid.y_m), -1).reshape(-1, 2)]
    )
    best = evaluator(problem).free_kw_at(points[problem.site.contains(points)]).max()
    assert best <= evaluator(problem).most_free_kw <= best * (1.02 if nodes < 10 else 1.3)


def test_a_turbine_without_wind_data_is_named():
    xy = scattered(4, 5)
    stray = np.vstack([xy[:3], CENTRE + np.array([1700, 0]), xy[4:]])
    with pytest.raises(ew.InputError, match=r"layout 1, turbine 3 at \(501700, 6100000\) is outside"):
        ew.score(HILLY, [xy, stray])
    for function in (ew.assess, ew.gradient, ew.breakdown, lambda p, xy: ew.layout_function(p)(xy)):
        with pytest.raises(ew.InputError, match="turbine 3 at"):
            function(HILLY, stray)
    a = GRID.a_ms.copy()
    a[0, 0] = np.nan
    assert replace(GRID, a_ms=a).covers(CENTRE + np.array([[-600, -600], [-500, -600]])).tolist() == [
        False,
        True,
    ]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ew.score(BESIDE.in_paper_form(), scattered(0)), "paper form"),
        (lambda: ew.field(HILLY.in_paper_form(), scattered(0), 0, 9), "paper form"),
        (lambda: replace(BESIDE, site=ew.Grid(4, 4)), "site in metres"),
        (lambda: replace(HILLY, site=ew.Area(ew.circle(0, 0, 900))), "site lies outside"),
        (lambda: replace(HILLY, wind=ew.Wind([0], [9], [1])), "no direction in the sector at 90"),
        (lambda: replace(HILLY, existing=[ew.Existing(WEST - 900, owned=True)]), "owned turbine 0"),
        (lambda: replace(PROBLEM, existing=[WEST]), "ew.Existing"),
        (lambda: ew.Existing([[8.1, 55.2], [8.2, 55.3]]), "degrees"),
        (lambda: replace(GRID, x_m=GRID.x_m[::-1]), "ascending"),
        (lambda: replace(GRID, k=GRID.k[:2]), "shape"),
        (lambda: replace(GRID, k=0 * GRID.k), "A or k is 0"),
    ],
)
def test_what_cannot_be_scored_is_refused(make, message):
    with pytest.raises(ew.InputError, match=message):
        make()


@pytest.mark.slow
def test_gradients_with_neighbours_on_a_resource_grid():
    larger = ew.Turbine.ideal(130, 5000)
    problem = replace(HILLY, existing=[ew.Existing(WEST, larger), ew.Existing(NORTH, larger, owned=True)])
    near, step = scattered(5, 6), np.random.default_rng(0).integers(-4, 5, (6, 2)) / 4096
    batch = np.stack([near, near + np.array([800, 0]), near + 3000])
    with jax.enable_x64(True):
        traced = jax.jit(jax.vmap(jax.value_and_grad(ew.layout_function(problem, net=True))))
        powers, slopes = map(np.asarray, traced(batch))
    assert np.isnan(powers[2])
    for xy, power, slope in zip(batch[:2], powers, slopes, strict=False):
        here, ahead, behind = ew.assess(problem, [xy, xy + step, xy - step]).objective_kw
        assert power == pytest.approx(here, rel=1e-13)
        assert (slope * step).sum() == pytest.approx((ahead - behind) / 2, rel=1e-5)
    np.testing.assert_allclose(ew.gradient(problem, near, net=True)[1], slopes[0], rtol=1e-9)
    single = ew.score(problem, near, dtype="float32")[0]
    assert ew.gradient(problem, near)[0] == pytest.approx(single, rel=1e-5)
