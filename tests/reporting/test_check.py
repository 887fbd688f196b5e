"""`endowake check`, and the shipped examples."""

import json
import math
import subprocess
import sys

import pytest
from samples import AREA, TURBINE


@pytest.fixture
def check(cli, write):
    def run(**sections):
        code, out, _ = cli("check", write("p.yaml", AREA | sections), "--json")
        assert code == 0
        return json.loads(out)

    return run


def test_the_figures_are_those_of_a_sum_by_hand(check, write):
    write("w.csv", "Time,WS [km/h],WD\n1,18,10\n2,28.8,250\n3,28.8,250\n4,9999,250\n")
    facts = check(wind="w.csv")
    assert facts["wind"]["mean_speed_ms"] == pytest.approx(7)
    assert facts["wind"]["prevailing_direction_deg"] == 250
    kw = 0.5 * 1.225 * math.pi * 56**2 * 0.45 * (5**3 + 2 * 8**3) / 3 / 1000
    assert facts["capacity_factor"] == pytest.approx(kw / 3000)
    assert facts["site"]["area_km2"] == pytest.approx(math.pi * 0.7**2, rel=1e-4)
    (reading,) = facts["readings"]
    assert (reading["part"], reading["rows_used"], reading["rows_dropped"]) == ("wind", 3, 1)
    assert {"role": "speed_ms", "heading": "WS [km/h]", "unit": "km/h"} in reading["columns"]
    assert check(wind=[{"direction_deg": 0, "speed_ms": 8, "probability": 1}])["warnings"] == []


CURVE = {"diameter_m": 112, "speed_ms": [4, 8, 9, 12, 25], "power_kw": [100, 1400, 2, 3000, 3000]}


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"wind": [{"direction_deg": 0, "speed_ms": 17, "probability": 1}]}, "mean speed is 17"),
        ({"turbine": TURBINE | {"diameter_m": 56}}, "rating for the rotor"),
        ({"turbine": TURBINE | {"cp": 0.7}}, "power coefficient is 0.7"),
        ({"turbine": CURVE}, "deepest dip"),
        ({"site": {"circle": {"radius_m": 7e4}}}, "area"),
        ({"wind": "w.csv"}, "seasons"),
        ({"wind": "w.csv", "turbine": TURBINE | {"hub_height_m": 120}}, "add shear"),
        ({"layouts": "l.csv"}, "break a rule (boundary)"),
    ],
    ids=range(8),
)
def test_implausible_values_are_warned_of(check, write, sections, words):
    write("w.csv", "Time,WS60m,WD\n2020-01-01 00:00,8,10\n2020-01-01 01:00,7,10\n")
    write("l.csv", "x,y\n0,0\n900,0\n")
    assert any(words in warning for warning in check(**sections)["warnings"])


@pytest.mark.parametrize("name", ["headland", "lease", "upland"])
def test_a_copied_example_is_whole_and_plausible(cli, tmp_path, name):
    assert cli("example", tmp_path / "mine", "--name", name)[0] == 0
    code, out, err = cli("check", tmp_path / "mine" / f"{name}.yaml")
    assert (code, "warning" in err, "Capacity factor" in out) == (0, False, True)
    assert ("8 turbines, not owned" in out) == (name == "upland")


def test_check_fits_nothing_and_loads_only_the_libraries_that_it_needs():
    code = (
        "import sys; from endowake_jax.cli import main; main(['check', 'example:headland', '--json']); "
        "print(sorted({'jax', 'pyproj', 'pyogrio', 'python_calamine'} & set(sys.modules)))"
    )
    out = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert out.endswith("\n[]\n")
