"""The semidefinite method as a whole: against enumeration under audit, against subsets, and at any stop."""

from dataclasses import replace

import numpy as np
import pytest
from endowake_jax.solvers import Options, bound, solve
from endowake_jax.solvers.core.audit import AuditError
from endowake_jax.solvers.core.clock import Clock, Stopped
from endowake_jax.solvers.core.run import Run
from endowake_jax.solvers.methods import sdp
from endowake_jax.solvers.sdp import sizing
from endowake_jax.solvers.sdp.tree import Tree

import endowake_jax as ew
from endowake_jax.model.wake.summed import Summed

TURBINE = ew.Turbine.ideal(100, 3000)
PAPER = ew.Kernel(0.05324, 0, 0.11859, 0.2932)
SUMMED = replace(PAPER, summed=Summed((0.124, 0.184), (0.264, 0.081), (0.145, 0.037), 0.75))
COLD = Options(warm_start=False)
AUDITED = Options(warm_start=False, audit=True)


def pad_list(size, fewest, most, seed=0, kernel=SUMMED, cost_kw=0.0, apart_d=2.5, **more):
    """Pads scattered about 3 D apart, under 24 directions of which some blow above the rated speed."""
    rng = np.random.default_rng(seed)
    side = int(np.ceil(size**0.5))
    pads = 300 * (np.array(list(np.ndindex(side, side)))[:size] + 0.7 * rng.random((size, 2)))
    wind = ew.Wind(np.arange(24) * 15.0, rng.uniform(6, 13, 24), rng.dirichlet(np.full(24, 3)))
    site = ew.Area(candidates=pads, cost_kw=cost_kw * rng.uniform(0.8, 1.2, size))
    return ew.Problem(TURBINE, more.pop("wind", wind), site, kernel, ew.Rules(fewest, most, apart_d), **more)


def beside_neighbours(seed, on_a_resource):
    rng, more = np.random.default_rng(seed), {}
    if on_a_resource:
        axis, shape = np.array([-1500.0, 500, 2500]), (3, 3, 4)
        laws = rng.dirichlet(np.ones(4), (3, 3)), rng.uniform(7, 9, shape), rng.uniform(2, 3, shape)
        resource = ew.Resource(axis, axis, np.arange(4) * 90.0, *laws, 100)
        more = {"resource": resource, "wind": resource.wind(15)}
    existing = (
        ew.Existing(np.array([[-400.0, 100], [-900, 120], [-450, 600]]), owned=True),
        ew.Existing(np.array([[1400.0, 300], [1900, 350]]), ew.Turbine.ideal(80, 1500), owned=True),
        ew.Existing(np.array([[300.0, -500], [700, 1400]])),
    )
    return pad_list(9, 2 + seed, 4, seed, cost_kw=900 * seed, existing=existing, **more)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", [PAPER, SUMMED], ids=["paper", "summed"])
@pytest.mark.parametrize(("fewest", "most", "cost_kw"), [(7, 7, 0), (0, 7, 30), (3, 8, 1500), (0, 14, 0)])
def test_deeper_trees_survive_the_audit_and_agree_with_subsets(kernel, fewest, most, cost_kw):
    for seed in range(2):
        problem = pad_list(14, fewest, most, seed, kernel, cost_kw)
        result = solve(problem, "sdp", options=AUDITED)
        assert result.status == "optimal"
        assert result.objective_kw == pytest.approx(solve(problem, "subsets").objective_kw, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("on_a_resource", [False, True])
def test_it_proves_beside_neighbours_and_on_a_resource_grid(on_a_resource):
    for seed in range(2):
        problem = beside_neighbours(seed, on_a_resource)
        result = solve(problem, "sdp", options=AUDITED)
        wake_free = Run(problem, Clock(9)).bound
        assert result.status == "optimal"
        root = bound(problem, "sdp", options=AUDITED)
        assert 0 <= root - result.objective_kw < 0.3 * (wake_free - result.objective_kw)


def test_the_audit_notices_rows_that_charge_too_much(monkeypatch):
    block = sizing._block
    monkeypatch.setattr(sizing, "_block", lambda *arguments: 1.5 * block(*arguments))
    with pytest.raises(AuditError):
        solve(pad_list(8, 4, 4), "sdp", options=AUDITED)


def test_the_root_closes_most_of_the_gap_and_any_stop_leaves_a_true_bound():
    problem = pad_list(20, 8, 8)
    best, wake_free = solve(problem, "subsets").objective_kw, Run(problem, Clock(9)).bound
    assert best <= bound(problem, "sdp") < best + 0.25 * (wake_free - best)

    class Counted(Clock):
        def check(self):
            self.checks -= 1
            if self.checks < 0:
                raise Stopped

    bounds = []
    for checks in (2, 6, 10, 18, 26):
        run = Run(problem, Counted(99), options=COLD)
        run.clock.checks = checks
        with pytest.raises(Stopped):
            sdp.solve(run)
        bounds.append(run.bound)
    assert bounds == sorted(bounds, reverse=True)
    assert best <= bounds[-1] < bounds[0]


def test_threads_short_slices_and_no_room_for_warm_starts_give_the_same_optimum(monkeypatch):
    problem = pad_list(20, 8, 8)
    best = solve(problem, "subsets").objective_kw
    run = Run(problem, Clock(99))
    Tree(run, sizing.pads_of(run), 0, lambda _: None).work(99)
    assert run.closed and run.value == pytest.approx(best, rel=1e-6)

    monkeypatch.setattr(sdp, "_FIRST_SLICE", 1e-3)
    result = solve(problem, "sdp")
    assert result.status == "optimal" and result.objective_kw == pytest.approx(best, rel=1e-6)


def test_it_shows_that_crowded_pads_hold_no_layout():
    problem = pad_list(25, 10, 10, apart_d=5.5)
    assert Run(problem, Clock(9)).instance.most == 10
    assert solve(problem, "sdp", options=COLD).status == "infeasible"
    assert bound(problem, "sdp") == -np.inf


def test_it_says_why_a_problem_is_too_large():
    with pytest.raises(ew.InputError, match="--memory-gb"):
        solve(pad_list(100, 8, 8), "sdp", options=Options(memory_gb=0.001))
    with pytest.raises(ew.InputError, match="1,001 candidate sites"):
        bound(pad_list(1001, 8, 8), "sdp")


def test_auto_spends_no_time_on_it_where_it_cannot_help():
    def preferred(problem, seconds=120, **options):
        return bool(sdp.preferred(Run(problem, Clock(seconds), options=Options(**options))))

    assert preferred(pad_list(200, 60, 60))
    assert not preferred(pad_list(200, 60, 60), memory_gb=0.001)
    assert not preferred(pad_list(200, 20, 20, apart_d=9))
    assert not preferred(pad_list(50, 20, 20, kernel=PAPER, wind=ew.Wind([10, 200], [9, 9], [0.5, 0.5])))
    assert not preferred(pad_list(900, 60, 60), seconds=20)
