"""What a new user waits for: commands with nothing compiled or fitted, beside the same commands run again.

    python scripts/bench_first_run.py [--write] [ladder | upland]

Set ENDOWAKE_BASELINE to the Python of another installation, such as the last release, to time it alongside.
"""

import os
import sys
from pathlib import Path

import bench

PAGE = "docs/benchmarks/speed.md"


def cold_and_warm(folder: Path, *arguments: object) -> dict[str, list[bench.Command]]:
    """For each installation, a run with empty caches and a second run with what the first left there."""
    pythons = {"Baseline": os.environ.get("ENDOWAKE_BASELINE"), "This version": sys.executable}
    runs = {}
    for name, python in pythons.items():
        caches = {key: str(folder / name / key) for key in ("NUMBA_CACHE_DIR", "ENDOWAKE_CACHE_DIR")}
        if python:
            runs[name] = [bench.endowake(*arguments, "--json", python=python, **caches) for _ in range(2)]
    return runs


def ladder(folder: Path) -> None:
    """A proof on the paper's 12 × 12 instance."""
    rows = [
        [
            name,
            f"{cold.seconds:.1f} s",
            f"{cold.cpu_seconds:.1f} s",
            f"{warm.seconds:.1f} s",
            cold.answer["status"],
        ]
        for name, (cold, warm) in cold_and_warm(folder, "solve", "ladder:12").items()
    ]
    headings = "`solve ladder:12`", "First run", "Its CPU time", "Second run", "Status"
    bench.publish(PAGE, "first-run-ladder", bench.table(headings, rows))


def upland(folder: Path) -> None:
    """A short search that needs a fit first."""
    rows = []
    for name, runs in cold_and_warm(folder, "solve", "example:upland", "--time-limit", 10).items():
        cold, warm = (run.answer["aep_mwh"] for run in runs)
        rows.append(
            [name, *(f"{run.seconds:.1f} s" for run in runs), f"{warm:,.0f} MWh", f"{cold / warm - 1:+.3%}"]
        )
    headings = (
        "`solve example:upland --time-limit 10`",
        "First run",
        "Second run",
        "Its AEP",
        "First against second",
    )
    bench.publish(PAGE, "first-run-upland", bench.table(headings, rows))


if __name__ == "__main__":
    bench.main(ladder, upland)
