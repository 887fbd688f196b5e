"""Rerun Tables 2 to 6 of Fischetti and Fischetti, "EndoWake", beside the published figures.

Runs are kept in --out, so a stopped rerun carries on where it was. As in the paper, each row is
the run with the median certificate among the seeds.
"""

import argparse
from pathlib import Path
from typing import Any

from bench import table
from endowake_jax.solvers import Options, Result, bound, run_campaign

import endowake_jax as ew

# Table 2: bound, exact kW of the layout, nodes, seconds.
PLAIN = {
    6: (10777, 10598, 3591, 9.5), 7: (14629, 14347, 8900, 19.6), 8: (18391, 18022, 60741, 173.5),
    10: (26248, 25689, 453348, 3471.5), 12: (38738, 32608, 125227, 3600), 14: (44617, 37121, 90262, 3600),
    16: (50212, 41650, 63048, 3600), 20: (61215, 48309, 23575, 3600), 24: (72373, 43038, 8489, 3600),
}  # fmt: skip
# Table 3: root bound without and with band inequalities.
ROOTS = {
    6: (12000, 10820), 7: (23983, 16284), 8: (27000, 20593), 10: (36000, 30097), 12: (42000, 36832),
    14: (48000, 42274), 16: (54000, 47838), 20: (66000, 59100), 24: (78000, 70393),
}  # fmt: skip
# Table 4, with band inequalities: bound, certificate or time, nodes.
BANDED = {
    6: (10777, "28 s", 8643), 7: (14629, "157 s", 57200), 8: (18391, "197 s", 51986),
    10: (26248, "1185 s", 152822), 12: (36747, "13.11%", 60711), 14: (42274, "13.88%", 41457),
    16: (47838, "19.95%", 29086), 20: (59100, "25.09%", 11450), 24: (70393, "54.02%", 6257),
}  # fmt: skip
# Table 5: root, bound, best, gap in percent, nodes, cuts, seconds.
BRANCH_AND_CHECK = {
    6: (10643, 10598, 10598, 0, 121, 94, 0.2), 7: (16022, 14347, 14347, 0, 472, 473, 0.8),
    8: (20273, 18022, 18022, 0, 2717, 1385, 2.6), 10: (29604, 25689, 25689, 0, 46111, 6805, 77),
    12: (36262, 35411, 32793, 7.98, 71504, 43860, 3600), 14: (41474, 41083, 37867, 8.49, 46007, 54383, 3600),
    16: (46957, 46856, 42698, 9.74, 45879, 60032, 3600), 20: (58075, 58075, 52873, 9.84, 47472, 78538, 3600),
    24: (69234, 69234, 63429, 9.15, 65156, 90091, 3601),
}  # fmt: skip
# Table 6, the median of its five seeds: time or gap without and with posting.
POSTING = {
    8: ("3.0 s", "2.6 s"),
    10: ("96 s", "77 s"),
    12: ("8.32%", "7.98%"),
    14: ("9.12%", "8.49%"),
    16: ("10.67%", "9.74%"),
}


def median_run(asked: argparse.Namespace, n: int, method: Any, **switches: Any) -> Result:
    runs = run_campaign(
        [f"ladder:{n}"], asked.out, [method], asked.seeds, backend=asked.backend,
        time_limit=asked.time_limit, options=Options.paper(**switches), client=asked.scheduler,
    )  # fmt: skip
    return sorted(runs, key=lambda run: (1e9 if run.gap is None else round(run.gap, 5), run.seconds))[
        len(runs) // 2
    ]


def verdict(run: Result) -> str:
    return (
        f"{run.seconds:.1f} s" if run.status == "optimal" else "none" if run.gap is None else f"{run.gap:.2%}"
    )


def figures(asked: argparse.Namespace, number: int, n: int) -> dict[str, tuple[Any, Any]]:
    """One row of a table, as heading → (ours, published)."""
    problem = ew.load(f"ladder:{n}")
    if number == 3:
        ours: Any = [bound(problem, name, backend=asked.backend) for name in ("plain", "bands")]
        headings, published = ("base", "+BI"), ROOTS
    elif number == 2:
        run = median_run(asked, n, "monolithic", bands="off")
        ours = run.bound_kw, run.objective_kw, run.statistics.get("nodes"), f"{run.seconds:.1f}"
        headings, published = ("UB", "AEP", "nodes", "seconds"), PLAIN
    elif number == 4:
        plain, run = (median_run(asked, n, "monolithic", bands=bands) for bands in ("off", "pooled-inactive"))
        ours = plain.bound_kw, run.bound_kw, verdict(run), run.statistics.get("nodes")
        headings = "bound, none", "bound, +BI", "certificate or time", "nodes"
        published = {size: (PLAIN[size][0], *row) for size, row in BANDED.items()}
    elif number == 5:
        run = median_run(asked, n, "branch-and-check")
        gap = None if run.gap is None else f"{100 * run.gap:.2f}"
        counts = run.statistics.get("nodes"), run.statistics.get("cuts")
        ours = (
            bound(problem, backend=asked.backend),
            run.bound_kw,
            run.objective_kw,
            gap,
            *counts,
            f"{run.seconds:.1f}",
        )
        headings, published = (
            ("root", "bound", "best", "gap, %", "nodes", "cuts", "seconds"),
            BRANCH_AND_CHECK,
        )
    else:
        ours = [verdict(median_run(asked, n, "branch-and-check", posting=on)) for on in (False, True)]
        headings, published = ("tracked outside", "posted"), POSTING
    shown = [f"{value:.0f}" if isinstance(value, float) else value for value in ours]
    return dict(zip(headings, zip(shown, published.get(n, "-" * len(shown)), strict=True), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, nargs="+", default=[2, 3, 4, 5, 6], choices=range(2, 7))
    parser.add_argument("--sizes", type=int, nargs="+", default=[6, 7])
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--time-limit", type=float, default=60, help="seconds a run; the paper's is 3600")
    parser.add_argument("--backend", default="auto", choices=["auto", "gurobi", "scip"])
    parser.add_argument("--scheduler", help="address of a Dask scheduler")
    parser.add_argument("--out", type=Path, default=Path("build/paper-tables"))
    asked = parser.parse_args()
    for number in asked.tables:
        rows = {n: figures(asked, number, n) for n in asked.sizes}
        cells = (
            [f"{n} × {n}", *(f"{ours} ({theirs})" for ours, theirs in row.values())]
            for n, row in rows.items()
        )
        print(
            f"\nTable {number}: here (published)\n{table(['grid', *rows[asked.sizes[0]]], cells)}", flush=True
        )


if __name__ == "__main__":
    main()
