"""Scoring by pairs against the sweep, in the compiled loop and in JAX."""

import pickle
import subprocess
import sys
from dataclasses import replace

import jax
import numpy as np
import pytest

import endowake_jax as ew
from endowake_jax.flow import dispatch
from endowake_jax.flow.evaluator import evaluator, scorer
from endowake_jax.flow.fast import on_device
from endowake_jax.flow.fast.pairs import nanoseconds, pairs_of, ring_slots, sources_of
from endowake_jax.flow.fast.table import MARGIN, wake_table
from endowake_jax.model.layouts import as_layouts, as_points

SUMMED = ew.Summed(
    (0.066, 0.13, 0.37), (0.3, 0.1, 0.02), (0.51, 0.075, 0.0016), 0.31, (4, 10, 20), (1.1, 1.3, 0.3)
)
CENTRE = np.array([500_000, 6_100_000])
TURBINE = ew.Turbine.ideal(100, 3000)
slow = pytest.mark.slow


def rose(direction_deg, speeds=(5, 8, 11, 14)):
    weights = np.random.default_rng(0).uniform(0.2, 1, len(direction_deg) * len(speeds))
    return ew.Wind(np.repeat(direction_deg, len(speeds)), np.tile(speeds, len(direction_deg)), weights)


PROBLEM = ew.Problem(
    TURBINE,
    rose(np.arange(0.0, 360, 3)),
    ew.Area(ew.circle(*CENTRE, 1500)),
    ew.Kernel(0.37, 0.06, 0.085, 0.5, 0.2, summed=SUMMED),
)


def layouts(count=16):
    """Scattered, crowded, of other sizes, and in rows that are in step with the lattice."""
    rng, side = np.random.default_rng(count), int(count**0.5)
    found = [rng.uniform(-spread, spread, (count - k, 2)) for spread in (1300, 600, 300) for k in range(4)]
    rows = np.array(list(np.ndindex(side, side))) - side // 2
    return [CENTRE + xy for xy in (*found, *(rows * gap + by for gap in (300, 500) for by in (0, 17, 50)))]


def surrounded(problem):
    rng, larger = np.random.default_rng(1), ew.Turbine.tabulated(140, [3, 11, 25], [60, 5000, 5000])
    west, north = (CENTRE + at + rng.uniform(-400, 400, (5, 2)) for at in ([-1500, 0], [0, 1400]))
    return replace(problem, existing=[ew.Existing(west, larger), ew.Existing(north, owned=True)])


def hilly(problem):
    rng, shape, axis = np.random.default_rng(2), (4, 4, 6), np.linspace(-2500, 2500, 4)
    laws = rng.uniform(0.5, 1, shape), rng.uniform(6, 10, shape), rng.uniform(1.7, 2.6, shape)
    resource = ew.Resource(CENTRE[0] + axis, CENTRE[1] + axis, np.arange(0.0, 360, 60), *laws)
    return replace(problem, wind=resource.wind(4), resource=resource)


def errors(problem, batch):
    """The error of each layout's score by pairs, as a share of its power; and whether it was trusted."""
    points = as_points(problem, as_layouts(problem, batch))
    swept = np.column_stack(evaluator(problem).power(points))
    found, trusted = scorer(problem, "exact", np.float64, True).by_pairs(points)
    return np.abs(found - swept).max(axis=1) / swept[:, 0], trusted


@pytest.mark.parametrize(
    "problem",
    [
        pytest.param(PROBLEM, id="even"),
        pytest.param(
            replace(PROBLEM, wind=rose(np.arange(120) * 3 + 1.3, (3, 7, 9, 12))), id="at cut-in", marks=slow
        ),
        pytest.param(replace(PROBLEM, wind=rose(np.arange(120) * 1.5 + 100)), id="half a turn"),
        pytest.param(replace(PROBLEM, wind=rose(np.arange(120) ** 1.22)), id="uneven"),
        pytest.param(replace(PROBLEM, wind=rose(np.arange(75) * 4.8)), id="odd", marks=slow),
        pytest.param(replace(PROBLEM, wind=rose(np.arange(36) * 10.0)), id="coarse", marks=slow),
        pytest.param(surrounded(PROBLEM), id="existing", marks=slow),
        pytest.param(surrounded(hilly(PROBLEM)), id="resource grid", marks=slow),
    ],
)
def test_pairs_agree_with_the_sweep(problem):
    error, trusted = errors(problem, layouts())
    assert trusted.mean() > 0.5
    assert error[trusted].max() < 3e-4


@slow
@pytest.mark.parametrize("directions", [1, 4, 12, 36, 72])
def test_the_errors_of_long_rows_in_step_with_the_lattice_do_not_add_up(directions):
    wind, site = rose(np.arange(directions) * 360 / directions), ew.Area(ew.circle(*CENTRE, 6000))
    problem, rows = replace(PROBLEM, wind=wind, site=site), np.array(list(np.ndindex(12, 12))) - 6
    batch = [CENTRE + rows * gap + by for gap in (400, 700, 750) for by in (0, 17, 50)]
    np.testing.assert_allclose(ew.score(problem, batch, fast=True), ew.score(problem, batch), rtol=3e-4)


@slow
@pytest.mark.parametrize("speeds", [(3, 4, 6), (4,), (3.01, 5), (13,)])
def test_steps_and_kinks_of_the_power_curve_stay_within_the_tolerance(speeds):
    problem = replace(PROBLEM, wind=rose(np.arange(0.0, 360, 3), speeds))
    np.testing.assert_allclose(
        ew.score(problem, layouts(), fast=True), ew.score(problem, layouts()), rtol=3e-4
    )


def test_a_fast_score_does_not_depend_on_the_batch():
    batch = [*layouts(), np.zeros((0, 2)), CENTRE[None]]
    together = ew.assess(PROBLEM, batch * 40, fast=True)
    alone = [ew.score(PROBLEM, xy, fast=True)[0] for xy in batch]
    assert together.power_kw.tolist() == alone * 40
    assert alone[0] != ew.score(PROBLEM, batch[0])[0]
    assert together.power_kw[-2:].tolist() == [0, together.gross_kw[-1]]


def test_what_pairs_cannot_score_is_swept():
    piled = CENTRE + np.column_stack([np.arange(16) * 9.0, np.zeros(16)])
    stray = layouts()[0] + (np.arange(16) == 3)[:, None] * [0, 9000]
    for xy in piled, stray:
        assert not scorer(PROBLEM, "exact", np.float64, True).by_pairs(as_layouts(PROBLEM, xy))[1][0]
    assert ew.score(PROBLEM, piled, fast=True)[0] == ew.score(PROBLEM, piled)[0]
    ladder = ew.load("ladder:6")
    assert scorer(ladder, "exact", np.float64, True) is evaluator(ladder)
    pairs_ns, sweep_ns = nanoseconds(evaluator(PROBLEM), 120, np.array([80, 20_000]))
    assert (pairs_ns < sweep_ns).tolist() == [True, False]


@slow
def test_fractional_masks_and_dask():
    distributed = pytest.importorskip("distributed")
    grid = replace(PROBLEM, site=ew.Grid(15, 15))
    masks = np.random.default_rng(0).choice([0, 0.5, 1], (5, 15, 15), p=[0.94, 0.03, 0.03])
    error, trusted = errors(grid, masks)
    assert trusted.all()
    assert error.max() < 3e-4
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        spread = ew.assess(pickle.loads(pickle.dumps(PROBLEM)), layouts(), client=client, fast=True)
    assert spread.power_kw.tolist() == ew.score(PROBLEM, layouts(), fast=True).tolist()


@pytest.mark.parametrize(
    "problem",
    [PROBLEM, pytest.param(surrounded(hilly(PROBLEM)), marks=slow)],
    ids=["alone", "existing on a resource grid"],
)
def test_the_jax_form_gives_what_the_loop_gives_from_the_table_alone(problem):
    fast, points = scorer(problem, "exact", np.float64, True), as_layouts(problem, layouts()[:8])
    model, xy_d = fast.model, fast.model.in_d(points.xy_m)
    in_jax = on_device.DevicePairs(model, pairs_of(model, ring_slots(model.direction_deg)), sources_of(model))
    (found,) = dispatch.spread(lambda _, device: in_jax(xy_d, points.x, device), [0])
    looped = fast._scorer.score(xy_d, points.x, np.zeros(8, int))[0]
    np.testing.assert_allclose(found[:, :3], looped[:, :3], atol=5e-5 * looped.max())
    np.testing.assert_allclose(found[:, 3], looped[:, 3], rtol=1e-3)
    alone = next(dispatch.spread(lambda _, device: in_jax(xy_d[2:3], points.x[2:3], device), [0]))
    assert alone.tolist() == found[2:3].tolist()


@slow
def test_a_gpu_gets_the_jax_form_and_it_can_be_lowered_for_one(monkeypatch):
    problem, lowered, compiled = replace(PROBLEM), [], dispatch.compiled

    def lower(function, static, device, *arguments):
        if function is on_device.score_pairs:
            traced = jax.jit(function, static_argnums=0).trace(static, *arguments)
            lowered.append(traced.lower(lowering_platforms=("cuda",)).as_text())
        return compiled(function, static, device, *arguments)

    swept = ew.score(problem, layouts())
    monkeypatch.setattr(dispatch, "on_cpu", lambda device=None: device is not None)
    monkeypatch.setattr(dispatch, "compiled", lower)
    np.testing.assert_allclose(ew.score(problem, layouts(), fast=True), swept, rtol=3e-4)
    assert "stablehlo.scatter" in lowered[0]


def test_the_table_holds_the_root_of_the_term_by_distance_and_angle():
    table = wake_table(lambda along, across: (along + 9) ** 2 + across**2, 24, 3, 2.0, 8).deficit
    distance, angle = (5 / 2) ** 2, (4 - 2 / 3) * 2 * np.pi / 24
    truth = np.hypot(distance * np.cos(angle) + 9, distance * np.sin(angle))
    assert table[5, 2, MARGIN + 12 + 4] == pytest.approx(truth)
    assert not table[..., :MARGIN].any()


@slow
def test_numba_is_imported_only_for_pairs():
    code = "import sys, endowake_jax as ew; ew.assess(ew.load('ladder:4'), [[1] * 4] * 4)"
    subprocess.run([sys.executable, "-c", f"{code}; assert 'numba' not in sys.modules"], check=True)
