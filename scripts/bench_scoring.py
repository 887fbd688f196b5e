"""Scoring speed, memory and start-up, for docs/performance.md.

PyWake is run by the interpreter in PYWAKE_PYTHON, or by this one (the `peers` extra).
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import bench
import jax
import jax.numpy as jnp
import numpy as np
from bench import endowake, fastest, publish, table

import endowake_jax as ew

PAGE = "docs/performance.md"
ROUNDS = 25
LADDER = ew.load("ladder:24")
KERNEL = LADDER.kernel
TAPS = np.array(
    [KERNEL.beta / 2, KERNEL.alpha / 2, 1 - KERNEL.alpha - KERNEL.beta, KERNEL.alpha / 2, KERNEL.beta / 2]
)
CUBIC = float(LADDER.turbine.power_kw(10)) / 1000


def masks(count: int, side: int = 24) -> Any:
    return np.random.default_rng(0).random((count, side, side), np.float32) < (side + 2) / side**2


def numpy_batched(x: Any) -> Any:
    total = np.zeros(len(x))
    for turns in range(4):
        w = np.full((len(x), 24), 10.0)
        for row in np.rot90(x, turns, axes=(1, 2)).swapaxes(0, 1):
            total += 0.25 * (row * np.where(w >= 3, np.minimum(CUBIC * w * w * w, 3000), 0)).sum(axis=1)
            wide = np.pad(w, ((0, 0), (2, 2)), constant_values=10.0)
            flow = KERNEL.gamma * 10 + (1 - KERNEL.gamma) * sum(
                TAPS[m] * wide[:, m : m + 24] for m in range(5)
            )
            w = np.where(row, np.minimum(flow, KERNEL.rho * w), flow)
    return total


def next_plane(w: Any, row: Any) -> Any:
    wide = jnp.pad(w, 2, constant_values=10.0)
    flow = KERNEL.gamma * 10 + (1 - KERNEL.gamma) * jnp.convolve(wide, TAPS, "valid")
    return jnp.where(row, jnp.minimum(flow, KERNEL.rho * w), flow)


def power_kw(w: Any, x: Any) -> Any:
    return 0.25 * jnp.sum(x * jnp.where(w >= 3, jnp.minimum(CUBIC * w**3, 3000), 0))


@jax.jit
@jax.vmap
def plain_jax(x: Any) -> Any:
    """Sweep the field, then read the power off it."""
    turned = [jnp.rot90(x, turns) for turns in range(4)]
    fields = [jax.lax.scan(lambda w, row: (next_plane(w, row), w), jnp.full(24, 10.0), y)[1] for y in turned]
    return sum(map(power_kw, fields, turned))


@jax.jit
@jax.vmap
def summing_jax(x: Any) -> Any:
    """The same with one of the tunings: the field is never stored."""

    def step(w: Any, row: Any) -> tuple[Any, Any]:
        return next_plane(w, row), power_kw(w, row)

    return sum(jax.lax.scan(step, jnp.full(24, 10.0), jnp.rot90(x, turns))[1].sum() for turns in range(4))


def timed(works: list[Callable[[], Any]]) -> list[tuple[Any, float, float]]:
    """Each one's answer, warm time, and how much longer its first call took.

    They take turns, so that a slow spell of a shared machine falls on all alike.
    """
    seconds = np.array([[fastest(work, 1) for work in works] for _ in range(1 + ROUNDS)])
    first, warm = seconds[0], np.median(seconds[1:], axis=0)
    return list(zip((work() for work in works), warm, np.maximum(first - warm, 0), strict=True))


def grid(_: Path) -> None:
    x = masks(100_000)
    forms = {
        "NumPy, batched": (10_000, numpy_batched),
        "Plain `jit(vmap(scan))`": (10_000, lambda x: np.asarray(plain_jax(x))),
        "The same, with power summed in the scan": (10_000, lambda x: np.asarray(summing_jax(x))),
        "`ew.score`, float64": (len(x), lambda x: ew.score(LADDER, x)),
        "`ew.score`, float32": (len(x), lambda x: ew.score(LADDER, x, dtype="float32")),
    }
    with jax.enable_x64(True):
        times = timed([partial(f, x[:count]) for count, f in forms.values()])
    runs = {name: (count, *time) for (name, (count, _)), time in zip(forms.items(), times, strict=True)}
    truth, rates = runs["NumPy, batched"][1], [count / warm for count, _, warm, _ in runs.values()]
    rows = [
        (
            name,
            f"{rate:,.0f}",
            f"{rate / rates[0]:.1f}",
            f"{rate / rates[1]:.1f}",
            f"{extra:.2f}",
            f"{np.abs(power[: len(truth)] / truth - 1).max():.0e}",
        )
        for (name, (_, power, _, extra)), rate in zip(runs.items(), rates, strict=True)
    ]
    headings = ("Form", "Layouts a second", "× NumPy", "× plain JAX", "Compile, s", "Largest difference")
    publish(PAGE, "machine", bench.machine())
    publish(PAGE, "grid", table(headings, rows))


def farm(folder: Path) -> None:
    bench.need_data()
    peer = [os.environ.get("PYWAKE_PYTHON", sys.executable), str(Path(__file__).with_name("pywake_peer.py"))]
    pywake = json.loads(subprocess.run(peer, stdout=subprocess.PIPE, check=True).stdout.splitlines()[-1])
    problem = ew.load(bench.problem_file(folder, bench.farm("hornsrev1")))
    xy = np.loadtxt(bench.DATA / "hornsrev1" / "layout.csv", delimiter=",", skiprows=1)
    rows = [
        (f"PyWake {pywake['version']}", f"{pywake['seconds'] * 1e3:.0f}", "1", "", f"{pywake['gwh']:.2f}")
    ]
    dtypes = "float64", "float32"
    times = timed([partial(ew.score, problem, xy, dtype=dtype) for dtype in dtypes])
    for dtype, (power, warm, extra) in zip(dtypes, times, strict=True):
        rows.append(
            (
                f"`ew.score`, {dtype}",
                f"{warm * 1e3:.1f}",
                f"{pywake['seconds'] / warm:.0f}",
                f"{extra:.2f}",
                f"{power[0] * 8.76e-3:.2f}",
            )
        )
    publish(
        PAGE, "farm", table(("Form", "ms a layout", "× PyWake", "Set-up and compile, s", "AEP, GWh"), rows)
    )


def scaling(folder: Path) -> None:
    rows = []
    for count, side in ((100_000, 24), (1_000_000, 24), (100_000, 76)):
        # Written in pieces: a child's peak memory starts from its parent's.
        with (folder / "x.npy").open("wb") as file:
            np.lib.format.write_array_header_1_0(
                file, {"descr": "|b1", "fortran_order": False, "shape": (count, side, side)}
            )
            file.writelines(masks(2_000, side).tobytes() for _ in range(count // 2_000))
        runs = [
            endowake("score", f"ladder:{side}", folder / "x.npy", "--out", folder / "s.npz") for _ in range(2)
        ]
        work = runs[1].answer.split("checked in ")[1].split(" s")[0]
        rows.append(
            (
                f"{count:,} layouts of {side * side:,} cells",
                work,
                f"{runs[1].seconds:.1f}",
                f"{runs[1].gigabytes:.2f}",
            )
        )
    (folder / "l.csv").write_text("row,column\n0,0\n3,3\n")
    for count in (100_000, 1_000_000):
        rng = np.random.default_rng(0)
        series = np.column_stack([np.arange(count), 9 * rng.weibull(2, count), rng.uniform(0, 360, count)])
        np.savetxt(
            folder / "wind.csv", series, "%d,%.2f,%.1f", header="time,speed_ms,direction_deg", comments=""
        )
        document = {
            "turbine": {"diameter_m": 112, "rated_kw": 3000, "cp": 0.45},
            "wind": "wind.csv",
            "site": {"grid": {"rows": 6, "columns": 6}},
        }
        path = bench.problem_file(folder, document)
        run = [endowake("score", path, folder / "l.csv") for _ in range(2)][1]
        rows.append(
            (
                f"{count:,} rows of a time series",
                f"{fastest(lambda path=path: ew.load(path), 2):.3f}",
                f"{run.seconds:.1f}",
                f"{run.gigabytes:.2f}",
            )
        )
    publish(PAGE, "scaling", table(("Input", "Work, s", "Whole command, s", "Peak memory, GB"), rows))


def start(folder: Path) -> None:
    rows = []
    for command in ("--help", "score ladder:12 --random 100", "score example:headland", "calibrate"):
        first, second = (endowake(*command.split(), ENDOWAKE_CACHE_DIR=str(folder)).seconds for _ in range(2))
        rows.append((f"`endowake {command}`", f"{first:.2f}", f"{second:.2f}"))
    publish(PAGE, "start", table(("Command", "First run, s", "Second run, s"), rows))


if __name__ == "__main__":
    bench.main(start, scaling, grid, farm)
