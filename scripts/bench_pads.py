"""The semidefinite bound as whole commands, for docs/benchmarks/proofs.md. About 12 minutes in all.

usage: bench_pads.py [--write] [--time-limit S] [--seed N] [--only TEXT] [lists | limits | meshes | grids] ...
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import bench
import numpy as np
from bench import endowake, publish, table
from endowake_jax.solvers.core.instance import Instance

import endowake_jax as ew

PAGE = "docs/benchmarks/proofs.md"
PADS = Path(__file__).parent / "pads"
Cases = dict[str, dict[str, Any]]

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--time-limit", type=float, help="seconds for each command, in place of the table's own")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--only", default="", help="run only the cases whose name holds this text")


def on_pads(pads: Any, fewest: int, most: int, farm: str = "hornsrev1", **site: Any) -> dict[str, Any]:
    layout = {"min_turbines": fewest, "max_turbines": most, "separation_d": 3}
    candidates = pads.tolist() if isinstance(pads, np.ndarray) else pads
    return bench.farm(farm) | {"site": {"candidates": candidates, **site}, "layout": layout}


def chosen(folder: Path, cases: Cases) -> Iterator[tuple[str, Path, Instance]]:
    """Each case that was asked for, with its kernel fitted beforehand."""
    for name, document in cases.items():
        if FLAGS.only in name:
            path = bench.problem_file(folder, document)
            yield name, path, Instance(ew.calibrated(ew.load(path)))


def solved(path: Path, seconds: float, *flags: str) -> Any:
    limit = FLAGS.time_limit or seconds
    return endowake("solve", path, "--time-limit", limit, "--seed", FLAGS.seed, *flags, "--json").answer


def gaps(path: Path, instance: Instance, result: Any, seconds: float) -> list[str]:
    """The best layout's kW; and the gaps of the wake-free bound, the semidefinite root and the solve."""
    limit, best = FLAGS.time_limit or seconds, result["objective_kw"]
    root = endowake("bound", path, "--relaxation", "sdp", "--time-limit", limit, "--json").answer["bound_kw"]
    final = "proved" if result["status"] == "optimal" else f"{result['gap']:.2%}"
    return [
        f"{best:,.1f}",
        *(f"{bound / best - 1:.2%}" for bound in (instance.wake_free_bound(), root)),
        final,
    ]


def report(name: str, headings: Sequence[str], rows: Sequence[Sequence[object]], seconds: float) -> None:
    publish(PAGE, name, f"{table(headings, rows)}\n\nEach solve had {FLAGS.time_limit or seconds:g} s.")


def lists(folder: Path) -> None:
    bench.need_data()
    rng = np.random.default_rng(0)
    cases = {
        "16 of 40": on_pads(PADS / "pads-40.csv", 16, 16),
        "25 of 60": on_pads(PADS / "pads-60.csv", 25, 25),
        "Horns Rev 1, 50 of 80": on_pads(bench.DATA / "hornsrev1" / "layout.csv", 50, 50),
        "60 of 200": on_pads(PADS / "pads-200.csv", 60, 60),
        "Lillgrund, 24 of 48": on_pads(bench.DATA / "lillgrund" / "layout.csv", 24, 24, "lillgrund"),
        "Up to 40 of 70 at random, with costs and conflicts": on_pads(
            rng.uniform(0, 3000, (70, 2)), 0, 40, cost_kw=rng.uniform(850, 950, 70).tolist()
        ),
    }
    rows = []
    for name, path, instance in chosen(folder, cases):
        if not rows:
            solved(path, 120)  # compiles
        result = solved(path, 120)
        nodes = f"{result['statistics'].get('nodes', 0):,.0f}"
        rows.append((name, *gaps(path, instance, result, 30), f"{result['seconds']:.0f}", nodes))
    report("lists", ("Problem", "kW", "Wake-free", "Root", "Gap", "Seconds", "Nodes"), rows, 120)


def limits(folder: Path) -> None:
    """Money with a free count, and noise 2 dB under the loudest home of the best unlimited layout."""
    bench.need_data()
    xy = np.loadtxt(PADS / "pads-60.csv", delimiter=",", skiprows=1)
    depth_m = 20 + 20 * xy[:, 0] / xy[:, 0].max() + np.random.default_rng(0).uniform(-5, 5, len(xy))
    pads = folder / "depths.csv"
    np.savetxt(pads, np.column_stack([xy, depth_m]), "%.1f", ",", header="x_m,y_m,depth_m", comments="")
    money = {"currency": "EUR", "price_per_mwh": 90, "discount_rate": 0.06, "years": 20, "turbine_cost": 7e6}
    money["foundation"] = {"depth_m": [15, 45], "cost": [0.7e6, 2.1e6]}
    homes = [[-450, 500], [-400, 1900], [1200, -450], [1300, 2900], [2900, 700], [2950, 2000]]
    noise = {"receptors": homes, "limit_db": 100, "sound_power_db": [84, 92, 97, 99, 99, 97, 92, 80]}
    homely = on_pads(PADS / "pads-40.csv", 16, 16) | {"noise": noise}
    homely["turbine"]["hub_height_m"] = 70
    noise["limit_db"] = round(max(solved(bench.problem_file(folder, homely), 60)["noise_db"]) - 2, 1)
    cases = {
        "Any number of 60, by NPV": on_pads(pads, 0, 60) | {"economics": money},
        f"16 of 40, at most {noise['limit_db']} dB": homely,
    }
    rows = []
    for name, path, _ in chosen(folder, cases):
        result = solved(path, 60)
        gap = "proved" if result["status"] == "optimal" else f"{result['gap']:.2%}"
        figures = f"{result['objective_kw']:,.1f}", gap, f"{result['seconds']:.0f}"
        rows.append((name, len(result["x_m"]), *figures, f"{result['statistics'].get('nodes', 0):,.0f}"))
    report("pads-limits", ("Problem", "Turbines", "kW less costs", "Gap", "Seconds", "Nodes"), rows, 60)


def meshes(folder: Path) -> None:
    bench.need_data()
    row, column = np.mgrid[-40:41, -40:41].reshape(2, -1)
    lattice = np.column_stack([column + row / 2, row * 3**0.5 / 2]) + 0.04
    cases = {
        f"{step_d} D": on_pads(80 * step_d * lattice[step_d * np.hypot(*lattice.T) < 12], 14, 14)
        for step_d in (3.1, 2.3, 1.55, 1.1)
    }
    rows = []
    for name, path, instance in chosen(folder, cases):
        conflicts = f"{instance.conflict.sum() / instance.size - 1:.0f}"
        rows.append(
            (name, instance.size, conflicts, *gaps(path, instance, solved(path, 30, "--method", "sdp"), 30))
        )
    report("meshes", ("Mesh", "Sites", "Conflicts", "kW", "Wake-free", "Root", "Gap"), rows, 30)


def grids(folder: Path) -> None:
    def grid(rows: int, columns: int, most: int, alpha: float, beta: float) -> dict[str, Any]:
        return {
            "turbine": {"diameter_m": 112, "rated_kw": 3000, "cp": 0.45},
            "wind": [{"direction_deg": d, "speed_ms": 10, "probability": 0.25} for d in range(0, 360, 90)],
            "site": {"grid": {"rows": rows, "columns": columns}},
            "layout": {"max_turbines": most, "separation_d": 3},
            "wake": {"alpha": alpha, "beta": beta, "gamma": 0.11859, "rho": 0.2932},
        }

    cases = {"5 × 30": grid(5, 30, 20, 0.05324, 0), "13 × 13, α 0.2, β 0.05": grid(13, 13, 15, 0.2, 0.05)}
    rows = [(name, *gaps(path, at, solved(path, 30), 30)) for name, path, at in chosen(folder, cases)]
    report("grids", ("Grid", "kW", "Wake-free", "Semidefinite root", "Strips"), rows, 30)


if __name__ == "__main__":
    FLAGS, sys.argv[1:] = parser.parse_known_args()
    bench.main(lists, limits, meshes, grids)
