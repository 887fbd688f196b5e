import json
import os
import signal
import tempfile
import threading
from pathlib import Path

import jax
import pytest
from hypothesis import settings

# Every run fits afresh, and leaves the user's own cache alone.
if "PYTEST_XDIST_WORKER" not in os.environ:  # the workers share the first process's folder
    _cache = tempfile.TemporaryDirectory(prefix="endowake-tests-")
    os.environ["ENDOWAKE_CACHE_DIR"] = _cache.name
# A shell starts background jobs deaf to Ctrl-C, which some tests send.
if threading.current_thread() is threading.main_thread():
    signal.signal(signal.SIGINT, signal.default_int_handler)
jax.config.update("jax_numpy_rank_promotion", "raise")
settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of public wind-farm data, which is not part of the project."""
    folder = Path(os.environ.get("ENDOWAKE_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public wind-farm data are absent; set ENDOWAKE_DATA")
    return folder


@pytest.fixture
def write(tmp_path):
    """Write a file in the test's folder; a dict or list becomes JSON, which is YAML too."""

    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        content = json.dumps(content) if isinstance(content, dict | list) else content
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def cli(capfd, monkeypatch):
    """Run `endowake` in this process. Returns the exit code, standard output and standard error."""
    from endowake_jax.solvers.core.compiling import NOTICE

    from endowake_jax import cache
    from endowake_jax.cli import main

    monkeypatch.setattr(cache, "keep_compiled_code", lambda: None)

    def run(*arguments):
        try:
            main([str(argument) for argument in arguments])
            code = 0
        except SystemExit as stop:
            code = stop.code
        out, err = capfd.readouterr()
        # Which test has to compile depends on their order, and on what earlier runs left.
        return code, out, err.replace(f"note: {NOTICE}\n", "")

    return run


@pytest.fixture
def unhurried():
    """Time limits do not count compiling, so a test gives the same answer whether or not it runs first."""
    from endowake_jax.solvers.core import compiling

    with compiling.excused():
        yield


@pytest.fixture(params=["gurobi", "scip"])
def backend(request):
    if request.param == "gurobi":
        import gurobipy

        try:
            gurobipy.Env(params={"OutputFlag": 0}).dispose()
        except gurobipy.GurobiError as error:
            pytest.skip(f"Gurobi has no licence: {error}")
    return request.param
