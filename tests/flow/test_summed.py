"""The summed form against plain loops and finite differences."""

import json
import pickle
from dataclasses import asdict, replace

import jax
import numpy as np
import pytest
from truth import loop_squared_deficit, loop_summed_power

import endowake_jax as ew
from endowake_jax.flow import dispatch
from endowake_jax.flow.evaluator import evaluator
from endowake_jax.flow.lattice import wind_axes
from endowake_jax.flow.summed import events, sweep
from endowake_jax.flow.summed.cells import place

SUMMED = ew.Summed((0.124, 0.184), (0.264, 0.081), (0.145, 0.037), 0.75, (4, 10, 20), (1.1, 1, 0.2))
KERNEL = ew.Kernel(0.37, 0.06, 0.085, 0.5, 0.2, summed=SUMMED)
TURBINE = ew.Turbine.ideal(100, 3000)
WIND = ew.Wind(np.repeat([0, 30, 131, 270], 4), np.tile([4, 9, 14, 27], 4), np.arange(1, 17))
CENTRE = np.array([500_000, 6_100_000])
PROBLEM = ew.Problem(TURBINE, WIND, ew.Area(ew.circle(*CENTRE, 1000)), KERNEL)


def scattered(seed, count=8, spread=700):
    return CENTRE + np.random.default_rng(seed).uniform(-spread, spread, (count, 2))


def frame_for(summed, xy_d):
    return sweep.frame_of(summed, np.hypot(*np.ptp(xy_d, axis=0)))


def test_a_kernel_keeps_the_summed_form_until_its_own_numbers_change():
    assert ew.Kernel(**json.loads(json.dumps(asdict(KERNEL)))) == KERNEL == pickle.loads(pickle.dumps(KERNEL))
    assert replace(PROBLEM, wake=replace(KERNEL, origin="mine")).summed.source == SUMMED.source
    for name in ("alpha", "beta", "gamma", "rho", "thrust_exponent"):
        assert replace(PROBLEM, wake=replace(KERNEL, **{name: 0.3})).summed is None
    assert PROBLEM.in_paper_form().kernel == replace(PROBLEM.kernel, summed=None)
    assert replace(ew.load("ladder:4"), wake=KERNEL).summed is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"alpha": (0.1,)}, "alpha has 1, gamma has 2"),
        ({"source": (0.1, -0.1)}, r"source\[1\] is -0.1"),
        ({"speed_ms": (4, 4, 20)}, "does not rise"),
        ({"width_d": 0}, "width_d is 0"),
        ({"widht_d": 1}, "wrong keys"),
    ],
)
def test_bad_numbers_are_named(change, message):
    with pytest.raises(ew.InputError, match=message):
        replace(KERNEL, summed=asdict(SUMMED) | change)


@pytest.mark.parametrize("spread", [20, 90, 700])
def test_power_matches_a_plain_loop_even_where_turbines_share_cells(spread):
    for seed in range(4):
        xy = scattered(seed, 5 + seed, spread)
        assert ew.score(PROBLEM, xy)[0] == pytest.approx(loop_summed_power(PROBLEM, xy).sum(), rel=1e-11)


def test_turbines_on_the_edges_of_cells_match_the_loop():
    for seed in range(20):
        xy = CENTRE + np.random.default_rng(seed).integers(-24, 25, (8, 2)) * 100 / 6
        assert ew.score(PROBLEM, xy)[0] == pytest.approx(loop_summed_power(PROBLEM, xy).sum(), rel=1e-8)


@pytest.mark.parametrize(
    "summed",
    [
        SUMMED,
        pytest.param(ew.Summed((1.0,), (0.0,), (0.2,), 0.1, cell_width_d=1), marks=pytest.mark.slow),
        pytest.param(
            ew.Summed((0, 0.6, 0.3), (1, 0.01, 0.1), (0.1, 0.002, 0.03), 1.0, cell_width_d=0.2),
            marks=pytest.mark.slow,
        ),
    ],
    ids=["usual", "one field", "three fields"],
)
def test_e_is_the_sum_of_pair_terms_and_of_the_definition(summed):
    problem = replace(PROBLEM, wake=replace(KERNEL, summed=summed))
    model, xy = evaluator(problem), np.vstack([scattered(1, 5), scattered(2, 3, 60)])
    terms, e, xy_d = model.pair_terms(xy), model.deficits(xy), model.in_d(xy)
    truth = [loop_squared_deficit(summed, xy_d, direction) for direction in model.direction_deg]
    np.testing.assert_allclose(e, truth, rtol=1e-10, atol=1e-15)
    np.testing.assert_allclose(terms.sum(axis=1), e, rtol=1e-12, atol=1e-16)
    assert terms.min() == 0
    assert ((e == 0) == (terms.sum(axis=1) == 0)).all()
    with jax.enable_x64(True):
        at, dense = place(xy_d, model.axes, summed.cell_width_d), jax.jit(sweep.sweep, static_argnums=3)
        defined = dense(sweep.Fields.of(summed), at, np.ones(e.shape), frame_for(summed, xy_d))
    np.testing.assert_allclose(defined, e, rtol=1e-12, atol=1e-16)


def test_the_lattice_has_no_edge_that_a_long_row_could_feel():
    row = CENTRE + np.column_stack([np.arange(8) * 901.0, np.zeros(8)])
    model = evaluator(PROBLEM)
    np.testing.assert_allclose(model.deficits(row), model.pair_terms(row).sum(axis=1), rtol=1e-13)


def test_skipped_columns_hold_no_wake_however_faint():
    model = evaluator(PROBLEM)
    for seed in range(60):
        xy = CENTRE + (scattered(seed, 8, 1) - CENTRE) * np.random.default_rng(seed).uniform(100, 2200, 2)
        np.testing.assert_allclose(
            model.deficits(xy), model.pair_terms(xy).sum(axis=1), rtol=1e-9, atol=1e-60
        )


def test_another_turbine_never_helps():
    model = evaluator(PROBLEM)
    for seed in range(10):
        xy = scattered(seed, 8, 300)
        fewer, more = model.deficits(xy[:7]), model.deficits(xy)[:, :7]
        assert (more >= fewer * (1 - 1e-14)).all()
        assert (more > fewer).any()
    stormy = ew.Turbine.tabulated(100, [3, 4, 12, 13, 25], [50, 200, 3000, 3000, 900])
    e = np.tile(np.geomspace(1e-20, 30, 2000), (4, 1))
    for curve, falls in (("exact", False), ("monotone", True)):
        problem = replace(PROBLEM, turbine=stormy, wind=ew.Wind([0, 90, 180, 270], [3, 9, 14, 18], [1] * 4))
        assert (np.diff(evaluator(problem, curve).power_at(e)) <= 1e-9).all() == falls


def test_clean_air_is_exact_at_a_free_speed_on_cut_in():
    problem = replace(PROBLEM, wind=ew.Wind([0, 30, 131, 270], [3, 3, 3, 3], [1, 1, 1, 1]))
    model, free = evaluator(problem), float(TURBINE.power_kw(3))
    for seed in range(20):
        assert not model.deficits(scattered(seed, 1)).any()
        assert ew.score(problem, scattered(seed, 1))[0] == pytest.approx(free, rel=1e-15)
    assert ew.score(problem, CENTRE + np.array([[0, 0], [500, 0]]))[0] == pytest.approx(1.75 * free)


def test_a_score_does_not_depend_on_the_batch():
    layouts = [scattered(seed, seed % 9) for seed in range(300)]
    layouts[7] = scattered(7, 7, 2000)
    together = ew.score(PROBLEM, layouts)
    assert together[0] == 0
    assert together[7] == pytest.approx(loop_summed_power(PROBLEM, layouts[7]).sum(), rel=1e-11)
    for index in (1, 7, 8, 11, 299):
        assert ew.score(PROBLEM, layouts[index])[0] == together[index]


@pytest.mark.slow
def test_larger_layouts_and_those_far_off_the_site_score_alike_alone_in_a_batch_and_on_dask():
    distributed = pytest.importorskip("distributed")
    layouts = [scattered(0), scattered(1, 11), scattered(2, 7, 5000)]
    together = ew.score(PROBLEM, layouts)
    assert together.tolist() == [ew.score(PROBLEM, xy)[0] for xy in layouts]
    np.testing.assert_allclose(together, [loop_summed_power(PROBLEM, xy).sum() for xy in layouts], rtol=1e-11)
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        copied = pickle.loads(pickle.dumps(PROBLEM))
        assert ew.assess(copied, layouts, client=client).power_kw.tolist() == together.tolist()


def test_float32_loses_nothing_to_utm_coordinates():
    single = ew.score(PROBLEM, scattered(3), dtype="float32")
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, ew.score(PROBLEM, scattered(3)), rtol=1e-5)


def test_fractional_masks_on_a_grid_under_oblique_winds():
    problem = ew.Problem(TURBINE, WIND, ew.Grid(15, 15), KERNEL)
    mask, cells, x = np.zeros((15, 15)), [[0, 0], [0, 4], [3, 3], [7, 0]], np.array([1, 0.5, 0.25, 1])
    mask[tuple(np.transpose(cells))] = x
    truth = loop_summed_power(problem, problem.site.centres_m(cells, 100), x)
    assert ew.score(problem, mask)[0] == pytest.approx(truth.sum(), rel=1e-8)


def test_breakdown_and_field_match_the_loop():
    xy = scattered(5)
    detail = ew.breakdown(PROBLEM, xy)
    np.testing.assert_allclose(
        detail.probability @ detail.power_kw, loop_summed_power(PROBLEM, xy), rtol=1e-11
    )
    assert (detail.probability @ detail.gross_kw).sum() == pytest.approx(ew.assess(PROBLEM, xy).gross_kw[0])
    model = evaluator(PROBLEM)
    r = np.sqrt(loop_squared_deficit(SUMMED, model.in_d(xy), 0))
    speeds = 4 * (1 - 1.1 * r), 9 * (1 - SUMMED.amplitude_at(9) * r), 14 * (1 - 0.68 * r), 27 + 0 * r
    np.testing.assert_allclose(detail.speed_ms[0], np.average(speeds, axis=0, weights=[1, 2, 3, 4]))

    flow = ew.field(PROBLEM, xy, 77, 10)
    slowest = np.argsort(flow.speed_ms, axis=None)[:400:80]
    probes = np.column_stack([flow.x_m.ravel()[slowest], flow.y_m.ravel()[slowest]])
    e = loop_squared_deficit(SUMMED, model.in_d(np.vstack([xy, probes])), 77, np.arange(13) < 8)
    np.testing.assert_allclose(flow.speed_ms.ravel()[slowest], 10 * (1 - np.sqrt(e[8:])), rtol=1e-8)
    assert flow.speed_ms[0].min() == 10


@pytest.mark.parametrize("spread", [90, 700, 2000])
def test_the_gradient_matches_differences_of_the_plain_loop(spread):
    xy = scattered(4, 6, spread)
    power, slope = ew.gradient(PROBLEM, xy)
    assert power == pytest.approx(ew.score(PROBLEM, xy)[0], rel=1e-14)
    for step in np.eye(12).reshape(12, 6, 2) / 1024:
        ahead, behind = (loop_summed_power(PROBLEM, xy + side * step).sum() for side in (1, -1))
        assert (slope * step).sum() == pytest.approx((ahead - behind) / 2, rel=1e-4, abs=1e-9)


def test_the_gradient_is_tame_in_clean_air_and_on_a_regular_grid():
    assert not ew.gradient(PROBLEM, scattered(0, 1))[1].any()
    grid = CENTRE + np.array(list(np.ndindex(4, 2))) * [300, 100]
    assert np.abs(ew.gradient(PROBLEM, grid)[1]).max() < 30
    assert ew.gradient(PROBLEM, np.zeros((0, 2)))[1].shape == (0, 2)


def test_the_layout_function_works_under_jit_vmap_and_grad():
    power, batch = ew.layout_function(PROBLEM), np.stack([scattered(6), scattered(7), scattered(8, 8, 1e5)])
    with jax.enable_x64(True):
        values, slopes = map(np.asarray, jax.jit(jax.vmap(jax.value_and_grad(power)))(batch))
    for xy, value, slope in zip(batch[:2], values, slopes, strict=False):
        truth = ew.gradient(PROBLEM, xy)
        assert value == pytest.approx(truth[0], rel=1e-13)
        np.testing.assert_allclose(slope, truth[1], rtol=1e-9, atol=1e-12)
    assert np.isnan(values[2])
    with pytest.raises(ew.InputError, match="vmap over a batch"):
        power(batch)
    for function in (ew.layout_function, lambda problem: ew.gradient(problem, batch[0])):
        with pytest.raises(ew.InputError, match="paper form"):
            function(PROBLEM.in_paper_form())


@pytest.mark.slow
def test_the_layout_function_in_forward_mode_in_float32_and_on_one_constant_turbine():
    power, xy = ew.layout_function(PROBLEM), np.round(scattered(6))
    value, slope = ew.gradient(PROBLEM, xy)
    single = power(xy.astype(np.float32))
    assert (single.dtype, float(single)) == (np.float32, pytest.approx(value, rel=1e-5))
    with jax.enable_x64(True):
        np.testing.assert_allclose(jax.jacfwd(power)(xy), slope, rtol=1e-9, atol=1e-12)
        lone = replace(PROBLEM, wind=ew.Wind([0], [9], [1]))
        assert jax.jit(lambda: ew.layout_function(lone)(xy[:1]))() == pytest.approx(TURBINE.power_kw(9))
    assert ew.gradient(lone, xy[:1])[0] == pytest.approx(TURBINE.power_kw(9))


@pytest.mark.slow
def test_the_dense_sweep_that_a_gpu_runs_has_the_same_adjoint():
    rng, fields = np.random.default_rng(0), sweep.Fields.of(SUMMED)
    xy, weights = rng.uniform(-2, 2, (12, 2)), rng.normal(size=(2, 12))
    frame, axes = frame_for(SUMMED, xy), wind_axes(np.array([10.0, 200.0]))

    def total(xy, carry):
        at = place(xy, axes, frame.cell_width_d)
        return (weights * sweep.sweep(fields, at, np.ones((2, 12)), frame, carry)).sum()

    with jax.enable_x64(True):
        dense, tuned = (
            jax.jit(jax.grad(total), static_argnums=1)(xy, c) for c in (sweep.carry, events.carry)
        )
        slope = jax.jit(jax.grad(ew.layout_function(PROBLEM)))
        exported = jax.export.export(slope, platforms=["cuda"])(scattered(0)).mlir_module()
    np.testing.assert_allclose(tuned, dense, atol=1e-14)
    assert "stablehlo.scatter" in exported
    assert "xla_cpu" not in exported


@pytest.mark.slow
def test_scores_and_gradients_stay_right_if_xla_ignores_its_marker(monkeypatch):
    xy, marked = scattered(4), []
    power, slope = ew.gradient(PROBLEM, xy)
    monkeypatch.setattr(events, "set_xla_metadata", lambda value, **_: marked.append(1) or value)
    monkeypatch.setattr(dispatch, "_compiled", {})
    jax.clear_caches()
    assert ew.score(PROBLEM, xy)[0] == pytest.approx(loop_summed_power(PROBLEM, xy).sum(), rel=1e-11)
    assert marked
    unmarked = ew.gradient(PROBLEM, xy)
    assert unmarked[0] == pytest.approx(power, rel=1e-13)
    np.testing.assert_allclose(unmarked[1], slope, rtol=1e-9, atol=1e-12)
    jax.clear_caches()


def test_the_lone_wake_is_the_mean_of_the_pair_terms():
    model, offset = evaluator(PROBLEM), np.array([730.0, 45.0])
    starts = scattered(0, 400)
    terms = np.diagonal(model.pair_terms(starts, [3], starts + offset)[0])
    assert model.lone_wake(7.3, 0.45) == pytest.approx(terms.mean(), rel=0.01)
    assert model.lone_wake([[-3], [5]], [0, 9]).nonzero() == ([1], [0])
