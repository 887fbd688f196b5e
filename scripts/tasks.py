"""The project's chores, on any system: `python scripts/tasks.py demo`.

demo    Score 10,000 layouts, prove an optimum, and design, price and route an offshore farm.
test    Run the tests. Arguments go to pytest: `-m slow` runs the long ones, and `-n 0` uses one process.
ci      Lint, check types, and run the default tests and then the long ones.
oldest  Install the lowest version that pyproject.toml allows of each dependency, and solve with them.

Each installs the project into a virtual environment on first use. PYTHON picks its interpreter, and VENV its
folder. This file needs only the standard library, and starts under older Pythons than the project does.
"""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
_PYTEST = "pytest", "--numprocesses", "auto", "--maxprocesses", "4", "--dist", "worksteal"
_OFFSHORE = "solve example:offshore --time-limit 30 --out"


class Environment:
    """A virtual environment, made if it is missing."""

    def __init__(self, folder: str) -> None:
        self.folder = ROOT / (os.environ.get("VENV") or folder)
        self.python = self.folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
        if not self.python.exists():
            run(*interpreter(), "-m", "venv", self.folder)

    def install(self, extras: str, *more: str) -> Environment:
        """Install the project, unless that was done with this very pyproject.toml."""
        stamp, wanted = self.folder / f"installed-{extras or 'plain'}.toml", ROOT / "pyproject.toml"
        if not stamp.exists() or stamp.read_bytes() != wanted.read_bytes():
            print(f"Installing into {self.folder}; the first time takes a minute or two.", file=sys.stderr)
            project = f".[{extras}]" if extras else "."
            self.module("pip", "install", "--quiet", "--disable-pip-version-check", "-e", project, *more)
            shutil.copyfile(wanted, stamp)
        return self

    def module(self, *arguments: str) -> None:
        run(
            self.python,
            "-m",
            *arguments,
            PATH=f"{self.python.parent}{os.pathsep}{os.environ.get('PATH', '')}",
        )

    def show(self, *commands: str) -> None:
        for command in commands:
            print(f"\n$ endowake {command}", flush=True)
            self.module("endowake_jax", *command.split())


def run(*command: str | Path, **variables: str) -> None:
    """End with the command's exit code if it fails."""
    process = subprocess.Popen([str(word) for word in command], cwd=ROOT, env={**os.environ, **variables})
    try:
        code = process.wait()
    except KeyboardInterrupt:  # the command has heard it too, and is saving its work
        code = process.wait() or 130
    if code:
        sys.exit(code)


def interpreter() -> list[str]:
    """The command of a Python that is new enough."""
    usual = [[sys.executable], ["python3.13"], ["python3.12"], ["python3.11"], ["py", "-3"]]
    for command in [[os.environ["PYTHON"]]] if os.environ.get("PYTHON") else usual:
        check = [*command, "-c", "import sys; sys.exit(sys.version_info < (3, 11))"]
        if shutil.which(command[0]) and not subprocess.run(check, capture_output=True).returncode:
            return command
    sys.exit("Python 3.11 or later is needed; set PYTHON to one.")


def lowest_versions(extras: list[str]) -> list[str]:
    """A pin for each lower bound of the project and of these extras."""
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted = project["dependencies"] + [r for name in extras for r in project["optional-dependencies"][name]]
    bounds = (re.match(r"([\w.-]+)[^>]*>=([\d.]+)", requirement) for requirement in wanted)
    return sorted({f"{found[1]}=={found[2]}" for found in bounds if found})


def demo() -> None:
    Environment(".venv").install("").show(
        "score ladder:24 --random 10000",
        "solve ladder:12",
        "check example:offshore",
        f"{_OFFSHORE} build/demo",
    )
    print(f"\nOpen {ROOT / 'build' / 'demo' / 'report.html'} in a browser.")


def test(*arguments: str) -> None:
    Environment(".venv").install("dev").module(*_PYTEST, *arguments)


def ci() -> None:
    environment = Environment(".venv").install("dev")
    for command in ("ruff check .", "ruff format --check .", "mypy endowake_jax solvers"):
        environment.module(*command.split())
    test()
    test("-m", "slow")


def oldest() -> None:
    if sys.version_info[:2] != (3, 11):
        sys.exit("Run this with Python 3.11, for which the oldest versions have wheels.")
    extras = ["dask", "floris", "netcdf", "pywake"]
    environment = Environment(".venv-oldest").install(
        ",".join(extras), "--no-compile", *lowest_versions(extras)
    )
    shutil.rmtree(ROOT / "build" / "oldest", ignore_errors=True)
    exact = "solve ladder:6 --method branch-and-check --paper --backend"
    environment.show(
        f"{exact} scip",
        f"{exact} gurobi",
        "bound ladder:6 --backend scip",
        "solve ladder:8",
        "check tests/inputs/wind-era5-netcdf/problem.yaml",
        "check tests/inputs/workbook-sheets/problem.yaml",
        "check tests/inputs/site-zipped-shapefile/problem.yaml",
        f"{_OFFSHORE} build/oldest",
    )
    run(environment.python, "-c", "import distributed, floris, h5netcdf, h5py, py_wake")


if __name__ == "__main__":
    name, arguments = (sys.argv[1:] or [""])[0], sys.argv[2:]
    tasks = {task.__name__: task for task in (demo, test, ci, oldest)}
    if name not in tasks or (arguments and name != "test"):
        sys.exit(__doc__)
    tasks[name](*arguments)
