"""Cable routing as whole commands.

    bench_cables.py [--write] [--time-limit S] [--seed N] [--only NAME ...] [--optiwindnet PYTHON] [PART ...]

Parts: standard (at most 13 minutes, and less as instances are proved), borssele (a few seconds), large (2
minutes), peer (about 12; it needs the Python of an environment that has OptiWindNet).
"""

import argparse
import csv
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import bench
import numpy as np
from bench import endowake, publish, table

import endowake_jax as ew

PAGE = "docs/benchmarks/cables.md"
BORSSELE_TYPES = {"one type": [(7, 1)], "three types": [(3, 370), (5, 430), (7, 740)]}
PEER_CASES = "01", "07", "18", "20", "26", "28"

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--time-limit", type=float, help="seconds for each command, in place of the table's own")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--only", action="append", help="run only this numbered instance; repeat for several")
parser.add_argument("--optiwindnet", metavar="PYTHON")


def routed(path: Path, seconds: float) -> bench.Command:
    return endowake(
        "route", path, "--time-limit", FLAGS.time_limit or seconds, "--seed", FLAGS.seed, "--json"
    )


def outcome(network: dict[str, Any]) -> list[str]:
    """The status, the gap to the bound on any routes, and the time."""
    scope = f", {network['bound_scope']} routes" if network["status"] == "optimal" else ""
    gap = 1 - network["any_route_bound"] / network["cost"]
    return [network["status"] + scope, f"{gap:.2%}", f"{network['seconds']:.1f}"]


OUTCOME = "Status", "Gap on any routes", "Seconds"


def with_types(folder: Path, path: Path, types: list[tuple[int, int]]) -> Path:
    """The layout, substations and feeders of a problem, with other cables."""
    problem = ew.load(path)
    assert problem.cables is not None
    cables = {"substations": problem.cables.substations.tolist(), "max_feeders": problem.cables.max_feeders}
    return plain_problem(folder, problem.layouts[0], types, **cables)


def plain_problem(folder: Path, xy_m: Any, types: list[tuple[int, int]], **cables: Any) -> Path:
    np.savetxt(folder / "layout.csv", xy_m, "%.17g", ",", header="x_m,y_m", comments="")
    (west, south), (east, north) = xy_m.min(axis=0) - 500, xy_m.max(axis=0) + 500
    document = {
        "turbine": {"diameter_m": 80, "rated_kw": 2000, "cp": 0.45},
        "wind": [{"direction_deg": 270, "speed_ms": 9, "probability": 1}],
        "site": {"boundary": [[west, south], [east, south], [east, north], [west, north]]},
        "layouts": "layout.csv",
        "cables": {"types": [{"turbines": most, "cost_per_m": cost} for most, cost in types], **cables},
    }
    return bench.problem_file(folder, document)


def borssele_file(folder: Path, types: list[tuple[int, int]]) -> Path:
    cables = {"types": [{"turbines": most, "cost_per_m": cost} for most, cost in types]}
    system = bench.DATA / "borssele" / "ROWP_Irregular_System.yaml"
    return bench.problem_file(folder, {"windio": system, "cables": cables}, "borssele.json")


def standard(_: Path) -> None:
    bench.need_data()
    rows, excesses = [], []
    for known in csv.DictReader((bench.DATA / "cables" / "best.csv").read_text().splitlines()):
        if known["instance"] in (FLAGS.only or [known["instance"]]):
            network = routed(bench.DATA / "cables" / f"{known['instance']}.yaml", 60).answer
            excesses.append(network["cost"] / float(known["cost"]) - 1)
            figures = len(network["parent"]), f"{network['cost']:,.0f}", f"{excesses[-1]:+z.3%}"
            rows.append([known["instance"], *figures, *outcome(network)])
            print(*rows[-1], file=sys.stderr)
    rows.append(["Mean", "", "", f"{np.mean(excesses):+z.3%}", "", "", ""])
    publish(PAGE, "cables", table(("Instance", "Turbines", "Cost", "Over the published", *OUTCOME), rows))


def borssele(folder: Path) -> None:
    bench.need_data()
    rows = []
    for name, types in BORSSELE_TYPES.items():
        network = routed(borssele_file(folder, types), 60).answer
        rows.append([name, f"{network['length_m']:,.0f}", f"{network['cost']:,.0f}", *outcome(network)])
    publish(PAGE, "cables-borssele", table(("Cables", "Length, m", "Cost", *OUTCOME), rows))


def large(folder: Path) -> None:
    xy_m = np.column_stack(np.divmod(np.arange(500), 20)) * 1000.0
    xy_m += np.random.default_rng(0).uniform(-300, 300, xy_m.shape)
    cables = {"substations": [[5500, 5500], [19500, 6500], [12500, 15500]], "max_feeders": 18}
    run = routed(plain_problem(folder, xy_m, [(4, 370), (7, 500), (10, 740)], **cables), 110)
    row = [
        500,
        3,
        f"{run.answer['cost']:,.0f}",
        *outcome(run.answer)[:2],
        f"{run.seconds:.0f}",
        f"{run.gigabytes:.2f}",
    ]
    publish(PAGE, "cables-large", table(("Turbines", "Substations", "Cost", *OUTCOME, "GB"), [row]))


def peer_network(folder: Path, path: Path, router: str, seconds: float) -> dict[str, float]:
    problem = ew.load(path)
    assert problem.cables is not None
    case = {
        "xy_m": problem.layouts[0].tolist(),
        "substations": problem.cables.substations.tolist(),
        "types": [(each.turbines, each.cost_per_m) for each in problem.cables.types],
        "max_feeders": problem.cables.max_feeders,
    }
    script, given = (
        bench.ROOT / "scripts" / "optiwindnet_peer.py",
        bench.problem_file(folder, case, "case.json"),
    )
    command = [FLAGS.optiwindnet, script, given, router, str(seconds)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def peer(folder: Path) -> None:
    """OptiWindNet minimises length, so we route twice: for cost, and with one type of the same capacity."""
    bench.need_data()
    if FLAGS.optiwindnet is None:
        sys.exit("Skipped: give --optiwindnet PYTHON, of an environment that has OptiWindNet.")
    cases = {name: bench.DATA / "cables" / f"{name}.yaml" for name in FLAGS.only or PEER_CASES}
    if not FLAGS.only:
        cases["Borssele"] = borssele_file(folder, BORSSELE_TYPES["three types"])
    rows, seconds = [], FLAGS.time_limit or 30
    for name, path in cases.items():
        cables = ew.load(path).cables
        assert cables is not None
        cost = routed(path, seconds).answer["cost"]
        length_m = routed(with_types(folder, path, [(cables.capacity, 1)]), seconds).answer["length_m"]
        theirs = [peer_network(folder, path, router, seconds) for router in ("hgs", "milp")]
        lengths = (f"{each['length_m'] / length_m - 1:+z.2%}" for each in theirs)
        costs = (f"{each['cost'] / cost - 1:+z.2%}" for each in theirs)
        rows.append([name, f"{length_m:,.0f}", *lengths, f"{cost:,.0f}", *costs])
        print(*rows[-1], file=sys.stderr)
    routers = "OptiWindNet, HGS", "OptiWindNet, MILP"
    headings = f"Instance, {seconds:g} s each", "Our length, m", *routers, "Our cost", *routers
    publish(PAGE, "cables-peer", table(headings, rows))


if __name__ == "__main__":
    FLAGS, sys.argv[1:] = parser.parse_known_args()
    bench.main(standard, borssele, large, peer)
