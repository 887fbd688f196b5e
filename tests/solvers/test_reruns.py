"""Nothing that a user has is lost: earlier results, edited files, starts, and a worker's time."""

import json
import time
from dataclasses import replace

import jax
import numba
import numpy as np
import pytest
from endowake_jax.solvers import Result, driver, run_campaign, solve
from endowake_jax.solvers.core import compiling
from endowake_jax.solvers.core.clock import Clock
from endowake_jax.solvers.methods import strips
from samples import AREA, GRID

import endowake_jax as ew
from endowake_jax.jit import compiled


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def solved(tmp_path):
    problem, folder = ew.load("ladder:7"), tmp_path / "out"
    return problem, folder, solve(problem, out=folder)


def test_a_rerun_keeps_the_layout_and_its_proof_even_when_it_is_killed(solved):
    problem, folder, first = solved
    before = contents(folder)

    def kill(*_):
        raise SystemExit

    with pytest.raises(SystemExit):
        solve(problem, "search", out=folder, progress=kill)
    assert contents(folder) == before
    again = solve(problem, "search", out=folder, time_limit=0, seed=3)
    assert (again.status, again.cells, again.bound_kw) == ("optimal", first.cells, first.bound_kw)
    assert set(contents(folder)) == {*before, "previous-result.json"}


@pytest.mark.parametrize("fresh", [True, False])
def test_a_fresh_start_or_another_problem_keeps_the_old_files_for_good(solved, fresh):
    problem, folder, first = solved
    before, other = contents(folder), problem if fresh else replace(problem, layout=ew.Rules(0, 3, 3))
    result = solve(other, out=folder, time_limit=0, fresh=fresh)
    assert result.objective_kw < first.objective_kw
    assert any("result.kept-1.json" in note for note in result.notes)
    solve(ew.load("ladder:4"), out=folder, time_limit=0)
    for name in ("result.json", "layout.csv", "wind_farm.yaml", "report.html"):
        assert contents(folder)[name.replace(".", ".kept-1.")] == before[name]
    assert Result.load(folder / "result.kept-2.json") == result


def test_edited_files_are_kept_and_an_edited_bound_is_not_believed(solved):
    problem, folder, first = solved
    (folder / "layout.csv").write_text("x_m,y_m\n0,0\n")
    poor = replace(first, x_m=first.x_m[:1], y_m=first.y_m[:1], bound_kw=3000.0)
    poor.save(folder / "result.json")
    result = solve(problem, out=folder)
    assert (result.status, result.objective_kw) == ("optimal", pytest.approx(first.objective_kw))
    assert (folder / "layout.kept-1.csv").read_text() == "x_m,y_m\n0,0\n"
    assert Result.load(folder / "result.kept-1.json") == poor
    assert any("edited" in note and "layout.kept-1.csv" in note for note in result.notes)


def test_the_flag_fresh_starts_over(cli, write, tmp_path):
    command = "solve", write("p.yaml", GRID), "--out", tmp_path / "out", "--json"
    assert json.loads(cli(*command)[1])["status"] == "optimal"
    assert "Carrying on" in cli(*command, "--time-limit", 0)[2]
    assert json.loads(cli(*command, "--time-limit", 0, "--fresh")[1])["status"] == "time_limit"


@pytest.mark.parametrize("method", ["search", "subsets", "branch-and-check", "monolithic"])
@pytest.mark.parametrize("count", [3, 4])
def test_a_feasible_start_off_the_candidates_is_never_lost(write, method, count):
    """The pads lie in line with the wind, and four turbines do not fit on them at all."""
    site = {"circle": {"radius_m": 700}, "candidates": [[-400, 0], [0, 0], [400, 0], [500, 0]]}
    wind = [{"direction_deg": 270, "speed_ms": 9, "probability": 1}]
    rules = {"min_turbines": count, "max_turbines": count, "separation_d": 3}
    problem = ew.load(write("p.yaml", AREA | {"site": site, "wind": wind, "layout": rules}))
    start = np.array([[-400, 0], [0, 50], [400, 400], [0, -500]])[:count]
    result = solve(problem, method, start=start)
    assert result.xy_m.tolist() == start.tolist()
    assert (result.bound_scope, result.objective_kw) == ("site", pytest.approx(ew.score(problem, start)[0]))
    assert result.bound_kw == pytest.approx(count * ew.score(problem, start[:1])[0], rel=0.1)
    assert result.bound_kw >= result.objective_kw
    assert result.status != "infeasible"
    assert result.start_aep_mwh == pytest.approx(result.aep_mwh)


@pytest.mark.parametrize(
    ("start", "rule"),
    [
        ([[0, 0], [112, 0]], "separation (two turbines are 112.000 m apart, not 336.000 m)"),
        ([[0, 0], [5000, 0]], "boundary"),
        ([[0, 0], [448, 0], [0, 448], [448, 448]], "count (it has 4 turbines, not 0 to 3)"),
    ],
)
def test_an_infeasible_start_is_named_with_its_rule(start, rule):
    problem = replace(ew.load("ladder:6"), layout=ew.Rules(0, 3, 3))
    result = solve(problem, start=np.array(start, float))
    assert (result.status, result.bound_scope) == ("optimal", "candidates")
    assert any(f"The start breaks the {rule}" in note for note in result.notes)


def test_a_campaign_does_not_charge_compiling_to_the_limit(tmp_path, monkeypatch):
    def traced(x):
        time.sleep(1)
        return x

    def slow_to_compile(run):
        started, before = time.monotonic(), run.clock.elapsed
        jax.jit(traced)(1.0)
        numba.njit(lambda: np.sort(np.ones(3)))()
        spent.append((run.clock.elapsed - before) / (time.monotonic() - started))

    spent = []
    monkeypatch.setattr(strips, "solve", slow_to_compile)
    run_campaign(["ladder:4"], tmp_path, ["strips"], time_limit=1)
    assert spent[0] < 0.3


def test_a_first_run_excuses_compiling_and_fitting_but_not_what_every_run_does(tmp_path, monkeypatch):
    def traced(x):
        time.sleep(0.3)
        return x

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    said, clock = [], Clock(60)
    with compiling.first_run(said.append):
        started = time.monotonic()
        for _ in range(2):
            compiled(lambda: np.ones(3).sum())()
        with compiling.paused():
            time.sleep(0.3)
        assert clock.elapsed < 0.5 * (time.monotonic() - started)
        before = clock.elapsed
        jax.jit(traced)(1.0)
        assert clock.elapsed - before >= 0.3
    assert said == [compiling.NOTICE]


def test_a_solve_does_not_charge_its_fit_to_the_limit(monkeypatch):
    def slow_fit(problem, say):
        time.sleep(0.5)
        return problem

    monkeypatch.setattr(driver, "calibrated", slow_fit)
    started = time.monotonic()
    assert solve(ew.load("ladder:4"), "subsets").seconds < time.monotonic() - started - 0.5
