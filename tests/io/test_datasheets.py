"""Manufacturers' sheets, and the correction for air density."""

import numpy as np
import pytest
from samples import AREA, TURBINE

import endowake_jax as ew
from endowake_jax.io.problem.reader import read_problem

SPEED = [3, 6, 9, 12, 25]
POWER, THIN = [40, 700, 2400, 3400, 3400], [30, 650, 2200, 3300, 3400]
CT, THIN_CT = [0.9, 0.82, 0.8, 0.45, 0.05], [0.91, 0.83, 0.81, 0.5, 0.06]
KN = [0.5 * 1.225 * np.pi * 60**2 * v**2 * ct / 1000 for v, ct in zip(SPEED, CT, strict=True)]


@pytest.fixture
def turbine(write):
    def read(content, **keys):
        write("t.csv", content)
        return read_problem(
            write("p.yaml", AREA | {"turbine": {"file": "t.csv", "diameter_m": 120} | keys})
        ).turbine

    return read


def sheet(head, *columns):
    return "\n".join([head, *(",".join(map(str, row)) for row in zip(*columns, strict=True)), ""])


def assert_curves(turbine):
    np.testing.assert_allclose([turbine.power_kw(SPEED), turbine.ct(SPEED)], [POWER, CT])


SHEETS = {
    "words": sheet(
        "Hub height wind speed (m/s),Electrical power (kW),Sound power [dB],C_T", SPEED, POWER, SPEED, CT
    ),
    "symbols": sheet("v [m/s],P [kW],cp [-],ct [-]", SPEED, POWER, THIN_CT, CT),
    "words and symbols": sheet("Wind speed v (m/s),Power P (kW),Thrust coefficient ct", SPEED, POWER, CT),
    "German": sheet(
        "Windgeschwindigkeit,Leistung [kW],Leistungsbeiwert,Schubbeiwert", SPEED, POWER, THIN_CT, CT
    ),
    "percent": sheet(
        "Wind,Output (MW),Thrust coefficient (%)", SPEED, np.divide(POWER, 1000), np.multiply(CT, 100)
    ),
    "a force": sheet("Wind speed [m/s],Rotor speed [rpm],Power [kW],Thrust [kN]", SPEED, SPEED, POWER, KN),
    "below a specification": sheet(
        "Rated power [kW],3400\nCut-in wind speed,3\n\nWS,Power,Ct", SPEED, POWER, CT
    )
    + "\n1) At 1.225 kg/m3",
    "side by side": sheet(
        "Speed,Power,,Speed,Ct", [*SPEED, ""], [*POWER, ""], [""] * 6, [2, *SPEED], [1, *CT]
    ),
    "across": "\n".join(
        ",".join(map(str, r)) for r in (["Speed", *SPEED], ["Power [kW]", *POWER], ["Ct", *CT])
    ),
    "thrust below": sheet("Speed,Power [kW]", SPEED, POWER) + sheet("\nSpeed,Ct", SPEED, CT),
}
BY_DENSITY = {
    "in the headings": sheet(
        "Speed,Power 1.10 kg/m³ [kW],Power 1.15 kg/m³ [kW],Ct (1.10),Ct (1.15)",
        SPEED,
        THIN,
        POWER,
        THIN_CT,
        CT,
    ),
    "in a row below": sheet(
        "Wind speed,Power [kW],,Ct [-],\n[m/s],1.1,1.15,1.1,1.15", SPEED, THIN, POWER, THIN_CT, CT
    ),
    "under groups": sheet(
        ",Power [MW],,Thrust coefficient,\nWind speed,1.15,1.1,1.15,1.1",
        SPEED,
        *np.divide([POWER, THIN], 1000),
        CT,
        THIN_CT,
    ),
    "two tables": sheet("Power curve [kW]\nSpeed,1.1,1.15", SPEED, THIN, POWER)
    + sheet("\nCt values\nSpeed,1.1,1.15", SPEED, THIN_CT, CT),
    "in a column": sheet(
        "Air density,Speed,Power,Ct", [1.1] * 5 + [1.15] * 5, SPEED * 2, THIN + POWER, THIN_CT + CT
    ),
}


@pytest.mark.parametrize("name", SHEETS)
def test_a_sheet_gives_its_power_and_thrust(turbine, name):
    assert_curves(turbine(SHEETS[name]))


@pytest.mark.parametrize("name", BY_DENSITY)
def test_air_density_chooses_among_curves(turbine, name):
    assert_curves(turbine(BY_DENSITY[name], air_density=1.15))
    with pytest.raises(ew.InputError, match=r"1\.1, 1\.15 kg/m³; add air_density"):
        turbine(BY_DENSITY[name])


def test_modes_are_a_question_and_thrust_may_have_a_file_of_its_own(turbine, write):
    text = sheet("Speed,Power mode 0 [kW],Power mode 1 [kW]", SPEED, POWER, THIN)
    with pytest.raises(ew.InputError, match=r'columns: {power_kw: "Power mode 0 \[kW\]"}'):
        turbine(text)
    write("ct.csv", sheet("Speed,Ct", SPEED, CT))
    assert_curves(turbine(text, columns={"power_kw": "Power mode 0"}, thrust="ct.csv"))


def test_a_column_that_may_be_thrust_is_not_dropped_in_silence(turbine):
    assert any(
        "known among Drag" in note for note in turbine(sheet("Speed,Power,Drag", SPEED, POWER, CT)).notes
    )
    with pytest.raises(ew.InputError, match="thrust_kn"):
        turbine(sheet("Speed,Power,Thrust", SPEED, POWER, KN))


def test_a_sheet_of_thrust_is_not_dropped_in_silence(turbine, tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for name, values in (("Power", POWER), ("Ct", CT)):
        page = book.create_sheet(name)
        for row in [("Wind speed", name), *zip(SPEED, values, strict=True)]:
            page.append(row)
    book.save(tmp_path / "t.xlsx")
    keys = {"file": "t.xlsx", "sheet": "Power"}
    assert any("sheet: Ct" in note for note in turbine("", **keys).notes)
    both = turbine("", **keys, thrust={"file": "t.xlsx", "sheet": "Ct"})
    assert_curves(both)
    assert not any("sheet: Ct" in note for note in both.notes)


def test_a_last_range_is_a_plateau_and_bins_count_at_their_middle(turbine):
    plateau = turbine(sheet("Speed,Power", [3, 9, "12 - 25"], [0, 2000, 3400]))
    np.testing.assert_allclose(plateau.power_kw([10.5, 12, 24.9, 25.1]), [2700, 3400, 3400, 0])
    binned = turbine(sheet("Speed,Power", ["2-4", "4-14", "14-26"], [0, 2000, 3400]))
    np.testing.assert_allclose(binned.power_kw([9, 14.5, 20]), [2000, 2700, 3400])


def test_a_low_share_that_does_not_fall_is_a_question(turbine):
    text = sheet("Speed,Power [-]", [3, 8], [0.3, 0.45])
    with pytest.raises(ew.InputError, match=r"columns: {cp: "):
        turbine(text, rated_kw=3400)
    as_cp, as_share = (turbine(text, rated_kw=3400, columns={role: 2}) for role in ("cp", "power_kw"))
    assert as_cp.power_kw(8) == pytest.approx(0.5 * 1.225 * np.pi * 60**2 * 0.45 * 8**3 / 1000)
    assert as_share.power_kw(8) == pytest.approx(0.45 * 3400)


@pytest.mark.parametrize("density", [1.0, 1.225, 1.3])
@pytest.mark.parametrize("tail", ["", "28,1500,0.03\n", "25.01,0,0\n50,0,0\n"])
def test_the_density_correction_follows_the_iec_rule_and_keeps_cut_out(turbine, density, tail):
    text = sheet("Speed,Power,Ct", SPEED, POWER, CT) + tail
    plain, moved = turbine(text, air_density=density), turbine(text, air_density=density, curve_density=1.225)
    assert_curves(plain)
    speeds, stormy = np.arange(0.05, 23, 0.1), np.arange(24.05, 30, 0.1)
    normalised = speeds * (density / 1.225) ** (1 / 3)
    np.testing.assert_allclose(moved.power_kw(speeds), plain.power_kw(normalised), atol=1e-9)
    np.testing.assert_allclose(moved.ct(speeds), plain.ct(normalised))
    np.testing.assert_allclose(moved.power_kw(stormy), plain.power_kw(stormy))
    assert (moved.power_kw(speeds, "interpolated") >= moved.power_kw(speeds) - 1e-9).all()


def test_cubic_curves_are_corrected_too(write):
    def read(**keys):
        return read_problem(write("p.yaml", AREA | {"turbine": TURBINE | keys})).turbine

    speeds = np.arange(4, 26, 0.3)
    moved = read(air_density=1.1, curve_density=1.225)
    np.testing.assert_allclose(moved.power_kw(speeds), read(air_density=1.1).power_kw(speeds))
    with pytest.raises(ew.InputError, match="without air_density"):
        read(curve_density=1.225)
