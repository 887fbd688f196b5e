"""Scoring speed, memory and start-up. `farm` and `fast` need the `pywake` extra."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import bench
import jax
import jax.numpy as jnp
import numpy as np
from bench import endowake, fastest, publish, table
from shapely import MultiPoint

import endowake_jax as ew

PAGE = "docs/benchmarks/speed.md"
ROUNDS = 25
FARM_ROUNDS = 11
FAST_FARMS = (4, 4, 2_000), (10, 8, 2_000), (20, 15, 200), (40, 32, 20)  # columns, rows and layouts
GWH_PER_KW = 8.76e-3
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


def timed(works: list[Callable[[], Any]], rounds: int = ROUNDS) -> list[tuple[Any, float, float]]:
    """Each one's answer, warm time, and how much longer its first call took.

    They take turns, so that a slow spell of a shared machine falls on all alike.
    """
    seconds = np.array([[fastest(work, 1) for work in works] for _ in range(1 + rounds)])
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


def horns_rev(folder: Path) -> tuple[ew.Problem, Any]:
    bench.need_data()
    problem = ew.load(bench.problem_file(folder, bench.farm("hornsrev1")))
    return problem, np.loadtxt(bench.DATA / "hornsrev1" / "layout.csv", delimiter=",", skiprows=1)


def farm(folder: Path) -> None:
    import numba_peer
    import pywake_peer

    problem, xy = horns_rev(folder)
    pywake, paper = pywake_peer.wake_model(), problem.in_paper_form()
    traced = jax.jit(jax.value_and_grad(ew.layout_function(problem)))
    forms: dict[str, Callable[[], Any]] = {
        f"PyWake {version('py_wake')}": lambda: pywake.aep(*xy.T) / GWH_PER_KW,
        "The same Gaussian in Numba": numba_peer.power_kw(problem, xy),
        "`ew.score`, paper form": lambda: ew.score(paper, xy)[0],
        "`ew.score`": lambda: ew.score(problem, xy)[0],
        "`ew.score`, float32": lambda: ew.score(problem, xy, dtype="float32")[0],
        "`ew.gradient`": lambda: ew.gradient(problem, xy)[0],
        "`jit(value_and_grad(ew.layout_function))`": lambda: float(traced(xy)[0]),
    }
    with jax.enable_x64(True):
        times = timed(list(forms.values()), FARM_ROUNDS)
    rows = [
        (name, f"{warm * 1e3:.1f}", f"{times[0][1] / warm:.0f}", f"{extra:.1f}", f"{kw * GWH_PER_KW:.2f}")
        for name, (kw, warm, extra) in zip(forms, times, strict=True)
    ]
    headings = "Form", "ms a layout", "× PyWake", "Set-up and compile, s", "AEP, GWh"
    publish(PAGE, "farm", table(headings, rows))


def on_resource_grid(problem: ew.Problem, xy: Any) -> ew.Problem:
    x, y = np.linspace(xy.min(axis=0) - 200, xy.max(axis=0) + 200, 50).T
    even = np.ones((50, 50, 12))
    grid = ew.Resource(
        x, y, np.arange(0.0, 360, 30), even, even * np.linspace(9, 11, 50)[:, None, None], 2.3 * even
    )
    return replace(problem, wind=grid.wind(), resource=grid)


def larger(folder: Path) -> None:
    """Horns Rev 1's kernel on sixteen such farms, beside a large neighbour, and on a resource grid."""
    problem, xy = horns_rev(folder)
    east, north = (xy[8] - xy[0]) * 10, (xy[0] - xy[1]) * 8
    sixteen = np.concatenate([xy + i * east + j * north for i, j in np.ndindex(4, 4)])
    west = np.concatenate([xy - (1.4 + i) * east + (j - 1) * north for i, j in np.ndindex(3, 3)])[:500]
    cases = {
        "Horns Rev 1": (problem, xy),
        "Sixteen side by side, 1,280 turbines": (
            replace(problem, site=ew.Area(MultiPoint(sixteen).convex_hull)),
            sixteen,
        ),
        "Beside 500 existing turbines": (replace(problem, existing=[ew.Existing(west)]), xy),
        "On a resource grid": (on_resource_grid(problem, xy), xy),
    }
    times = timed([partial(ew.score, *case) for case in cases.values()], FARM_ROUNDS)
    rows = [
        (name, f"{warm * 1e3:.1f}", f"{warm / times[0][1]:.1f}", f"{extra:.1f}")
        for name, (_, warm, extra) in zip(cases, times, strict=True)
    ]
    publish(PAGE, "larger", table(("Case", "ms a layout", "× the first", "Set-up and compile, s"), rows))


def shaken(xy: Any, count: int, by_m: float = 150) -> Any:
    """The layout itself, then copies with every turbine moved at random."""
    moves = np.random.default_rng(0).uniform(-by_m, by_m, (count, *xy.shape))
    moves[0] = 0
    return xy + moves


def fast(folder: Path) -> None:
    """Horns Rev 1's turbine, rose and spacing, on farms of four sizes."""
    import numba_peer
    import pywake_peer

    base, built = horns_rev(folder)
    pywake, rows = pywake_peer.wake_model(), []
    for columns, each, count in FAST_FARMS:
        xy = built[0] + np.array(list(np.ndindex(columns, each))) @ (built[[8, 1]] - built[0])
        problem, batch = replace(base, site=ew.Area(MultiPoint(xy).convex_hull)), shaken(xy, count)
        forms = [
            (count, partial(ew.score, problem, batch, fast=True)),
            (count // 10, partial(ew.score, problem, batch[: count // 10])),
            (1, numba_peer.power_kw(problem, xy)),
        ]
        times = timed([work for _, work in forms], 3)
        ms = [1e3 * warm / layouts for (layouts, _), (_, warm, _) in zip(forms, times, strict=True)]
        # On the largest farm PyWake would take minutes, so a tenth of the directions stands for all.
        step = 10 if len(xy) > 1_000 else 1
        peer = partial(pywake.aep, *xy.T, wd=np.arange(0, 360, step))
        pywake_ms = 1e3 * step * fastest(peer, 2 if len(xy) < 100 else 1)
        rows.append(
            (
                f"{len(xy):,}",
                *(f"{t:,.0f}" if t > 100 else f"{t:.3g}" for t in (*ms, pywake_ms)),
                f"{ms[1] / ms[0]:.0f}",
            )
        )
    headings = "Turbines", "Fast, ms", "Sweep, ms", "Numba Gaussian, ms", "PyWake, ms", "Sweep / fast"
    publish(PAGE, "fast", table(headings, rows))


def fast_error(folder: Path) -> None:
    problem, xy = horns_rev(folder)
    lillgrund = ew.load(bench.problem_file(folder, bench.farm("lillgrund")))
    close = np.loadtxt(bench.DATA / "lillgrund" / "layout.csv", delimiter=",", skiprows=1)
    west = ew.Existing(xy - (xy[8] - xy[0]) * 12, owned=True)
    cases = {
        "Horns Rev 1, as built and moved": (problem, shaken(xy, 400)),
        "Uniformly random": (problem, np.random.default_rng(0).uniform(xy.min(0), xy.max(0), (400, 80, 2))),
        "Lillgrund, as built and moved": (lillgrund, shaken(close, 400, 60)),
        "Beside 80 owned turbines": (replace(problem, existing=[west]), shaken(xy, 400)),
        "On a resource grid": (on_resource_grid(problem, xy), shaken(xy, 400)),
    }
    rows = []
    for name, (case, batch) in cases.items():
        works = [partial(ew.assess, case, batch, fast=True), partial(ew.assess, case, batch[:20])]
        (quick, quick_s, _), (swept, swept_s, _) = timed(works, 1)
        error = np.abs(quick.objective_kw[:20] / swept.objective_kw - 1).max()
        rows.append((name, f"{20 * swept_s / quick_s:.0f}", f"{error:.4%}"))
    publish(PAGE, "fast-error", table(("Layouts", "Sweep / fast", "Largest difference"), rows))


def fast_command(folder: Path) -> None:
    """The whole command on 100,000 layouts of Horns Rev 1; the sweep gets a twentieth of them."""
    xy, path = horns_rev(folder)[1], folder / "problem.json"
    rows, block = [], shaken(xy, 1_000)
    for count, flags in ((100_000, ["--fast"]), (400_000, ["--fast"]), (5_000, [])):
        with (folder / "x.npy").open("wb") as file:
            np.lib.format.write_array_header_1_0(
                file, {"descr": "<f8", "fortran_order": False, "shape": (count, *xy.shape)}
            )
            file.writelines(block.tobytes() for _ in range(count // len(block)))
        endowake("score", path, bench.DATA / "hornsrev1" / "layout.csv", *flags)  # fills the caches
        run = endowake("score", path, folder / "x.npy", "--out", folder / "s.csv", *flags)
        rows.append(
            (f"`{' '.join(['score', *flags])}`", f"{count:,}", f"{run.seconds:.1f}", f"{run.gigabytes:.2f}")
        )
    publish(PAGE, "fast-command", table(("Command", "Layouts", "Seconds", "Peak memory, GB"), rows))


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
    # A command inherits the peak memory of this process, so those that report it run first.
    bench.main(start, scaling, fast_command, grid, farm, larger, fast, fast_error)
