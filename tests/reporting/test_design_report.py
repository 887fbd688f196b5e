"""The money, the cables and the limits, in the terminal and on the page."""

import json

import numpy as np
import pytest
from endowake_jax.solvers import Result
from test_report import SUMMED, text_of

import endowake_jax as ew
from endowake_jax.reporting.design import limit_rows

HOME = "<b>$x_1$ farm"
PADS = [[0, 0, 20], [500, 0, 25], [0, 500, 30], [600, 600, 38], [1100, 200, 22]]
PROBLEM = {
    "turbine": {"diameter_m": 112, "rated_kw": 3000, "cp": 0.45, "hub_height_m": 90},
    "wind": [{"direction_deg": d, "speed_ms": 9, "probability": 0.25} for d in (10, 100, 190, 280)],
    "site": {"candidates": [dict(zip(("x_m", "y_m", "depth_m"), pad, strict=True)) for pad in PADS]},
    "layout": {"min_turbines": 1, "ellipse": {"along_d": 4, "across_d": 3, "direction_deg": 0}},
    "wake": {"file": "kernel.yaml"},
    "economics": {
        "currency": "DKK",
        "price_per_mwh": 600,
        "discount_rate": 0.05,
        "years": 20,
        "turbine_cost": 4e7,
    },
    "cables": {"substations": [[300, 300]], "types": [{"turbines": 3, "cost_per_m": 2345}]},
    "noise": {"receptors": [{"x_m": 1500, "y_m": 200, "name": HOME}], "limit_db": 38, "sound_power_db": 105},
    "turbulence": {"class": "A", "ambient": 0.1},
}


@pytest.fixture
def problem(write, tmp_path):
    ew.save_kernel(
        ew.Kernel(0.37, 0.06, 0.085, 0.5, 0.2, summed=ew.Summed(**SUMMED)), tmp_path / "kernel.yaml"
    )
    foundation = {"foundation": {"depth_m": [20, 40], "cost": [1e7, 2e7]}}
    return write("p.yaml", PROBLEM | {"economics": PROBLEM["economics"] | foundation})


@pytest.mark.slow
def test_the_report_leads_with_the_money_and_says_what_it_leaves_out(cli, problem, tmp_path):
    code, out, _ = cli("solve", problem, "--out", tmp_path / "out", "--max-turbines", 4)
    result, source = Result.load(tmp_path / "out"), (tmp_path / "out" / "report.html").read_text()
    page, npv = text_of(source), f"NPV {result.npv / 1e6:,.2f} million DKK"
    assert (code, [1100, 200] in result.xy_m.tolist(), max(result.noise_db) <= 38) == (0, False, True)
    for text in (page, " ".join(out.split())):
        assert text.index(npv) < text.index("Net AEP")
        assert f"{result.noise_db[0]:.2f} dB at {HOME}" in text
        assert f"{max(result.turbulence_ratio):.3f} of the limit of class A" in text
        assert "Cables in the bound" in text
    for words in ("2,345 DKK a metre", "20,000,000 at 40 m", "not a certified assessment", "large farms"):
        assert words in page
    assert "<b>" not in source
    assert all(f'class="{name}"' in source for name in ("counts", "noise", "turbulence"))
    assert cli("plot", problem, tmp_path / "out", "--out", tmp_path / "again.html")[0] == 0
    assert npv in text_of((tmp_path / "again.html").read_text())
    (scored,) = json.loads(cli("score", problem, tmp_path / "out", "--json")[1])["layouts"]
    assert scored["npv"] - result.cable_cost == pytest.approx(result.npv)


def test_a_limit_binds_or_is_broken(problem):
    loaded, xy = ew.load(problem), np.array([[0, 0], [0, 449.0]])
    for level_db, state in ((30, "does not bind"), (37.99, "binds at 1 of 1 receptor"), (38.01, "broken")):
        rows = {
            row.label: row.remark
            for row in limit_rows(loaded, xy, {"noise_db": [level_db], "turbulence_ratio": [0.5, 0.9]})
        }
        assert (rows["Noise"], rows["Turbulence"], rows["Elliptical spacing"]) == (
            state,
            "does not bind",
            "binds",
        )


def test_flags_that_contradict_the_problem_are_refused(cli, problem):
    assert "add an economics section" in cli("solve", "ladder:6", "--objective", "npv")[2]
    assert "not both" in cli("solve", problem, "--turbines", 3, "--max-turbines", 4)[2]
