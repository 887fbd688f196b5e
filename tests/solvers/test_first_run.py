"""The second process that compiles on a first run."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from endowake_jax.solvers.cli import rehearsal
from endowake_jax.solvers.cli.second_process import SecondProcess

import endowake_jax as ew
from endowake_jax.io.problem.reader import read_problem


@pytest.mark.parametrize(("cold", "cores", "started"), [(True, 2, 1), (False, 2, 0), (True, 1, 0)])
def test_it_starts_only_where_it_helps_and_ends_with_the_solve(monkeypatch, cold, cores, started):
    monkeypatch.setattr(rehearsal, "awaits_compiling", lambda _: cold)
    monkeypatch.setattr(rehearsal, "cores", lambda: cores)
    before = set(psutil.Process().children())
    with SecondProcess() as second:
        rehearsal.compile_ahead(ew.load("ladder:12"), "auto", second)
        assert len(set(psutil.Process().children()) - before) == started
    assert set(psutil.Process().children()) == before


@pytest.mark.slow
@pytest.mark.parametrize(("name", "engine"), [("grid.yaml", "strips"), ("../v2/fitted.yaml", "free")])
def test_a_rehearsal_leaves_its_engine_compiled(name, engine):
    problem = read_problem(Path(__file__).parents[1] / "formats" / "v1" / name)
    assert rehearsal._engine(problem, "auto") == engine
    rehearsal.rehearse(problem, engine)
    assert not rehearsal.awaits_compiling(f"endowake_jax.solvers.{engine}")


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows sends Ctrl-C to a whole console")
def test_a_cold_solve_says_that_it_compiles_and_hears_ctrl_c(tmp_path):
    caches = {"NUMBA_CACHE_DIR": str(tmp_path), "ENDOWAKE_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "endowake_jax", "solve", "ladder:12", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | caches, **pipes) as process:
        assert any("Compiling" in line for line in process.stderr)
        helpers = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGINT)
        out, errors = process.communicate()
    assert '"status": "interrupted"' in out or (process.returncode, errors.strip()) == (130, "interrupted")
    assert not any(helper.is_running() for helper in helpers)
