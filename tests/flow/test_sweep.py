"""The evaluator against the paper's equations, written as plain loops."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import GRID_KW, WINDS
from truth import ideal_power, loop_field, loop_power, wind_of

import endowake_jax as ew
from endowake_jax.flow.evaluator import evaluator
from endowake_jax.model.wake.kernel import footprint_half_width

TURBINE = ew.Turbine.ideal(112, 3000)
PAPER = 0.05324, 0, 0.11859, 0.2932
TABLE = [3, 5, 8, 11, 13, 25], [20, 300, 1400, 2900, 3000, 3000]
seeds = st.integers(0, 2**32 - 1)


def test_reference_values():
    one = np.zeros((1, 6, 6), bool)
    one[0, 2, 3] = True
    assert ew.score(ew.load("ladder:6"), one)[0] == pytest.approx(2715.467, abs=1e-3)
    x = np.zeros((5, 6), bool)
    x[[0, 0, 3, 4], [0, 4, 1, 4]] = True
    problem = ew.Problem(TURBINE, wind_of(WINDS), ew.Grid(5, 6))
    assert ew.score(problem, x)[0] == pytest.approx(GRID_KW, abs=1e-4)
    assert ew.score(problem, problem.site.centres_m(np.argwhere(x), 112))[0] == pytest.approx(
        GRID_KW, abs=1e-4
    )


@pytest.mark.parametrize(
    ("cell", "h"), [(2, 0), (1, 0), (0.5, 0), (1 / 3, 1), (0.25, 2), (0.2, 2), (1 / 6, 2), (0.125, 4)]
)
def test_footprints_round_ties_to_even(cell, h):
    assert footprint_half_width(cell) == h


@pytest.mark.parametrize("seed", range(16))
def test_agrees_with_a_plain_loop(seed):
    rng = np.random.default_rng(seed)
    rows, columns, frame = rng.integers(1, 9), rng.integers(3, 9), int(rng.integers(0, 3))
    cell, h = [(1, 0), (0.5, 0), (1 / 3, 1), (0.125, 4)][seed % 4]
    numbers = (
        rng.uniform(0, 0.6),
        rng.uniform(0, 0.4) * (seed % 3 > 0),
        rng.uniform(0, 0.5),
        rng.uniform(0, 0.95),
    )
    count = rng.integers(1, 8)
    winds = list(
        zip(
            rng.integers(0, 4, count) * 90,
            rng.uniform(2, 28, count),
            rng.dirichlet(np.ones(count)),
            strict=True,
        )
    )
    turbine, power = TURBINE, ideal_power
    if seed % 5 == 4:
        turbine, power = (ew.Turbine.tabulated(112, *TABLE), lambda v: np.interp(v, *TABLE, left=0, right=0))
    problem = ew.Problem(turbine, wind_of(winds), ew.Grid(rows, columns, cell, frame), ew.Kernel(*numbers))
    masks = rng.random((4, rows, columns)) < 0.3
    for layouts in (masks, masks * rng.random(masks.shape)):
        wanted = [loop_power(x, winds, numbers, power, h, frame) for x in layouts]
        np.testing.assert_allclose(ew.score(problem, layouts), wanted, rtol=1e-9)


@pytest.mark.parametrize("width", [1, 1 / 3, 0.2])
def test_oblique_winds_agree_with_a_plain_loop_on_their_lattice(width):
    rng = np.random.default_rng(1)
    winds, numbers = [(17, 9, 0.5), (17, 12, 0.1), (231.5, 7, 0.4)], (0.3, 0.1, 0.1, 0.4)
    problem = ew.Problem(
        TURBINE, wind_of(winds), ew.Area(ew.circle(5e5, 6e6, 500)), ew.Kernel(*numbers, width)
    )
    xy = rng.uniform(-340, 340, (14, 2)) + np.array([5e5, 6e6])
    lattice, wanted = evaluator(problem).lattice, 0
    for direction, speed, probability in winds:
        d = np.array(int(direction > 100))
        cells = lattice.locate(xy, d)
        assert np.linalg.norm(lattice.position_m(*cells, d) - xy, axis=1).max() <= 56 * np.hypot(1, width)
        x = np.zeros(lattice.shapes[d])
        x[cells] = 1
        w = loop_field(x, speed, *numbers, footprint_half_width(width))
        wanted += probability * sum(map(ideal_power, w[cells]))
        np.testing.assert_allclose(ew.field(problem, xy, direction, speed).speed_ms, w, rtol=1e-12)
    assert ew.score(problem, xy)[0] == pytest.approx(wanted, rel=1e-9)
    assert ew.score(problem, xy, dtype="float32")[0] == pytest.approx(wanted, rel=1e-5)


@pytest.mark.parametrize("direction", [0, 40, 90, 200, 315])
def test_the_wake_falls_away_from_where_the_wind_comes(direction):
    problem = ew.Problem(
        TURBINE, wind_of([(direction, 9, 1)]), ew.Area(ew.circle(0, 0, 600)), ew.Kernel(0.3, 0, 0.1, 0.4, 0.2)
    )
    upwind = 300 * np.array([np.sin(np.radians(direction)), np.cos(np.radians(direction))])
    speed = ew.breakdown(problem, np.array([upwind, -upwind])).speed_ms[0]
    assert speed[0] == 9
    assert speed[1] < 7.5


def test_the_three_power_curves_are_ordered_and_meet_at_the_breakpoints():
    v = np.linspace(0, 25, 2001)
    exact, interpolated, envelope = (TURBINE.power_kw(v, c) for c in ("exact", "interpolated", "envelope"))
    np.testing.assert_allclose(exact, [ideal_power(s) for s in v], rtol=1e-12)
    assert (exact <= interpolated + 1e-9).all()
    assert (interpolated <= envelope + 1e-9).all()
    assert (np.diff(envelope, 2) < 1e-9).all()
    speeds, powers = TURBINE.breakpoints
    np.testing.assert_allclose(speeds, [0, 2.999, 3, 4.834, 6.669, 8.503, 10.338, 25], atol=1e-3)
    x = np.eye(6, dtype=bool) | np.eye(6, k=3, dtype=bool)
    wanted = loop_power(
        x, [(d, 10, 0.25) for d in range(0, 360, 90)], PAPER, lambda s: np.interp(s, speeds, powers)
    )
    assert ew.score(ew.load("ladder:6"), x, curve="interpolated")[0] == pytest.approx(wanted, rel=1e-9)


@pytest.mark.parametrize(("speed", "kw"), [(2.99, 0), (3, ideal_power(3)), (25, 3000), (25.01, 0)])
def test_cut_in_and_cut_out_are_inclusive(speed, kw):
    problem = ew.Problem(TURBINE, wind_of([(0, speed, 1)]), ew.Grid(6, 6))
    x = np.zeros((6, 6), bool)
    x[5, 0] = True
    assert ew.score(problem, x)[0] == pytest.approx(kw)
    assert speed < 25.001 or ew.score(problem, np.ones((6, 6), bool))[0] == 0


def test_rho_follows_the_thrust_at_the_free_stream_speed():
    turbine = ew.Turbine.tabulated(112, *TABLE, ct=[0.9, 0.85, 0.8, 0.6, 0.3, 0.05])
    kernel = ew.Kernel(0.1, 0, 0.1, 0.4, thrust_exponent=0.7, reference_ct=0.8)
    x = np.zeros((7, 3), bool)
    x[::3, 1] = True

    def truth(winds):
        return sum(
            loop_power(
                x, [wind], (0.1, 0, 0.1, 1 - 0.6 * (turbine.ct(wind[1]) / 0.8) ** 0.7), turbine.power_kw
            )
            for wind in winds
        )

    few, many = [(0, 8, 0.5), (0, 11, 0.3), (180, 13, 0.2)], [(0, v, 1 / 20) for v in range(4, 24)]
    for winds, levels, tolerance in ((few, 3, 1e-9), (many, 3, 2e-2), (many, 8, 2e-3)):
        problem = ew.Problem(turbine, wind_of(winds), ew.Grid(7, 3), replace(kernel, thrust_levels=levels))
        assert ew.score(problem, x)[0] == pytest.approx(truth(winds), rel=tolerance)


@given(seeds, st.floats(0, 360))
def test_more_turbines_only_lower_the_field(seed, direction):
    rng = np.random.default_rng(seed)
    kernel = ew.Kernel(*rng.uniform(0, 0.5, 3), rng.uniform(0, 0.99), 0.2)
    problem = ew.Problem(TURBINE, wind_of([(direction, 9, 1)]), ew.Area(ew.circle(0, 0, 500)), kernel)
    xy = rng.uniform(-350, 350, (8, 2))
    fewer, more = (ew.field(problem, layout, direction, 9).speed_ms for layout in (xy[:4], xy))
    assert (more <= fewer + 1e-12).all()
    assert more.sum() < fewer.sum()


@given(seeds, st.integers(1, 3), st.sampled_from([0, 30, 45, 60, 123.4]))
def test_turning_grid_and_rose_together_changes_nothing(seed, turns, offset):
    rng = np.random.default_rng(seed)
    x, probability = rng.random((3, 4, 7)) < 0.3, rng.dirichlet(np.ones(3))

    def score(k):
        turned = np.rot90(x, -k, axes=(1, 2))
        wind = ew.Wind(offset + 90 * k + np.array([0, 90, 180]), [8, 9, 10], probability)
        return ew.score(ew.Problem(TURBINE, wind, ew.Grid(*turned.shape[1:])), turned)

    np.testing.assert_allclose(score(turns), score(0), rtol=1e-12)


@given(seeds)
def test_neither_the_order_of_the_rose_nor_the_rest_of_the_batch_matters(seed):
    rng = np.random.default_rng(seed)
    winds = np.column_stack([rng.uniform(0, 360, 5), np.arange(6, 11), rng.dirichlet(np.ones(5))])
    problem = ew.Problem(
        TURBINE, wind_of(winds), ew.Area(ew.circle(0, 0, 500)), ew.Kernel(0.3, 0.1, 0.1, 0.4, 0.2)
    )
    mine, crowd, far = (
        rng.uniform(-350, 350, (6, 2)),
        rng.uniform(-350, 350, (20, 2)),
        rng.uniform(0, 900, (6, 2)) + 5000,
    )
    alone = ew.score(problem, mine)[0], ew.score(problem, far)[0]
    assert ew.score(replace(problem, wind=wind_of(rng.permutation(winds))), mine)[0] == alone[0]
    assert tuple(ew.score(problem, [crowd, mine, far])[1:]) == alone


def test_a_layout_off_the_site_still_casts_its_wakes():
    problem = ew.Problem(
        TURBINE, wind_of([(0, 9, 1)]), ew.Area(ew.circle(0, 0, 500)), ew.Kernel(0.3, 0.1, 0.1, 0.4, 0.2)
    )
    pair = np.array([[0, 224], [0, -224]])
    inside, outside = ew.score(problem, [pair, pair + 112 * 50])
    assert outside == pytest.approx(inside, rel=1e-9)
    assert inside < 1.8 * ideal_power(9)


def test_the_breakdown_adds_up_and_matches_the_loop():
    x = np.zeros((5, 6), bool)
    x[[0, 0, 3, 4], [0, 4, 1, 4]] = True
    detail = ew.breakdown(ew.Problem(TURBINE, wind_of(WINDS), ew.Grid(5, 6)), x)
    assert detail.probability @ detail.power_kw.sum(axis=1) == pytest.approx(GRID_KW, abs=1e-4)
    for turns, (_, speed, _) in enumerate(WINDS):
        w = np.rot90(loop_field(np.rot90(x, turns), speed, *PAPER), -turns)
        np.testing.assert_allclose(detail.speed_ms[turns], w[x], rtol=1e-12)


def test_broken_rules_are_flagged_alike_for_masks_and_coordinates():
    grid = ew.Grid(7, 8, blocked=[(2, 3)], cost_kw=np.arange(56.0).reshape(7, 8))
    problem = ew.Problem(TURBINE, wind_of(WINDS), grid, layout=ew.Rules(2, 3, 3))
    cases = {
        ((0, 0), (0, 3)): [],
        ((0, 7), (2, 5)): ["separation"],
        ((0, 0),): ["count"],
        ((0, 0), (0, 4), (4, 0), (4, 4)): ["count"],
        ((2, 3), (6, 7)): ["boundary"],
    }
    masks = np.zeros((len(cases), 7, 8), bool)
    for mask, cells in zip(masks, cases, strict=True):
        mask[tuple(np.transpose(cells))] = True
    for layouts in (masks, [grid.centres_m(cells, 112) for cells in cases]):
        scores = ew.assess(problem, layouts)
        assert [scores.broken(i) for i in range(len(cases))] == list(cases.values())
        assert scores.cost_kw.tolist() == [sum(8 * r + c for r, c in cells) for cells in cases]
        assert (scores.power_kw > 0).all()


@given(seeds, st.floats(0, 9))
def test_the_separation_flag_agrees_with_all_pairs(seed, separation):
    masks = np.random.default_rng(seed).random((37, 12, 12)) < 0.025
    problem = replace(ew.load("ladder:12"), layout=ew.Rules(0, None, round(separation, 1)))
    wanted = []
    for cells in map(np.argwhere, masks):
        distance = np.linalg.norm(cells[:, None] - cells, axis=-1)[np.triu_indices(len(cells), 1)]
        wanted.append(bool((distance >= round(separation, 1)).all()))
    assert ew.assess(problem, masks).feasible.tolist() == wanted
