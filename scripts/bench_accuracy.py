"""How close the calibrated model comes to its references and to measurements: docs/accuracy.md."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import bench
import numpy as np
from bench import DATA, publish, table
from scipy.stats import spearmanr

import endowake_jax as ew
from endowake_jax.calibration.measured import predict_measurements
from endowake_jax.calibration.reference import reference_speeds
from endowake_jax.io.problems import read_problem
from endowake_jax.io.targets import read_measurements
from endowake_jax.model.kernel import PAPER_KERNEL
from endowake_jax.model.sampling import random_points
from endowake_jax.plots.style import BLUE, GREY, ORANGE, new_figure, save_figure

PAGE = "docs/accuracy.md"
IMAGES = bench.ROOT / "docs" / "images"
PYWAKE_MWH = {"hornsrev1": 682_080, "lillgrund": 317_060}
IEA37_MWH = {"1_2": 366_941.57, "3": 938_573.63, "4": 2_851_096.41}
GAP = -1
LILLGRUND_ROWS = {
    "B": [14, 13, 12, 11, 10, 9, 8, 7],
    "D": [29, 28, 27, GAP, 26, 25, 24, 23],
    "6": [2, 9, 17, 25, 32, 37, 42, 46],
    "4": [4, 11, 19, GAP, GAP, 39, 44],
}


def site(folder: Path, name: str, **sections: Any) -> tuple[ew.Problem, Any]:
    problem = read_problem(bench.problem_file(folder, bench.farm(name) | sections))
    return problem, np.loadtxt(DATA / name / "layout.csv", delimiter=",", skiprows=1)


def wake(_: Path) -> None:
    fit = ew.fit_wake()
    rows = [
        (name, f"{k.alpha:.5f}", f"{k.beta:.5f}", f"{k.gamma:.5f}", f"{1 - k.rho:.4f}", residual)
        for name, k, residual in (
            ("Published", PAPER_KERNEL, "7.7%"),
            ("Fitted here", fit.kernel, f"{fit.residual:.1%}"),
        )
    ]
    publish(PAGE, "wake", table(("", "α", "β", "γ", "2a", "Residual"), rows))


def farms(folder: Path) -> None:
    bench.need_data()
    cases = [(name, *site(folder, name), mwh) for name, mwh in PYWAKE_MWH.items()]
    for case, mwh in IEA37_MWH.items():
        problem = read_problem(bench.problem_file(folder, bench.iea37(case)))
        cases.append((f"IEA Task 37 case {case[0]}", problem, problem.layouts[0], mwh))
    rows, titles = [], {"hornsrev1": "Horns Rev 1", "lillgrund": "Lillgrund"}
    for name, problem, xy, mwh in cases:
        started = time.perf_counter()
        fit = ew.fit_farm(problem, problem.wake)
        seconds, ours = (time.perf_counter() - started, ew.assess(replace(problem, wake=fit.kernel), xy))
        reference = ew.reference_power(problem, xy, problem.wake)[0] * 8.76
        rows.append(
            (
                titles.get(name, name),
                f"{ours.gross_aep_mwh[0]:,.0f}",
                f"{mwh:,.2f}".removesuffix(".00"),
                f"{reference:,.2f}",
                f"{ours.aep_mwh[0]:,.0f}",
                f"{ours.aep_mwh[0] / mwh - 1:+.2%}",
                f"{seconds:.0f}",
            )
        )
    publish(
        PAGE,
        "farms",
        table(("Farm", "Gross", "Published", "Our reference model", "EndoWake", "Error", "Fit, s"), rows),
    )


def resolution(folder: Path) -> None:
    bench.need_data()
    problem, rng = (read_problem(bench.problem_file(folder, bench.iea37("1_2"))), np.random.default_rng(1))
    layouts = [
        random_points(problem.site, 16, rng.uniform(260, 480), rng, rng.uniform(0, 0.8)) for _ in range(50)
    ]
    theirs, rows = ew.reference_power(problem, layouts, ew.Fit("iea37")), []
    for parts in (1, 3, 5, 7):
        ours = ew.score(
            replace(problem, wake=ew.Fit("iea37", cell_width_d=None if parts == 5 else 1 / parts)), layouts
        )
        error = ours / theirs - 1
        rows.append(
            (
                f"D/{parts}",
                f"{error.mean():+.2%}",
                f"{np.abs(error).mean():.2%}",
                f"{spearmanr(ours, theirs).statistic:.3f}",
            )
        )
    publish(
        PAGE, "width", table(("Cell width", "Mean error", "Mean absolute error", "Rank correlation"), rows)
    )

    problem, xy = site(folder, "hornsrev1")
    kernel, rows = ew.calibrated(problem).kernel, []
    for step, levels in ((1, 3), (2, 3), (5, 3), (10, 3), (30, 3), (1, 1), (1, 2), (1, 8)):
        wind = {"file": DATA / "hornsrev1" / "weibull.csv", "direction_step_deg": step}
        coarse = replace(site(folder, "hornsrev1", wind=wind)[0], wake=replace(kernel, thrust_levels=levels))
        powers = ew.score(coarse, xy)[0], ew.reference_power(coarse, xy, ew.Fit())[0]
        rows.append((f"{step}°", levels, *(f"{kw * 8.76e-3:.1f}" for kw in powers)))
    publish(
        PAGE,
        "step",
        table(("Direction step", "Thrust levels", "EndoWake, GWh", "Reference model, GWh"), rows),
    )


def efficiencies(
    problem: ew.Problem, xy: Any, direction_deg: Any, speed_ms: float, spread_deg: float, gaussian: bool
) -> Any:
    """(directions, turbines), by the problem's kernel or by the Gaussian model."""
    directions, count = np.atleast_1d(direction_deg), len(xy)
    if not gaussian:
        rows = ew.Measurements.of_power(
            directions, speed_ms, np.ones((len(directions), count)), spread_deg=spread_deg
        )
        return predict_measurements(problem, xy, rows).reshape(-1, count)
    offsets = np.arange(-np.ceil(3 * spread_deg), np.ceil(3 * spread_deg) + 1)
    turned = (directions[:, None] + offsets).ravel()
    speeds = reference_speeds(
        problem.turbine,
        ew.Fit(),
        np.tile(xy, (len(turned), 1, 1)),
        turned,
        np.full((len(turned), 1), speed_ms),
    )
    shares = problem.turbine.power_kw(speeds).reshape(len(directions), -1, count) / problem.turbine.power_kw(
        speed_ms
    )
    return np.average(shares, axis=1, weights=np.exp(-0.5 * (offsets / spread_deg) ** 2))


def measured(folder: Path) -> None:
    bench.need_data()
    lillgrund, xy = site(folder, "lillgrund")
    data = read_measurements(DATA / "measured" / "Lillgrund_WFdata_WFeff.dat", 9, 3.3)
    fit = ew.fit_measurements(lillgrund, xy, data, train_deg=(0, 180))
    models = {
        "Gaussian model": (lillgrund, True, GREY),
        "EndoWake, fitted to that model": (ew.calibrated(lillgrund), False, BLUE),
        "EndoWake, fitted to Lillgrund's 0–180°": (replace(lillgrund, wake=fit.kernel), False, ORANGE),
    }
    figure, rows, seen = new_figure(11, 3.8), [], data.direction_deg <= 180
    axes = figure.subplots()
    axes.plot(data.direction_deg, data.value, "k.", label="Measured")
    for name, (problem, gaussian, colour) in models.items():
        mean = efficiencies(problem, xy, data.direction_deg, 9.0, 3.3, gaussian).mean(axis=1)
        axes.plot(data.direction_deg, mean, color=colour, label=name)
        rows.append(
            (name, *(f"{np.sqrt(np.mean((mean - data.value)[half] ** 2)):.3f}" for half in (seen, ~seen)))
        )
    axes.set(
        xlabel="wind direction, degrees", ylabel="farm efficiency", title="Lillgrund at 9 m/s", xlim=(0, 360)
    )
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    save_figure(figure, IMAGES / "lillgrund.png")
    publish(PAGE, "measured", table(("Model", "RMS error, 0–180°", "RMS error, other half"), rows))

    figure = new_figure(11, 8)
    first, *panels = figure.subplots(3, 3).flat
    horns_rev, horns_xy = site(folder, "hornsrev1")
    observed = np.loadtxt(DATA / "measured" / "Hornsrev1_WFdata_wd270_InnerRowMean.dat", usecols=1)
    first.plot(np.arange(1, 11), observed / observed[0], "k.")
    for gaussian, colour in ((True, GREY), (False, BLUE)):
        along = (
            efficiencies(ew.calibrated(horns_rev), horns_xy, 270.0, 8.0, 3.3, gaussian)
            .reshape(10, 8)[:, 1:7]
            .mean(axis=1)
        )
        first.plot(np.arange(1, 11), along / along[0], color=colour)
    first.set(title="Horns Rev 1, inner rows, 270°", ylim=(0, 1.05))
    for axes, path in zip(panels, sorted(DATA.glob("measured/Lillgrund_WFdata_wd*_Row*.dat")), strict=True):
        direction, row = (float(path.stem.split("wd")[1][:3]), np.array(LILLGRUND_ROWS[path.stem[-1]]))
        places = np.arange(1, len(row) + 1)
        axes.plot(places, np.loadtxt(path, usecols=1), "k.", label="Measured")
        for name, (problem, gaussian, colour) in models.items():
            along = efficiencies(problem, xy, direction, 9.0, 3.3, gaussian)[0, row]
            axes.plot(places[row != GAP], along[row != GAP] / along[0], color=colour, label=name)
        axes.set(title=f"Lillgrund row {path.stem[-1]}, {direction:g}°", ylim=(0, 1.05))
    figure.supylabel("power over the first turbine's, by place in the row")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    save_figure(figure, IMAGES / "rows.png")


if __name__ == "__main__":
    bench.main(wake, farms, resolution, measured)
