"""Every exact method against full enumeration, on seeded problems in which everything varies."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from endowake_jax.solvers import Options, bound, solve
from endowake_jax.solvers.core.clock import Clock
from endowake_jax.solvers.core.instance import Instance
from endowake_jax.solvers.core.resweep import Flow, objective
from endowake_jax.solvers.milp.master import FLAG, Master
from endowake_jax.solvers.milp.monolithic import Monolithic
from scipy.optimize import linprog
from truth import enumerate_values, small_problem

import endowake_jax as ew

SEEDS = [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= 12)) for seed in range(220)]
MASTERS = [
    Options.paper(),
    Options(),
    Options.paper(bands="off", posting=False),
    Options.paper(bands="pooled-inactive", cuts="full"),
    Options(warm_start=False, strip_rows=False),
    Options(warm_start=False, bands="pooled"),
    Options.paper(bands="pooled-offsets"),
]
BANDS = ["off", "static", "pooled", "pooled-offsets", "pooled-inactive"]


def agrees(result, values, key="objective_kw"):
    if not len(values):
        assert (result.status, result.objective_kw) == ("infeasible", None)
        assert "cannot stand" in result.reason
        return
    assert result.status == "optimal"
    assert getattr(result, key) == pytest.approx(values.max(), rel=2e-6, abs=0.02)
    assert result.bound_kw >= values.max() - 1e-3


@pytest.fixture
def quick_compiling(seed):
    """Compiling takes most of a tiny problem's time, so only the first seeds run optimised code."""
    jax.config.update("jax_disable_most_optimizations", seed >= 40)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


@pytest.mark.parametrize("seed", SEEDS)
def test_methods_agree_with_enumeration(seed, quick_compiling):
    problem, backends = small_problem(seed), ["auto", "scip"]
    layouts, values = enumerate_values(problem)
    for i, backend in enumerate(backends):
        agrees(solve(problem, "branch-and-check", backend=backend, options=MASTERS[(seed + i) % 7]), values)
    agrees(solve(problem, "subsets", options=Options(warm_start=seed % 4 == 0)), values)
    options = Options(bands=BANDS[seed % 5], warm_start=seed % 3 == 0)
    result = solve(problem, "monolithic", backend=backends[seed // 2 % 2], options=options)
    agrees(result, enumerate_values(problem, "interpolated")[1], "model_objective_kw")
    if isinstance(problem.site, ew.Grid) and problem.wind.is_axial:
        for warm in (True, False):
            agrees(solve(problem, "strips", options=Options(warm_start=warm)), values)
    if layouts:
        assert result.bound_kw >= values.max() - 1e-3
        for relaxation in ("plain", "master"):
            assert bound(problem, relaxation) >= values.max() - 1e-3
        no_row_removes_a_layout(problem, layouts, values, np.random.default_rng(seed))


def no_row_removes_a_layout(problem, layouts, values, rng):
    """Static rows and the oracle's cuts hold at the exact points of other layouts."""
    picked = [values.argmax(), *rng.permutation(len(layouts))[:40]]
    chosen = [np.array(layouts[i], np.int64) for i in picked]
    instance, clock = Instance(problem), Clock(np.inf)
    flow = Flow.of(instance)
    scalar = [objective(flow, sites, len(sites), flow.workspace(len(sites))) for sites in chosen]
    np.testing.assert_allclose(scalar, values[picked], rtol=1e-9, atol=1e-8)

    for kind in ("upwind", "full", "split"):
        master = Master(instance, "static", kind, clock)
        points = np.array([master.point(sites) for sites in chosen])
        holds(master.model, points)
        np.testing.assert_allclose(points @ master.model.objective, values[picked], rtol=1e-9, atol=1e-8)
        for sites, point in zip(chosen[:10], points, strict=False):
            greedy = point.copy()
            greedy[master.mu[:, sites]] = 1
            cuts = master.cuts(sites, greedy)[1]
            assert len(cuts) == (point[master.mu[:, sites]] < 1 - FLAG).sum()
            for cut in cuts:
                assert (points[:, cut.variables] @ cut.coefficients <= cut.upper + 1e-9).all()
                assert greedy[cut.variables] @ cut.coefficients > cut.upper

    instance = Instance(problem, "interpolated")
    liftable = not instance.model.lattice.half_width and instance.model.weights[0] >= instance.model.rho.max()
    model = Monolithic(
        instance, "static", ("perspective", "single-source", *["lifted"] * int(liftable)), clock
    )
    holds(model.model, np.array([model.point(sites) for sites in chosen[:10]]))


def holds(model, points):
    slack = np.array(model.limits) - points @ model.matrix().T
    assert slack.min() > -1e-7
    assert np.abs(slack[:, model.equal]).max(initial=0) < 1e-7
    assert (points <= np.array(model.upper) + 1e-9).all()


@pytest.mark.parametrize("seed", range(6))
def test_the_field_is_the_lp_solution_with_x_fixed(seed):
    instance = Instance(replace(small_problem(seed), layout=ew.Rules(0, 3)), "interpolated")
    formulation = Monolithic(instance, "off", (), Clock(np.inf))
    model, sites = formulation.model, np.random.default_rng(seed).permutation(instance.size)[:3]
    point, w = formulation.point(sites), np.concatenate([b.w.ravel() for b in formulation.blocks])
    limits = np.column_stack([np.zeros(len(point)), model.upper])
    limits[formulation.x] = point[formulation.x, None]
    matrix, right, equal = model.matrix(), np.array(model.limits), np.array(model.equal)
    lp = linprog(
        -np.bincount(w, minlength=len(point)),
        matrix[~equal],
        right[~equal],
        matrix[equal],
        right[equal],
        limits,
    )
    np.testing.assert_allclose(lp.x[w], point[w], atol=1e-6)


def twelve_sectors(pads, count):
    turbine = ew.load("ladder:4").turbine
    wind = ew.Wind.weibull(np.arange(12) * 30, np.arange(12) % 5 + 1, np.full(12, 9), np.full(12, 2), 10)
    site = ew.Area(candidates=np.random.default_rng(pads).uniform(0, 1500, (pads, 2)))
    return ew.Problem(turbine, wind, site, ew.Kernel(0.3, 0.05, 0.09, 0.5, 1 / 3), ew.Rules(count, count, 2))


@pytest.mark.parametrize(
    ("pads", "count"),
    [(12, 5), *(pytest.param(*size, marks=pytest.mark.slow) for size in ((16, 6), (24, 8), (41, 2)))],
)
def test_choosing_pads_under_a_sector_rose_is_proved(pads, count):
    problem, cold = twelve_sectors(pads, count), Options(warm_start=False)
    values, result = enumerate_values(problem)[1], solve(problem, options=cold)
    assert result.method == "subsets"
    agrees(result, values)
    for backend in ("auto", "scip") if len(values) < 100_000 else ():  # it needs many minutes for 8 of 24
        agrees(solve(problem, "branch-and-check", backend=backend, options=cold), values)
