"""The published tables of Fischetti and Fischetti, and their statements on the repairs."""

import numpy as np
import pyscipopt
import pytest
from endowake_jax.solvers import Options, bound, solve, write_model
from endowake_jax.solvers.core.clock import Clock
from endowake_jax.solvers.relaxations import formulate

import endowake_jax as ew

# size: continuous variables and rows (Table 2), base and +BI (Table 3), root (Table 5)
TABLES = {
    6: (1440, 876, 12000, 10820, 10643),
    7: (1960, 1197, 23983, 16284, 16022),
    8: (2560, 1568, 27000, 20593, 20273),
    10: (4000, 2460, 36000, 30097, 29604),
    12: (5760, 3552, 42000, 36832, 36262),
    14: (7840, 4844, 48000, 42274, 41474),
    16: (10240, 6336, 54000, 47838, 46957),
    20: (16000, 9920, 66000, 59100, 58075),
    24: (23040, 14304, 78000, 70393, 69234),
}
slow = pytest.mark.slow


@pytest.mark.parametrize("n", [pytest.param(n, marks=[slow] * (n > 12)) for n in TABLES])
def test_sizes_and_root_bounds(n):
    problem = ew.load(f"ladder:{n}")
    model = formulate(problem, "plain", Options(), Clock(np.inf)).model
    assert (sum(model.binary), len(model.binary) - n * n, len(model.limits)) == (n * n, *TABLES[n][:2])
    assert [bound(problem, name) for name in ("plain", "bands", "master")] == pytest.approx(
        TABLES[n][2:], abs=1
    )


@pytest.mark.parametrize("n", [12, pytest.param(16, marks=slow)])
def test_the_local_repairs_do_not_work(n):
    problem = ew.load(f"ladder:{n}")
    assert bound(problem, "perspective") == pytest.approx(
        (n + 2) * problem.turbine.power_kw(10, "interpolated")
    )
    assert bound(problem, "lifted") == pytest.approx((n + 2) * 3000)
    assert bound(problem, "single-source") == pytest.approx((n + 2) * 3000)
    assert bound(problem, "bands", options=Options(repairs=("perspective",))) == pytest.approx(
        bound(problem, "bands")
    )


@pytest.mark.parametrize(
    ("n", "best"), [(6, 10597.508), (7, 14346.745), pytest.param(8, 18021.825, marks=slow)]
)
def test_branch_and_check_closes_the_small_grids(n, best, backend):
    result = solve(ew.load(f"ladder:{n}"), "branch-and-check", backend=backend, options=Options.paper())
    assert (result.status, result.backend) == ("optimal", backend)
    assert result.objective_kw == pytest.approx(best, abs=1e-3)
    assert result.statistics["cuts"] > 0


@slow
def test_branch_and_check_closes_ten():
    result = solve(ew.load("ladder:10"), "branch-and-check", options=Options.paper(), time_limit=3000)
    assert (result.status, result.objective_kw) == ("optimal", pytest.approx(25688.595, abs=1e-3))


@slow
def test_the_monolithic_optimum(backend):
    result = solve(ew.load("ladder:6"), "monolithic", backend=backend)
    assert result.status == "optimal"
    assert (result.model_objective_kw, result.objective_kw) == pytest.approx((10777, 10598), abs=1)
    assert result.gap == pytest.approx(0.017, abs=1e-4)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_a_written_model_reads_back_whole(tmp_path, suffix, backend):
    path = tmp_path / f"model{suffix}"
    write_model(ew.load("ladder:6"), path, "bands", backend=backend)
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    sets = [row for row in model.getConss() if row.getConshdlrName() == "SOS2"]
    assert (len(sets), model.getNBinVars() + model.getNIntVars()) == (4 * 36, 36)
    for row in sets:
        model.delCons(row)
    model.relax()
    model.optimize()
    assert model.getObjVal() == pytest.approx(TABLES[6][3], abs=1)
