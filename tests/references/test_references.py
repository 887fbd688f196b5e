"""The reference models, against plain loops, finite differences and the libraries called directly."""

import math
import sys
from dataclasses import replace

import numpy as np
import pytest
import yaml
from samples import AREA
from truth import wind_of

import endowake_jax as ew
from endowake_jax.io.problem.reader import read_problem
from endowake_jax.references.power import has_gradient, reference_gradient, reference_wake

SPEEDS, POWERS, THRUSTS = [3, 6, 9, 12, 25], [0, 600, 2000, 3000, 3000], [0.85, 0.8, 0.75, 0.45, 0.05]
TURBINE = ew.Turbine.tabulated(100, SPEEDS, POWERS, THRUSTS)
LARGE = ew.Turbine.tabulated(150, [4, 11, 20], [0, 6000, 6000], [0.9, 0.6, 0.2])
WINDS = [(10, 8, 0.3), (180, 5, 0.1), (250, 11, 0.3), (270, 7, 0.1), (270, 22, 0.1), (359, 9.5, 0.1)]
SITE = ew.Problem(TURBINE, wind_of(WINDS), ew.Area(ew.circle(0, 0, 700)))
XY = np.random.default_rng(0).uniform(-480, 480, (12, 2))
WEST, EAST = XY[:5] - [1300, 200], XY[5:9] + np.array([1300, 300])
BESIDE = replace(SITE, existing=[ew.Existing(WEST, LARGE), ew.Existing(EAST, LARGE, owned=True)])
SLOPE = ew.Resource(
    [-2000, 0, 2000],
    [-2000, 2000],
    [0, 90, 180, 270],
    np.array([1, 2, 3, 4]) + np.arange(2)[None, :, None],
    np.array([7, 8, 10])[:, None, None],
    2.2,
)


def gaussian_loop(farm, direction, speed, iea37=False):
    """The kW of each (position, turbine) of a farm, in its order."""
    downwind = -np.array([math.sin(math.radians(direction)), math.cos(math.radians(direction))])
    seen = {}
    for index in sorted(range(len(farm)), key=lambda i: farm[i][0] @ downwind):
        squares = 0
        for source, inflow in seen.items():
            place, turbine = farm[source]
            offset = (farm[index][0] - place) / turbine.diameter_m
            ct = 8 / 9 if iea37 else float(turbine.ct(inflow)) * (turbine.power_kw(speed) > 0)
            root = math.sqrt(1 - min(ct, 0.899))
            width = 8**-0.5 if iea37 else 0.2 * math.sqrt((1 + root) / (2 * root))
            sigma = 0.0324555 * (offset @ downwind) + width
            bell = math.exp(-(offset @ offset - (offset @ downwind) ** 2) / (2 * sigma**2))
            squares += ((1 - math.sqrt(max(1 - ct / (8 * sigma**2), 0))) * bell) ** 2
        seen[index] = speed * (1 - math.sqrt(squares))
    return np.array([t.power_kw(seen[i]) * (t.power_kw(speed) > 0) for i, (_, t) in enumerate(farm)])


def expected(*groups, iea37=False):
    farm = [(point, turbine) for xy, turbine in groups for point in xy]
    return sum(p * gaussian_loop(farm, d, v, iea37) for d, v, p in WINDS)


@pytest.mark.parametrize("model", ["bastankhah", "iea37"])
def test_the_built_in_models_agree_with_a_plain_loop(model):
    wanted = expected((XY, TURBINE), iea37=model == "iea37").sum()
    assert ew.reference_power(SITE, XY, ew.Fit(model))[0] == pytest.approx(wanted, rel=1e-9)


def test_existing_turbines_cast_wakes_and_the_owned_ones_losses_count():
    built = expected((XY, TURBINE), (EAST, LARGE), (WEST, LARGE))
    owned_loss = expected((EAST, LARGE), (WEST, LARGE))[:4].sum() - built[12:16].sum()
    assert owned_loss > 10
    assert ew.reference_power(BESIDE, XY)[0] == pytest.approx(built[:12].sum(), rel=1e-9)
    assert reference_gradient(BESIDE)(XY)[0] == pytest.approx(built[:12].sum() - owned_loss, rel=1e-9)


def test_on_a_resource_grid_a_lone_turbine_yields_its_own_weibull_integral():
    problem = replace(SITE, wind=SLOPE.wind(30), resource=SLOPE)
    speeds = np.arange(0.005, 25, 0.01)
    density = 2.2 / 9 * (speeds / 9) ** 1.2 * np.exp(-((speeds / 9) ** 2.2))
    wanted = 0.01 * density @ TURBINE.power_kw(speeds)
    assert ew.reference_power(problem, [[1000, 500]])[0] == pytest.approx(wanted, rel=1e-3)
    with pytest.raises(ew.InputError, match=r"turbine 1 at .* is outside"):
        ew.reference_power(problem, [[0, 0], [2500, 0]])


@pytest.mark.parametrize(
    "problem",
    [
        SITE,
        replace(SITE, wake=ew.Fit("iea37"), turbine=ew.Turbine.ramp(100, 3000, 4, 10, 25)),
        replace(BESIDE, wind=SLOPE.wind(30), resource=SLOPE),
    ],
)
def test_the_adjoint_agrees_with_differences(problem):
    function = reference_gradient(problem)
    for nudge in np.random.default_rng(1).normal(0, 1e-4, (3, *XY.shape)):
        change = (function(XY + nudge)[0] - function(XY - nudge)[0]) / 2
        assert (function(XY)[1] * nudge).sum() == pytest.approx(change, rel=1e-4)


def test_the_lone_wake_gives_a_pairs_power_and_only_built_in_models_have_one():
    problem = replace(SITE, wind=wind_of([(270, 8, 1)]))
    behind = 8 * (1 - np.sqrt(reference_wake(problem, [-5, 5], 0.4, 8)))
    assert ew.reference_power(problem, [[0, 0], [500, 40]])[0] == pytest.approx(
        TURBINE.power_kw(behind).sum()
    )
    assert not has_gradient(ew.Fit("jensen"))
    with pytest.raises(ew.InputError, match="jensen model has no gradient"):
        reference_gradient(problem, ew.Fit("jensen"))


def test_a_function_is_asked_in_the_problems_winds_and_checked():
    def own(xy_m, direction_deg, speed_ms):
        farm = [(point, TURBINE) for point in xy_m]
        return [gaussian_loop(farm, d, v) for d, v in zip(direction_deg, speed_ms, strict=True)]

    assert ew.reference_power(SITE, XY, own) == pytest.approx(ew.reference_power(SITE, XY))
    for problem, model, words in (
        (SITE, lambda *winds: np.transpose(own(*winds))[:, :3], r"as \(winds, turbines\)"),
        (SITE, "jensen", "give an ew.Fit"),
        (BESIDE, own, "one type of turbine"),
        (replace(SITE, wake=ew.Kernel(0.3, 0, 0.1, 0.5)), None, "not fitted to a reference"),
    ):
        with pytest.raises(ew.InputError, match=words):
            ew.reference_power(problem, XY, model)


def test_the_wake_section_names_a_model(write):
    def wake(**keys):
        return read_problem(write("p.yaml", AREA | {"wake": keys})).wake

    assert wake(fit="turbopark", ti=0.07, form="paper") == ew.Fit("turbopark", ti=0.07, form="paper")
    assert wake(fit="jensen").k == replace(ew.Fit(), model="jensen").k == 0.04
    for keys, words in (
        ({"fit": "niayifar", "k": 0.05}, "k does not apply"),
        ({"fit": "niayifar", "ti": 8}, "0.08 for 8%"),
        ({"fit": "park"}, "turbopark"),
        ({"floris": "absent.yaml"}, "absent.yaml is no file"),
    ):
        with pytest.raises(ew.InputError, match=words):
            wake(**keys)


@pytest.mark.parametrize(
    ("wake", "module", "extra"),
    [({"fit": "jensen"}, "py_wake.site", "pywake"), ({"floris": "f.yaml"}, "floris", "floris")],
)
def test_a_missing_library_is_named(cli, write, monkeypatch, wake, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    write("f.yaml", "name: any")
    code, _, errors = cli("calibrate", write("p.yaml", AREA | {"wake": wake}))
    assert code == 2
    assert f"endowake-jax[{extra}]" in errors


def pywake_turbines():
    from py_wake.wind_turbines import WindTurbines
    from py_wake.wind_turbines.power_ct_functions import PowerCtTabular

    large = PowerCtTabular([4, 11, 20, 20.001], [0, 6000, 6000, 0], "kW", [0.9, 0.6, 0.2, 0])
    return WindTurbines(
        ["a", "b"], [100, 150], [80, 120], [PowerCtTabular(SPEEDS, POWERS, "kW", THRUSTS), large]
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["jensen", "niayifar", "turbopark"])
def test_named_models_are_pywakes_own(name):
    site = pytest.importorskip("py_wake.site").UniformSite(ti=0.07)
    from py_wake.literature import gaussian_models, noj, turbopark

    model = {
        "jensen": lambda *given: noj.Jensen_1983(*given, k=0.04),
        "niayifar": gaussian_models.Niayifar_PorteAgel_2016,
        "turbopark": turbopark.Nygaard_2022,
    }[name](site, pywake_turbines())
    (direction, speed, probability), xy = np.transpose(WINDS), np.concatenate([XY, WEST, EAST])
    watts = model(*xy.T, type=[0] * 12 + [1] * 9, wd=direction, ws=speed, time=True).Power.values
    wanted = watts[:12].sum(axis=0) @ probability / 1000
    assert ew.reference_power(BESIDE, XY, ew.Fit(name, ti=0.07))[0] == pytest.approx(wanted, rel=1e-6)


@pytest.mark.slow
def test_a_pywake_model_is_fitted_and_left_as_it_was():
    hornsrev = pytest.importorskip("py_wake.examples.data.hornsrev1")
    from py_wake.literature.noj import Jensen_1983

    model = Jensen_1983(hornsrev.Hornsrev1Site(), hornsrev.V80(), k=0.06)
    problem = replace(SITE, wind=ew.Wind.weibull([0, 180], [1, 2], [8, 9], [2, 2], 5))
    fit = ew.fit_model(problem, model)
    assert any("(80 m, 2,000 kW) is not the problem's" in note for note in fit.notes)
    assert model.windTurbines.diameter() == 80
    wanted = ew.reference_power(problem, 2 * XY, ew.Fit("jensen", k=0.06))
    assert ew.score(replace(problem, wake=fit.kernel), 2 * XY) == pytest.approx(wanted, rel=0.01)


@pytest.mark.slow
def test_a_floris_input_is_run_fitted_and_refitted_when_it_changes(write, tmp_path):
    floris = pytest.importorskip("floris")
    settings = floris.FlorisModel.get_defaults()
    settings["flow_field"] |= {
        "wind_directions": [0.0],
        "wind_speeds": [8.0],
        "turbulence_intensities": [0.06],
    }
    for name in ("secondary_steering", "yaw_added_recovery", "transverse_velocities"):
        settings["wake"][f"enable_{name}"] = False
    write("f.yaml", yaml.safe_dump(settings))
    turbine = {"file": f"{floris.__path__[0]}/turbine_library/nrel_5MW.yaml"}
    path = write("p.yaml", AREA | {"turbine": turbine, "wake": {"floris": "f.yaml"}})
    problem = replace(ew.load(path), wind=ew.Wind(np.arange(0, 360, 5), np.full(72, 9), np.ones(72)))

    model, xy = floris.FlorisModel(tmp_path / "f.yaml"), 3 * XY
    winds = {"wind_directions": np.arange(0, 360, 5.0), "wind_speeds": np.full(72, 9.0)}
    model.set(layout_x=xy[:, 0], layout_y=xy[:, 1], turbulence_intensities=np.full(72, 0.06), **winds)
    model.run()
    wanted = model.get_farm_power().mean() / 1000
    assert ew.reference_power(problem, xy)[0] == pytest.approx(wanted, rel=1e-9)
    assert ew.reference_power(problem, xy, model)[0] == pytest.approx(wanted, rel=1e-9)
    assert ew.score(problem, xy)[0] == pytest.approx(wanted, rel=0.015)
    assert ew.reference_power(replace(problem, existing=[ew.Existing(3 * WEST, LARGE)]), xy)[0] < wanted

    write("f.yaml", "farm: {}")
    with pytest.raises(ew.InputError, match=r"f\.yaml: FLORIS cannot use this input"):
        ew.load(path)
