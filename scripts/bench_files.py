"""Time the reading of a ten-year, ten-minute mast export of 30 columns.

python scripts/bench_files.py [--write] [--years 10] [--form campbell]
"""

import argparse
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import bench
import numpy as np

HEIGHTS_M = 120, 100, 80, 60
FORMS = {"campbell": "Campbell TOA5, ISO dates", "european": "Semicolons, decimal commas, day-first dates"}
PROBLEM = {
    "turbine": {"diameter_m": 130, "rated_kw": 3600, "cp": 0.45, "hub_height_m": 120},
    "wind": {"file": "mast.dat"},
    "site": {"circle": {"radius_m": 1500}},
}


def write_export(path: Path, years: int, form: str) -> None:
    """Seeded records, of which one in a hundred holds the gap code 9999."""
    random, count = np.random.default_rng(0), years * 52_596
    names = [f"Spd{h}m{s}" for h in HEIGHTS_M for s in ("", "Std", "Min", "Max")]
    names += [f"Dir{h - 2}m{s}" for h in HEIGHTS_M for s in ("", "Std")] + [
        "T2m",
        "T118m",
        "P2m",
        "RH",
        "BattV",
    ]
    values = 9 * random.weibull(2, (count, len(names)))
    values[:, 16:24:2] = random.uniform(0, 360, (count, 4))
    values[random.random(count) < 0.01, 0] = 9999
    times = (np.datetime64("2010-01-01T00:00") + 10 * np.arange(count)).tolist()
    numbers = ",".join(["%.2f"] * len(names))
    with path.open("w") as file:
        if form == "campbell":
            file.write(
                '"TOA5","Mast","CR1000"\n' + ",".join(f'"{name}"' for name in ["TIMESTAMP", *names]) + "\n"
            )
        else:
            file.write(";".join(["Time", *names]) + "\n")
        for stamp, row in zip(times, values, strict=True):
            line = numbers % tuple(row.tolist())
            if form == "campbell":
                file.write(f'"{stamp}",{line}\n')
            else:
                file.write(f"{stamp:%d.%m.%Y %H:%M};{line.replace(',', ';').replace('.', ',')}\n")


def measure(years: int, form: str) -> str:
    """One row of the table: a whole `endowake check`, with Python's start."""
    with tempfile.TemporaryDirectory() as folder:
        export, problem = Path(folder) / "mast.dat", Path(folder) / "problem.json"
        # Written apart, since a child's peak memory starts from its parent's.
        writer = multiprocessing.Process(target=write_export, args=(export, years, form))
        writer.start()
        writer.join()
        problem.write_text(json.dumps(PROBLEM))
        start = time.perf_counter()
        command = [sys.executable, "-m", "endowake_jax", "check", str(problem), "--json"]
        child = subprocess.Popen(command, stdout=subprocess.PIPE)
        assert child.stdout is not None
        reading = json.load(child.stdout)["readings"][0]
        usage = os.wait4(child.pid, 0)[2]
        return (
            f"| {FORMS[form]} | {reading['rows_used'] + reading['rows_dropped']:,} "
            f"| {export.stat().st_size / 1e6:.0f} MB | {time.perf_counter() - start:.1f} s "
            f"| {usage.ru_utime + usage.ru_stime:.1f} s | {usage.ru_maxrss / 1024:.0f} MB |"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=10)
    parser.add_argument("--form", choices=FORMS, action="append")
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    headings = "Export", "Rows", "Size", "Time", "CPU time", "Peak memory"
    rows = [measure(options.years, form) for form in options.form or FORMS]
    bench.publish("docs/benchmarks/speed.md", "files", "\n".join([bench.table(headings, []), *rows]))
