"""The free-position search as whole commands, for the README and docs/benchmarks/layouts.md.

    bench_free.py [--write] [--seeds 0 1 2 3 4] [--scale 1] [--keep FOLDER] [--topfarm PYTHON] [PART ...]

Parts: 16 36 64 81 (5, 10, 25 and 25 minutes), topfarm (2 a seed), large (20), sites (12).
Runs are kept in the folder with their layouts, and each table is made from all that it holds.
`--scale` multiplies the time limits. `topfarm` needs the Python of an environment that has it.
"""

import argparse
import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import bench
import numpy as np
import shapely
import yaml
from bench import publish, table
from scipy.spatial.distance import pdist

from endowake_jax.arrays import Floats

PAGE = "docs/benchmarks/layouts.md"
CASES = {  # the study, the radius in metres, seconds, and the best known MWh
    16: ("1_2", 1300, 60, 424_132),
    36: ("1_2", 2000, 120, 882_383),
    64: ("1_2", 3000, 300, 1_543_800),
    81: ("4", None, 300, 2_913_221),
}
LARGE_RADIUS_M = 15_000


def read(kind: str, name: str) -> Any:
    text = (bench.DATA / "windio" / f"plant_energy_{kind}" / f"IEA37_{name}.yaml").read_text()
    return yaml.safe_load(text.replace("!include", ""))


def rescored(study: str, radius_m: float | None, xy: Floats) -> float | None:
    """MWh by the case studies' own formulas, with no code of the product's.

    None unless the boundary and the separation of 2 D hold to a millimetre.
    """
    turbine = read("turbine", "3.35MW_turbine" if study == "1_2" else "10MW_turbine")
    rose = read("resource", f"case_study_{study}_energy_resource")["wind_resource"]
    diameter, curve = turbine["rotor_diameter"], turbine["performance"]
    if radius_m is None:
        rings = read("site", f"case_study_{study}_energy_site")["boundaries"]["polygons"]
        parts = [shapely.make_valid(shapely.Polygon(zip(r["x"], r["y"], strict=True))) for r in rings]
        outside = np.min([shapely.distance(part, shapely.points(xy)) for part in parts], axis=0)
    else:
        outside = np.hypot(*xy.T) - radius_m
    if outside.max() > 1e-3 or pdist(xy).min() < 2 * diameter - 1e-3:
        return None

    probability = np.reshape(rose["probability"]["data"], (len(rose["wind_direction"]), -1))
    if "sector_probability" in rose:
        probability = probability * np.array(rose["sector_probability"]["data"])[:, None]
    east, north = np.moveaxis(xy[:, None] - xy, -1, 0) / diameter
    start, total = curve["cutin_wind_speed"], 0.0
    for angle, weights in zip(np.radians(rose["wind_direction"]), probability, strict=True):
        x, y = -east * np.sin(angle) - north * np.cos(angle), east * np.cos(angle) - north * np.sin(angle)
        sigma = 0.0324555 * np.maximum(x, 0) + 8**-0.5
        deficit = (x > 0) * (1 - np.sqrt(1 - 8 / 9 / (8 * sigma**2))) * np.exp(-0.5 * (y / sigma) ** 2)
        speed = np.outer(rose["wind_speed"], 1 - np.sqrt((deficit**2).sum(axis=1)))
        share = np.clip((speed - start) / (curve["rated_wind_speed"] - start), 0, 1) ** 3
        total += weights @ (share * (speed < curve["cutout_wind_speed"])).sum(axis=1)
    return float(total * curve["rated_power"] * 8760 / 1e6)


def iea37(study: str, radius_m: float | None) -> dict[str, Any]:
    return bench.iea37(study) | ({"site": {"circle": {"radius_m": radius_m}}} if radius_m else {})


def solve(
    document: dict[str, Any], turbines: int, separation_d: float, seconds: float, *flags: object
) -> dict[str, Any]:
    """One command with no kernel cached, so that its time includes the fit."""
    rules = "--turbines", turbines, "--separation-d", separation_d, "--time-limit", seconds * OPTIONS.scale
    with tempfile.TemporaryDirectory() as folder:
        path = bench.problem_file(Path(folder), document)
        run = bench.endowake("solve", path, *rules, *flags, "--json", ENDOWAKE_CACHE_DIR=folder)
    xy = np.column_stack([run.answer["x_m"], run.answer["y_m"]])
    assert len(xy) == turbines
    return {
        "mwh": run.answer["reference_aep_mwh"],
        "seconds": run.seconds,
        "cpu_seconds": run.cpu_seconds,
        "gigabytes": run.gigabytes,
        "moves": run.answer["statistics"].get("moves"),
        "xy_m": xy.tolist(),
    }


def checked(run: dict[str, Any], study: str, radius_m: float | None) -> dict[str, Any]:
    mwh = rescored(study, radius_m, np.array(run["xy_m"]))
    assert mwh is not None, "the layout breaks the rules"
    return run | {"mwh": mwh}


def keep(name: str, run: dict[str, Any]) -> None:
    print(name, {key: value for key, value in run.items() if key != "xy_m"}, flush=True)
    (OPTIONS.keep / f"{name}.json").write_text(json.dumps(run))


def kept(pattern: str, field: str) -> list[float]:
    return [json.loads(path.read_text())[field] for path in sorted(OPTIONS.keep.glob(f"{pattern}.json"))]


def case(turbines: int) -> None:
    study, radius_m, seconds, _ = CASES[turbines]
    for seed in OPTIONS.seeds:
        run = solve(iea37(study, radius_m), turbines, 2, seconds, "--seed", seed)
        keep(f"{turbines}-{seed}", checked(run, study, radius_m))
    rows = []
    for count, (*_, limit, known) in CASES.items():
        if mwh := kept(f"{count}-*", "mwh"):
            took, median = np.median(kept(f"{count}-*", "seconds")), np.median(mwh)
            figures = (f"{value:,.0f}" for value in (median, min(mwh), max(mwh), known))
            rows.append(
                (
                    count,
                    f"{limit * OPTIONS.scale:g} s",
                    f"{took:.0f} s",
                    f"{np.median(kept(f'{count}-*', 'cpu_seconds')):.0f} s",
                    len(mwh),
                    *figures,
                    f"{median / known - 1:+.2%}",
                )
            )
    headings = (
        "Turbines",
        "Limit",
        "Took",
        "CPU",
        "Seeds",
        "Median, MWh",
        "Worst",
        "Best",
        "Best known",
        "Median over it",
    )
    publish("README.md", "records", table(headings, rows))


def topfarm() -> None:
    study, radius_m, seconds, _ = CASES[36]
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # one restart runs on each core
    for seed in OPTIONS.seeds:
        command = (
            OPTIONS.topfarm,
            bench.ROOT / "scripts" / "topfarm_peer.py",
            36,
            radius_m,
            round(seconds * OPTIONS.scale),
            seed,
        )
        with tempfile.TemporaryDirectory() as folder:
            out = subprocess.check_output([*map(str, command)], cwd=folder, env=os.environ | threads)
        layouts = json.loads(out.splitlines()[-1])
        values = [rescored(study, radius_m, np.array(xy)) or 0.0 for xy in layouts]
        counts = {"restarts": len(values), "feasible": int(np.count_nonzero(values))}
        keep(f"topfarm-{seed}", {"mwh": max(values), **counts, "xy_m": layouts[np.argmax(values)]})
    peer = f"TopFarm, SLSQP, {np.median(kept('topfarm-*', 'restarts')):.0f} restarts a run"
    rows = [
        (name, len(mwh), *(f"{value:,.0f}" for value in (np.median(mwh), min(mwh), max(mwh))))
        for name, mwh in (("`endowake solve`", kept("36-*", "mwh")), (peer, kept("topfarm-*", "mwh")))
        if mwh
    ]
    publish(PAGE, "topfarm", table(("Tool", "Seeds", "Median, MWh", "Worst", "Best"), rows))


def large() -> None:
    for pattern in OPTIONS.patterns:
        run = solve(iea37("4", LARGE_RADIUS_M), 500, 2, 570, "--pattern", pattern)
        keep(f"large-{pattern}", checked(run, "4", LARGE_RADIUS_M))
    forms = {"mwh": "{:,.0f}", "seconds": "{:.0f} s", "cpu_seconds": "{:.0f} s", "gigabytes": "{:.1f}"}
    rows = [
        (pattern, *(form.format(*kept(f"large-{pattern}", field)) for field, form in forms.items()))
        for pattern in ("free", "grid")
        if kept(f"large-{pattern}", "mwh")
    ]
    publish(PAGE, "large", table(("Pattern", "MWh", "Took", "CPU", "GB"), rows))


def sites() -> None:
    rows = []
    for name, document, turbines, separation_d in (
        ("IEA Task 37 case 1, radius 2,500 m, 16 directions", iea37("1_2", 2500), 50, 2),
        ("IEA Task 37 case 3, 20 directions", iea37("3", None), 25, 2),
        ("IEA Task 37 case 4, five parts, 360 directions", iea37("4", None), 60, 2),
        ("Horns Rev 1, `bastankhah`, 360 directions", bench.farm("hornsrev1"), 80, 4),
    ):
        mwh = []
        for flag in ("--pattern=free", "--pattern=grid", "--on-candidates"):
            keep(f"sites-{turbines}{flag[1:]}", run := solve(document, turbines, separation_d, 60, flag))
            mwh.append(run["mwh"])
        rows.append((name, turbines, f"{mwh[0]:,.0f}", *(f"{other / mwh[0] - 1:+.2%}" for other in mwh[1:])))
    publish(PAGE, "sites", table(("Site", "Turbines", "Free, MWh", "Regular grid", "On candidates"), rows))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--seeds", nargs="*", type=int, default=range(5))
    parser.add_argument("--patterns", nargs="*", default=["free", "grid"], help="of the part `large`")
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--keep", type=Path, default=bench.ROOT / "build" / "bench_free")
    parser.add_argument("--topfarm")
    parser.add_argument("--write", action="store_true")
    OPTIONS = parser.parse_args()
    bench.need_data()
    OPTIONS.keep.mkdir(parents=True, exist_ok=True)
    others = {"large": large, "sites": sites} | ({"topfarm": topfarm} if OPTIONS.topfarm else {})
    if unknown := set(OPTIONS.parts) - {*map(str, CASES), *others}:
        parser.error(f"no part {', '.join(unknown)}; topfarm needs --topfarm")
    for part in OPTIONS.parts or [*map(str, CASES), *others]:
        case(int(part)) if part.isdigit() else others[part]()
