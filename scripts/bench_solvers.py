"""The solvers as whole commands, for the README and docs/benchmarks/proofs.md. About 25 minutes in all."""

import itertools
import os
import sys
import tempfile
from pathlib import Path

import bench
import numpy as np
from bench import endowake, publish, table
from paper_tables import BRANCH_AND_CHECK

PAGE = "docs/benchmarks/proofs.md"
TURBINE = {"diameter_m": 112, "rated_kw": 3000, "cp": 0.45}


def ladder(_: Path) -> None:
    """`endowake solve ladder:N`, with nothing else given."""
    with tempfile.TemporaryDirectory() as empty:
        cold, warm = (
            endowake("solve", "ladder:12", NUMBA_CACHE_DIR=empty, ENDOWAKE_CACHE_DIR=empty).seconds
            for _ in range(2)
        )
    endowake("solve", "ladder:12")
    rows = []
    for n, (_, _, best, gap, _, _, seconds) in BRANCH_AND_CHECK.items():
        run = endowake("solve", f"ladder:{n}", "--json")
        ours = run.answer
        verdict = "proved" if ours["status"] == "optimal" else f"{ours['gap']:.2%}"
        theirs = f"{best:,}", f"{gap:.2f}%" if gap else "proved", f"{seconds:,g} s"
        rows.append(
            (
                f"{n} × {n}",
                *theirs,
                f"{ours['objective_kw']:,.3f}",
                verdict,
                f"{run.seconds:.0f} s",
                f"{run.gigabytes:.1f}",
            )
        )
    headings = "Grid", "Paper, kW", "Gap", "Time", "Here, kW", "Gap", "Time", "GB"
    note = f"Compiling adds {cold - warm:.0f} s to the first solve after an install."
    publish("README.md", "ladder", f"{table(headings, rows)}\n\n{note}")


def search(_: Path) -> None:
    rows = []
    for n in (12, 14, 16, 20, 24):
        short, long = (
            endowake("solve", f"ladder:{n}", "--method", "search", "--time-limit", s, "--json")
            for s in (10, 60)
        )
        found = next(t for t, value, _ in long.answer["history"] if value == long.answer["objective_kw"])
        rows.append(
            (
                f"{n} × {n}",
                f"{short.answer['objective_kw']:,.3f}",
                f"{long.answer['objective_kw']:,.3f}",
                f"{found:.1f}",
            )
        )
    publish(PAGE, "search", table(("Grid", "Within 10 s, kW", "Within 60 s, kW", "Found after, s"), rows))


def master(_: Path) -> None:
    runs = [(n, backend, ["--paper"]) for n, backend in itertools.product((6, 7, 8), ("gurobi", "scip"))]
    runs += [(10, "gurobi", ["--paper"]), (10, "gurobi", ["--no-strip-rows"]), (10, "gurobi", [])]
    runs += [(n, "gurobi", ["--time-limit", "60"]) for n in (12, 14, 16)]
    rows = []
    for n, backend, flags in runs:
        run = endowake(
            "solve", f"ladder:{n}", "--method", "branch-and-check", "--backend", backend, *flags, "--json"
        )
        result, counts = run.answer, run.answer["statistics"]
        share = counts.get("oracle_seconds", 0) / result["seconds"]
        rows.append(
            (
                f"{n} × {n}",
                backend,
                f"`{' '.join(flags)}`" if flags else "",
                result["status"],
                f"{result['gap']:.2%}",
                f"{run.seconds:.1f}",
                f"{counts.get('nodes', 0):,}",
                f"{share:.1%}",
            )
        )
    publish(
        PAGE,
        "master",
        table(("Grid", "Back end", "Flags", "Status", "Gap", "Seconds", "Nodes", "In the oracle"), rows),
    )


def beside(_: Path) -> None:
    """Branch-and-check beside another installation's, whose Python `ENDOWAKE_OTHER_PYTHON` names."""
    other, grid = os.environ.get("ENDOWAKE_OTHER_PYTHON"), os.environ.get("ENDOWAKE_LADDER", "ladder:10")
    if other is None:
        return print("Skipped: set ENDOWAKE_OTHER_PYTHON to the Python of another installation.")
    flags, rows = ("--method", "branch-and-check", "--backend", "gurobi", "--paper", "--json"), []
    for python in (sys.executable, other):
        endowake("solve", "ladder:6", *flags, python=python)  # compiles
    for seed, (name, python) in itertools.product(range(3), (("This", sys.executable), ("Other", other))):
        run = endowake("solve", grid, *flags, "--seed", seed, python=python)
        nodes, times = run.answer["statistics"].get("nodes", 0), (run.seconds, run.cpu_seconds)
        rows.append((name, seed, run.answer["status"], f"{nodes:,.0f}", *(f"{t:.1f}" for t in times)))
    print(table(("Installation", "Seed", "Status", "Nodes", "Seconds", "CPU seconds"), rows))


def uneven(folder: Path) -> None:
    rows = []
    for seed, (height, width, holes) in enumerate(
        [(12, 15, 0), (13, 13, 0.1), (11, 16, 0.1), (14, 13, 0.2), (13, 14, 0.05)]
    ):
        rng = np.random.default_rng(seed)
        winds = zip(range(0, 360, 90), rng.uniform(7, 11, 4), rng.dirichlet(np.full(4, 3)), strict=True)
        blocked = np.argwhere(rng.random((height, width)) < holes).tolist()
        document = {
            "turbine": TURBINE,
            "wind": [{"direction_deg": d, "speed_ms": v, "probability": p} for d, v, p in winds],
            "site": {"grid": {"rows": height, "columns": width}, "blocked": blocked},
            "layout": {"max_turbines": 15, "separation_d": 3},
        }
        run = endowake("solve", bench.problem_file(folder, document), "--json")
        rows.append(
            (
                f"{height} × {width}",
                seed,
                len(blocked),
                run.answer["status"],
                f"{run.answer['objective_kw']:,.1f}",
                f"{run.seconds:.1f}",
            )
        )
    publish(PAGE, "uneven", table(("Grid", "Seed", "Blocked cells", "Status", "kW", "Seconds"), rows))


if __name__ == "__main__":
    bench.main(ladder, search, master, beside, uneven)
