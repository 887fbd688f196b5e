"""Published farms and other tools' files. These tests skip where the data are absent."""

import json
from dataclasses import replace

import numpy as np
import pytest
from samples import WAKE, farm, iea37
from scipy.stats import spearmanr
from wind_files import read_turbine, read_wind

import endowake_jax as ew
from endowake_jax.calibration.sampling import random_points
from endowake_jax.io.problem.reader import read_problem

slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "gross", "net"), [("hornsrev1", 744.04, 682.08), ("lillgrund", 418.21, 317.06)]
)
def test_gross_energy_and_the_reference_model_match_pywake(cli, write, data, name, gross, net):
    path = write("p.yaml", farm(data, name, wake=WAKE))
    (row,) = json.loads(cli("score", path, "--json")[1])["layouts"]
    assert (row["gross_aep_mwh"], row["feasible"]) == (pytest.approx(gross * 1000, rel=1e-4), True)
    problem = ew.load(path)
    assert ew.reference_power(problem, problem.layouts, ew.Fit())[0] * 8.76e-3 == pytest.approx(net, rel=1e-3)


@slow
@pytest.mark.parametrize(
    ("name", "net", "within"), [("hornsrev1", 682.08, 0.005), ("lillgrund", 317.06, 0.005)]
)
def test_the_fitted_kernel_matches_pywake(write, data, name, net, within):
    problem = ew.load(write("p.yaml", farm(data, name, layouts=None)))
    assert ew.assess(problem, data / name / "layout.csv").aep_mwh[0] == pytest.approx(net * 1000, rel=within)


BASELINES = [("1_2", 366941.57, 1e-6), ("3", 938573.63, 1.1e-4), ("4", 2851096.41, 1e-6)]


@pytest.mark.parametrize(("case", "mwh", "within"), BASELINES)
def test_the_iea37_model_gives_the_published_baselines(data, case, mwh, within):
    problem = read_problem(iea37(data, case))  # case 3's frequencies sum to 0.9999, and are rescaled
    assert ew.reference_power(problem, problem.layouts, ew.Fit("iea37"))[0] * 8.76 == pytest.approx(
        mwh, rel=within
    )


@slow
@pytest.mark.parametrize(("case", "mwh", "_"), BASELINES)
def test_iea37_baselines_with_a_fitted_kernel(cli, data, case, mwh, _):
    (row,) = json.loads(cli("score", iea37(data, case), "--fit", "iea37", "--json")[1])["layouts"]
    assert (row["aep_mwh"], row["feasible"]) == (pytest.approx(mwh, rel=0.005), True)


@slow
def test_unseen_layouts_of_case_1_are_ranked_as_its_model_ranks_them(data):
    problem, rng = (
        ew.calibrated(replace(read_problem(iea37(data, "1_2")), wake=ew.Fit("iea37"))),
        np.random.default_rng(99),
    )
    layouts = [
        random_points(problem.site, 16, rng.uniform(260, 480), rng, rng.uniform(0, 0.8)) for _ in range(50)
    ]
    ours, theirs = (ew.score(problem, layouts), ew.reference_power(problem, layouts, problem.reference))
    assert np.abs(ours / theirs - 1).mean() < 0.003
    assert spearmanr(ours, theirs).statistic >= 0.95


@slow
def test_the_loss_to_a_neighbour_matches_pywake(write, data):
    problem = read_problem(write("p.yaml", farm(data, "hornsrev1")))
    west, east = np.split(problem.layouts[0], 2)
    loss = ew.assess(replace(problem, existing=[ew.Existing(west)]), east).external_loss[0]
    assert loss == pytest.approx(1 - 339.405 / 346.306, rel=0.15)


@slow
def test_lillgrund_fitted_on_one_half_predicts_the_other(cli, write, data):
    measured = (
        "--measured",
        data / "measured" / "Lillgrund_WFdata_WFeff.dat",
        "--speed-ms",
        9,
        "--spread-deg",
        3.3,
    )
    _, out, _ = cli(
        "calibrate", write("p.yaml", farm(data, "lillgrund")), *measured, "--train-deg", 0, 180, "--json"
    )
    assert json.loads(out)["held_out_rms"] <= 0.05


@pytest.mark.parametrize(
    ("name", "diameter", "speed", "kw"),
    [
        ("wasp/Vestas-V80.wtg", 80, 8, 696),
        ("wasp/NEG-Micon-2750.wtg", 92, 7, 619),
        ("wasp/Vestas V112-3.0 MW.wtg", 112, 7, 907),
        ("floris/nrel_5MW.yaml", 125.88, 15, 5000),
        ("floris/iea_10MW.yaml", 198, 15, 10000),
        ("floris/iea_15MW.yaml", 242.24, 15, 15000),
        ("windio/plant_energy_turbine/IEA37_3.35MW_turbine.yaml", 130, 6.9, 3350 / 8),
        ("windio/plant_energy_turbine/IEA37_10MW_turbine.yaml", 198, 7.5, 1250),
        ("turbine-models/specs/Offshore/DTU_Reference_v1_10MW_178.yaml", 178.3, 5, 799.1),
        ("turbine-models/specs/Onshore/DOE_GE_1.5MW_77.yaml", 77, 1.2, 0),
    ],
)
def test_turbine_values(data, name, diameter, speed, kw):
    turbine = read_turbine(data / name)
    assert (turbine.diameter_m, turbine.power_kw(speed)) == pytest.approx((diameter, kw))


def test_every_turbine_loads_with_a_plausible_rating(data):
    sheets = sorted(data.glob("turbine-models/specs/*/*.yaml"))
    for path in [*sheets, data / "windio/plant_energy_turbine/IEA37_15MW_turbine.yaml"]:
        normalised = "normalized" in path.name.lower()
        if normalised:
            with pytest.raises(ew.InputError, match="add diameter_m"):
                read_turbine(path)
        turbine = read_turbine(path, 90, 2000) if normalised else read_turbine(path)
        assert 0.25 < turbine.rated_kw / (np.pi * turbine.diameter_m**2 / 4) < 0.5
    assert len(sheets) == 12


REFUSED = {
    "varies across the site": ["WTResource", "HorizontalProfile", "InflowMap_xz"],
    "height": ["GriddedResource", "HourlyVariation_verticalProfile", "timeseries_vertical_variation"],
    "no record has both": ["first_three_times", "verticalVariationTimeseries"],
}


def test_every_climate_loads_or_is_refused_with_its_reason(data):
    pytest.importorskip("h5netcdf")
    files = [*data.glob("windio/plant_energy_resource/*"), *data.glob("wasp/*.tab"), *data.glob("floris/w*")]
    mean = {}
    for path in files:
        reason = next((why for why, names in REFUSED.items() if path.stem.removesuffix("_nc") in names), None)
        if reason:
            with pytest.raises(ew.InputError, match=reason):
                read_wind(path)
        elif isinstance(wind := read_wind(path), ew.Resource):
            assert path.stem.removesuffix("_nc") == "wrg_example"
        else:
            mean[path.name] = wind.probability @ wind.speed_ms
    assert all(4 < speed < 11 for speed in mean.values())
    assert mean["UniformResource_nc.yaml"] == mean["UniformResource.yaml"] == pytest.approx(9.8)
    horns_rev = read_wind(data / "hornsrev1" / "weibull.csv")
    assert mean["UniformWeibullResource.nc"] == pytest.approx(horns_rev.probability @ horns_rev.speed_ms)
    speed, _, share = np.loadtxt(data / "floris" / "wind_rose.csv", delimiter=",", skiprows=1).T
    assert mean["wind_rose.csv"] == pytest.approx(np.average(speed, weights=share))


def test_every_system_and_site_loads_and_mixed_types_are_refused(data, write):
    pytest.importorskip("h5netcdf")
    counts = [len(read_problem(path).layouts[0]) for path in sorted(data.glob("windio/wind_energy_system/*"))]
    assert counts == [16, 25, 81, 25, 25, 25]
    for path in data.glob("windio/plant_energy_site/*"):
        turbine = {"file": str(data / "wasp" / "Vestas-V80.wtg")}
        assert read_problem(write("p.yaml", {"windio": str(path), "turbine": turbine})).site.usable.area > 5e6
    with pytest.raises(ew.InputError, match="mixed turbine types"):
        read_problem(data / "windio" / "plant_wind_farm" / "multiple_types.yaml")
