"""A resource grid against the Weibull integral and PyWake. Needs the `pywake` extra."""

from pathlib import Path
from typing import Any

import bench
import numpy as np
import xarray
from bench import publish, table
from py_wake.site import XRSite
from pywake_peer import wake_model
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import weibull_min

import endowake_jax as ew

PAGE = "docs/benchmarks/accuracy.md"
SECTORS = np.arange(0, 360, 30)
NODE_M = 1000


def write_wrg(path: Path, x: Any, y: Any) -> tuple[Any, Any, Any]:
    """A grid whose A rises by 3 m/s from west to east, and whose rose turns from south to north."""
    east, north = np.linspace(0, 1, len(x))[:, None, None], np.linspace(0, 1, len(y))[None, :, None]
    rose = 1 + 0.7 * np.cos(np.radians(SECTORS - 220 - 70 * north)) + 0 * east
    frequency = np.rint(1000 * rose / rose.sum(axis=-1, keepdims=True))
    a, k = np.rint(10 * (6.5 + 3 * east + rose)), np.rint(100 * (1.8 + 0.6 * north + 0.1 * rose))
    lines = [f"{len(x)} {len(y)} {x[0]:.0f} {y[0]:.0f} {NODE_M}"]
    for j, i in np.ndindex(len(y), len(x)):
        sectors = "".join(
            f"{f:4.0f}{scale:4.0f}{shape:5.0f}"
            for f, scale, shape in zip(frequency[i, j], a[i, j], k[i, j], strict=True)
        )
        lines.append(
            f"{'GridPoint':10}{x[i]:10.1f}{y[j]:10.1f}{0:8.0f}{70:5.0f}{9:5.1f}{2:6.2f}{800:15.1f}{12:3}{sectors}"
        )
    path.write_text("\n".join(lines) + "\n")
    return frequency / frequency.sum(axis=-1, keepdims=True), a / 10, k / 100


def resource(folder: Path) -> None:
    """Horns Rev 1 on an invented `.wrg`."""
    bench.need_data()
    xy = np.loadtxt(bench.DATA / "hornsrev1" / "layout.csv", delimiter=",", skiprows=1)
    x, y = (np.arange(v.min() // NODE_M, v.max() / NODE_M + 1) * NODE_M for v in xy.T)
    laws = write_wrg(folder / "slope.wrg", x, y)
    problem = ew.load(
        bench.problem_file(folder, bench.farm("hornsrev1") | {"wind": {"file": folder / "slope.wrg"}})
    )
    detail = ew.breakdown(problem, xy)
    gross, net = (detail.probability @ kw * 8.76e-3 for kw in (detail.gross_kw, detail.power_kw))

    frequency, a, k = (RegularGridInterpolator((x, y), values)(xy)[..., None] for values in laws)
    speeds = np.linspace(3, 25, 2201)
    density = (frequency * weibull_min.pdf(speeds, k, scale=a)).sum(axis=1)
    integral = np.trapezoid(density * problem.turbine.power_kw(speeds), speeds) * 8.76e-3

    names = "Sector_frequency", "Weibull_A", "Weibull_k"
    grids = {name: (("x", "y", "wd"), values) for name, values in zip(names, laws, strict=True)}
    site = XRSite(xarray.Dataset(grids | {"TI": 0.1}, {"x": x, "y": y, "wd": SECTORS}))
    result = wake_model(site=site)(*xy.T, wd=np.arange(0.5, 360), ws=np.arange(3.125, 25, 0.25))
    free, waked = (result.aep(with_wake_loss=wakes).sum(["wd", "ws"]).values for wakes in (False, True))
    rows = [
        (
            name,
            f"{truth.sum():.2f}",
            f"{ours.sum():.2f}",
            f"{ours.sum() / truth.sum() - 1:+.2%}",
            f"{np.abs(ours / truth - 1).max():.2%}",
        )
        for name, truth, ours in (
            ("Gross, by the Weibull integral", integral, gross),
            ("Gross, by PyWake's `XRSite`", free, gross),
            ("Net, by PyWake's `XRSite` and `bastankhah`", waked, net),
        )
    ]
    publish(PAGE, "resource", table(("AEP", "Theirs, GWh", "Ours, GWh", "Difference", "Worst turbine"), rows))


if __name__ == "__main__":
    bench.main(resource)
