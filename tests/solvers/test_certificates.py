"""No false certificate: known faults, problems aimed at the edges, and proof that the checks can fail."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from edges import FAMILY, KINDS, check, edge_problem, kind_of
from endowake_jax.solvers import Options, bound, solve
from endowake_jax.solvers.core import wakes
from endowake_jax.solvers.core.audit import AuditError
from endowake_jax.solvers.core.clock import Clock
from endowake_jax.solvers.core.instance import Instance
from endowake_jax.solvers.methods import branch_and_check
from endowake_jax.solvers.milp import bands
from endowake_jax.solvers.milp.master import Master
from endowake_jax.solvers.strips import passes, windows
from truth import enumerate_values

import endowake_jax as ew

FAULTS = Path(__file__).parents[1] / "faults"
OPTIMA = {"five-pads": 8979.041, "speed-at-cut-in": 539.545, "costs-only": 6724.883}
COLD = Options(warm_start=False, improve=False, audit=True)
QUICK = [*range(len(KINDS)), *range(3 * FAMILY, 3 * FAMILY + len(KINDS))]


def fault(name):
    return ew.load(FAULTS / f"{name}.json")


def spoil(monkeypatch, owner, name, change):
    """Put a fault into a function: its answer passes through `change(answer, *arguments)`."""
    function = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: change(function(*arguments), *arguments))


@pytest.mark.parametrize("name", OPTIMA)
def test_the_known_faults_have_their_true_optimum(name, backend):
    problem = fault(name)
    assert enumerate_values(problem)[1].max() == pytest.approx(OPTIMA[name], abs=1e-3)
    for method in ("auto", "branch-and-check", "subsets"):
        for options in (COLD, Options(), replace(COLD, cuts="upwind", strip_rows=False)):
            result = solve(problem, method, backend=backend, options=options)
            assert (result.status, result.objective_kw) == ("optimal", pytest.approx(OPTIMA[name], abs=1e-3))
            assert result.bound_kw >= result.objective_kw
    for relaxation in ("master", "bands"):
        assert bound(problem, relaxation, backend=backend) >= OPTIMA[name] - 1e-3


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(s, marks=[pytest.mark.slow] * (s not in QUICK), id=f"{s} {kind_of(s)}")
        for s in range(8 * FAMILY)
    ],
)
def test_problems_aimed_at_the_edges(seed):
    assert check(edge_problem(seed), seed)[0] >= 4


def test_the_audit_names_a_split_cut_that_charges_a_case_twice(monkeypatch, backend):
    def charge_again(cut, master, group, sites, slot, _):
        site = sites[slot]
        again = master.singles.loss_kw[master.cases][:, sites, site].sum(axis=0) / master.caps[group]
        pairs = master.pairs[site, sites]
        return cut._replace(
            variables=np.append(cut.variables, pairs[pairs >= 0]),
            coefficients=np.append(cut.coefficients, again[pairs >= 0]),
        )

    spoil(monkeypatch, Master, "_split_cut", charge_again)
    with pytest.raises(AuditError, match=r"the split cut on site \d removes the layout on sites \["):
        solve(fault("five-pads"), "branch-and-check", backend=backend, options=COLD)


def test_the_edge_problems_catch_a_missing_margin_at_cut_in(monkeypatch):
    for module in (wakes, bands):
        monkeypatch.setattr(module, "ROUNDING", 0.0)
    with pytest.raises(AuditError, match=r"pruning the layout .* 539\.54"):
        check(fault("speed-at-cut-in"), solves=[("subsets", "auto", {"warm_start": False})])


def test_the_edge_problems_catch_strip_rows_scaled_by_nothing(monkeypatch):
    monkeypatch.setattr(branch_and_check, "_row_scale", lambda *_: 1e-9)
    cold = [("branch-and-check", backend, {"warm_start": False}) for backend in ("auto", "scip")]
    with pytest.raises((AssertionError, RuntimeError)):
        check(fault("costs-only"), solves=cold)


def test_the_audit_names_a_false_row_branch_window_and_symmetry(monkeypatch):
    problem = replace(
        ew.load("ladder:4"), layout=ew.Rules(4, 4, 2), wind=ew.Wind([0, 90], [10, 8], [0.5, 0.5])
    )
    turn = np.rot90(np.arange(16).reshape(4, 4))
    for method, place, change, message in (
        (
            "branch-and-check",
            (bands.Band, "facets"),
            lambda f, _: [(a, 0.9 * b) for a, b in f],
            r"row \d+, on ",
        ),
        ("subsets", (Instance, "pair_loss_kw"), lambda loss, _: 100 * loss + 300, "pruning the"),
        ("strips", (windows.Windows, "values"), lambda total, *_: 0.99 * total, "window|bound"),
        ("strips", (passes, "symmetries"), lambda *_: [turn], "a symmetry"),
    ):
        with monkeypatch.context() as patch:
            spoil(patch, *place, change)
            with pytest.raises(AuditError, match=message):
                solve(problem, method, options=replace(COLD, strip_rows=False))


@pytest.mark.parametrize("seed", [218, 361, 1098, 5036])
def test_the_solver_does_not_take_the_objective_for_whole_steps(seed, backend, monkeypatch):
    """One wind, no costs and a curve whose running maximum is level: the master's rows are all whole."""
    switches = {"warm_start": False, "improve": False, "strip_rows": False, "cuts": "upwind"}
    problem, solves = edge_problem(seed), [("branch-and-check", backend, switches | {"posting": False})]
    check(problem, seed, solves)
    if backend == "gurobi" and seed == 5036:
        monkeypatch.setattr("endowake_jax.solvers.backends.gurobi._BELOW_ZERO", 0.0)
        with pytest.raises(AuditError, match="the bound of branch-and-check removes"):
            check(problem, seed, solves)


def test_a_summed_speed_on_cut_in_is_read_by_the_sweep_alone():
    assert check(edge_problem(4895), 4895)[1]


def test_a_semidefinite_root_that_creeps_is_branched_on():
    assert solve(edge_problem(11242), "sdp", options=COLD, time_limit=120).status == "infeasible"


def test_a_linear_bound_holds_whatever_duals_the_solver_returns():
    model = Master(Instance(ew.load("ladder:6")), "static", "split", Clock(np.inf)).model
    rng, best = np.random.default_rng(0), bound(ew.load("ladder:6"), "master")
    assert all(model.dual_bound(rng.normal(0, size, len(model.limits))) >= best for size in (0, 1, 100))


@pytest.mark.parametrize("cost", [1e9, -1e9])
def test_one_huge_cost_neither_stops_nor_loosens_a_proof(cost, backend):
    costs = np.zeros((3, 4))
    costs[1, 1] = cost
    problem = replace(ew.load("ladder:4"), site=ew.Grid(3, 4, cost_kw=costs), layout=ew.Rules(0, 4, 2))
    best = enumerate_values(problem)[1].max()
    result = solve(problem, "branch-and-check", backend=backend, options=replace(COLD, strip_rows=False))
    assert result.status == "optimal"
    assert result.objective_kw - 1e-5 <= best <= result.bound_kw + 1e-5 <= best + 0.02


def test_cached_code_follows_an_edit_to_a_file_that_it_imports(tmp_path):
    package = tmp_path / "loops"
    package.mkdir()
    header = "from endowake_jax.jit import compiled\n"
    (package / "__init__.py").write_text("")
    imports = "from .inner import inner\nfrom .sizes import SIZE\n"
    (package / "outer.py").write_text(
        f"{header}{imports}@compiled\ndef outer():\n    return inner() + SIZE\n"
    )
    program = "from loops.outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"
    for inner, size, expected in ((1, 10, "11 0"), (1, 10, "11 1"), (2, 10, "12 0"), (2, 20, "22 0")):
        (package / "inner.py").write_text(f"{header}@compiled\ndef inner():\n    return {inner}\n")
        (package / "sizes.py").write_text(f"SIZE = {size}\n")
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": str(tmp_path / "code")}
        done = subprocess.run(
            [sys.executable, "-c", program], cwd=tmp_path, env=environment, capture_output=True
        )
        assert done.stdout.decode().strip() == expected, done.stderr.decode()


def test_scip_never_imports_gurobi():
    program = """
import sys
import endowake_jax as ew
from endowake_jax.solvers import Options, bound, solve
for method in ("search", "branch-and-check"):
    solve(ew.load("ladder:5"), method, backend="scip", options=Options(strip_rows=False))
bound(ew.load("ladder:45"), "strips", backend="scip", time_limit=0.1, options=Options(warm_start=False))
assert "pyscipopt" in sys.modules and "gurobipy" not in sys.modules
sys.modules["gurobipy"] = None  # as where it is not installed
assert solve(ew.load("ladder:5"), "branch-and-check", options=Options.paper()).backend == "scip"
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
