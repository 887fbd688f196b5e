"""What `endowake score` prints and writes of money, permits and fast scores."""

import csv
import json
import sys

import numpy as np
import pytest

import endowake_jax as ew

SUMMED = ew.Summed((0.124, 0.184), (0.264, 0.081), (0.145, 0.037), 0.75)
MONEY = {"currency": "EUR", "price_per_mwh": 90, "discount_rate": 0.06, "years": 20, "turbine_cost": 4e6}
LAYOUTS = {"few": [(500, 500), (1500, 1500)], "many": [(500, 500), (1500, 1500), (900, 500), (500, 900)]}


def strictly(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.fixture
def problem_file(write, tmp_path):
    ew.save_kernel(ew.Kernel(0.37, 0.06, 0.085, 0.5, 0.2, summed=SUMMED), tmp_path / "kernel.json")
    write(
        "wind.csv", "direction_deg,speed_ms,probability\n" + "".join(f"{d},9,1\n" for d in range(0, 360, 3))
    )
    base = {
        "turbine": {"diameter_m": 100, "rated_kw": 3000, "cp": 0.45, "hub_height_m": 100},
        "wind": "wind.csv",
        "site": {"boundary": [[0, 0], [2000, 0], [2000, 2000], [0, 2000]]},
        "wake": {"file": "kernel.json"},
    }
    return lambda **more: write("problem.json", base | more)


@pytest.fixture
def layouts(write):
    rows = (f"{name},{x},{y}\n" for name, xy in LAYOUTS.items() for x, y in xy)
    return write("layouts.csv", "layout,x_m,y_m\n" + "".join(rows))


def ranked(out):
    return [line.split()[1] for line in out.splitlines() if line.split()[:1] in (["1"], ["2"])]


@pytest.mark.parametrize(("objective", "order"), [("npv", ["many", "few"]), ("lcoe", ["few", "many"])])
def test_layouts_are_ranked_by_the_objective(cli, problem_file, layouts, objective, order):
    code, out, err = cli("score", problem_file(economics=MONEY | {"objective": objective}), layouts)
    assert (code, ranked(out)) == (0, order)
    assert "EUR/MWh" in out
    assert "endowake route" not in err


def test_money_and_permits_reach_every_output(cli, problem_file, layouts, write, tmp_path):
    write("homes.csv", "x_m,y_m\n500,1100\n3000,3000\n")
    path = problem_file(
        economics=MONEY | {"opex_per_turbine": 9e6, "foundation": 1e6},
        noise={"receptors": "homes.csv", "limit_db": 44, "sound_power_db": 104},
        turbulence={"class": "A", "ambient": 0.1},
        cables={"substations": [[1000, 1000]], "types": [{"turbines": 5, "cost_per_m": 400}]},
    )
    code, out, err = cli("score", path, layouts, "--json", "--out", tmp_path / "s.csv")
    assert code == 0, err
    answer = strictly(out)
    few, many = answer["layouts"]
    annuity = (1 - 1.06**-20) / 0.06
    assert few["npv"] == pytest.approx(annuity * (90 * few["aep_mwh"] - 18e6) - 10e6)
    assert (few["irr"], few["foundation_cost"], few["turbine_cost"]) == (None, 2e6, 8e6)
    assert [len(row["turbulence_ratio"]) for row in (few, many)] == [2, 4]
    assert few["noise_db"][1] < few["noise_db"][0] < 44 < many["noise_db"][0]
    assert "noise" in many["violations"]
    assert "endowake route" in err
    assert "endowake route" in answer["notes"][-1]

    rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
    assert (rows[0]["irr"], float(rows[0]["lcoe_per_mwh"])) == ("", few["lcoe_per_mwh"])
    assert list(map(float, rows[0]["turbulence_ratio"].split())) == few["turbulence_ratio"]

    out = cli("score", path, layouts, "--out", tmp_path / "s.npz")[1]
    assert f"{many['noise_db'][0]:.2f}" in out
    assert "nan" not in out
    arrays = np.load(tmp_path / "s.npz")
    assert arrays["noise_db"].tolist() == [few["noise_db"], many["noise_db"]]
    assert arrays["violations"][1].split() == many["violations"]


def test_fast_writes_fast_scores_and_prints_the_sweeps(cli, problem_file, tmp_path, monkeypatch):
    path, batch = problem_file(), np.random.default_rng(0).uniform(0, 2000, (30, 8, 2))
    np.save(tmp_path / "x.npy", batch)
    assert "--fast" not in cli("score", path, tmp_path / "x.npy")[2]
    monkeypatch.setattr(sys.modules["endowake_jax.cli.score"], "_LONG_SECONDS", 0)
    _, swept, advice = cli("score", path, tmp_path / "x.npy", "--top", 4)
    _, fast, silence = cli(
        "score", path, tmp_path / "x.npy", "--top", 4, "--fast", "--out", tmp_path / "s.npy"
    )
    assert "--fast" in advice
    assert "--fast" not in silence
    assert fast.split("problem:")[0] == swept.split("problem:")[0]
    problem, written = ew.load(path), np.load(tmp_path / "s.npy")
    assert (
        written.tolist() == ew.score(problem, batch, fast=True).tolist() != ew.score(problem, batch).tolist()
    )
