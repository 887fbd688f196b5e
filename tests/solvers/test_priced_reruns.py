"""The folder of a priced and routed design: its files, and that a rerun loses nothing."""

import csv
from dataclasses import replace

import pytest
import yaml
from endowake_jax.solvers import Result, route, solve
from endowake_jax.solvers.results.outputs import Outputs
from samples import AREA

import endowake_jax as ew

PADS = [[5e5 + x, 6e6 + y] for x, y in ([0, 0], [400, 30], [800, 0], [50, 500], [450, 520], [900, 480])]
PRICED = AREA | {
    "site": {"candidates": PADS, "crs": "EPSG:32632"},
    "economics": {"currency": "EUR", "price_per_mwh": 80, "discount_rate": 0.06, "years": 20}
    | {"turbine_cost": 4e6, "fixed_cost": 5e6},
    "cables": {"substations": [[500300, 6000250]], "types": [{"turbines": 2, "cost_per_m": 300}]},
}


@pytest.fixture(params=["npv", pytest.param("lcoe", marks=pytest.mark.slow)])
def solved(request, write, tmp_path):
    problem = ew.load(
        write("p.yaml", PRICED | {"economics": PRICED["economics"] | {"objective": request.param}})
    )
    return problem, tmp_path / "out", solve(problem, "subsets", out=tmp_path / "out")


def test_the_network_is_written_and_a_rerun_with_no_time_keeps_all(solved):
    problem, folder, first = solved
    names = "cables.csv", "cables.geojson", "wind_farm.yaml", "layout.csv"
    before = {name: (folder / name).read_text() for name in names}
    rows = list(csv.DictReader(before["cables.csv"].splitlines()))
    assert sum(float(row["cost"]) for row in rows) == pytest.approx(first.network.cost)
    assert len(yaml.safe_load(before["wind_farm.yaml"])["electrical_collection_array"]["edges"]) == len(
        first.x_m
    )

    again = solve(problem, "subsets", out=folder, time_limit=0, seed=5)
    for figure in ("npv", "lcoe_per_mwh", "npv_bound", "lcoe_bound"):
        assert getattr(again, figure) == pytest.approx(getattr(first, figure)), figure
    assert {name: (folder / name).read_text() for name in names} == before
    assert not list(folder.glob("*.kept-*"))

    poorer = replace(first, npv=first.npv - 1, lcoe_per_mwh=first.lcoe_per_mwh + 1, x_m=first.x_m[::-1])
    outputs = Outputs(folder, problem, False, lambda _: None)
    for unfinished in (poorer, replace(poorer, npv=2 * first.npv, lcoe_per_mwh=1.0, network=None)):
        outputs.save(unfinished)
        assert Result.load(folder) == again
    outputs.finish(replace(poorer, x_m=first.x_m))
    assert Result.load(folder / "result.kept-1.json") == again
    assert (folder / "cables.kept-1.csv").read_text() == before["cables.csv"]


@pytest.mark.slow
def test_a_network_that_route_put_in_the_folder_is_kept(solved):
    problem, folder, first = solved
    route(problem, first.xy_m, out=folder, quick=True, fresh=True)
    routed = (folder / "network.json").read_text()
    solve(problem, "subsets", out=folder, time_limit=0)
    assert [file.read_text() for file in folder.glob("network.*json")] == [routed]
    assert not (folder / "network.json").exists()


def test_a_file_of_the_user_is_left_alone_by_a_problem_without_cables(write, tmp_path):
    mine = write("cables.csv", "my price list")
    solve(ew.load("ladder:3"), "subsets", out=tmp_path)
    assert mine.read_text() == "my price list"
