"""The figures of a farm. Maps have north up, and roses show where the wind comes from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from shapely.plotting import patch_from_polygon

from ..arrays import Floats
from ..errors import InputError
from ..flow.detail import Breakdown, breakdown, field
from ..flow.lattice import wind_axes
from ..model.problem import Problem
from ..model.site import Grid
from . import FIGURES
from .style import BLUE, CLOSED, GREY, LAND, ORANGE, new_figure

_PANEL = 5.6, 4.6
_SPEED_BANDS = np.array([0, 4, 8, 12, 16, np.inf])


@dataclass(frozen=True)
class Scene:
    """What is drawn: a problem, perhaps a layout, perhaps a solver's (seconds, objective, bound)s."""

    problem: Problem
    layout: Any = None
    history: Sequence[Sequence[float | None]] = ()
    direction_deg: float | None = None
    speed_ms: float | None = None

    @cached_property
    def detail(self) -> Breakdown | None:
        found = None if self.layout is None else breakdown(self.problem, self.layout)
        return found if found is not None and len(found.xy_m) else None

    def figures(self, asked: Sequence[str] = ()) -> list[str]:
        """The figures that were asked for, or all that can be drawn."""
        possible = list(FIGURES[:-1] if self.detail else ("layout", "rose"))
        possible += ["progress"] if self.history else []
        for name in set(asked) - set(possible):
            need = "the result of a solve" if name == "progress" else "a layout"
            raise InputError(f"the {name} figure needs {need}; name one as LAYOUTS")
        return list(asked) or possible


def sheet(scene: Scene, asked: Sequence[str] = ()) -> Figure:
    """Several figures on one page."""
    names = scene.figures(asked)
    columns = min(len(names), 2 if len(names) == 4 else 3)
    rows = math.ceil(len(names) / columns)
    figure = new_figure(_PANEL[0] * columns, _PANEL[1] * rows)
    for at, name in enumerate(names, 1):
        polar = name in ("rose", "directions")
        axes: Any = figure.add_subplot(rows, columns, at, projection="polar" if polar else None)
        if polar:
            axes.set(theta_zero_location="N", theta_direction=-1)
            axes.set_thetagrids(range(0, 360, 45), ["N", "NE", "E", "SE", "S", "SW", "W", "NW"])
            axes.yaxis.set_major_locator(MaxNLocator(4))
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        _DRAW[name](axes, scene)
        for label in axes.get_yticklabels() if polar else []:
            label.set(fontsize=8, bbox={"facecolor": "white", "alpha": 0.8, "pad": 1, "linewidth": 0})
    return figure


def _layout(axes: Any, scene: Scene) -> None:
    _ground(axes, scene, filled=True)
    detail = scene.detail
    axes.set_title("Site" if detail is None else f"Layout: {len(detail.xy_m)} turbines")
    if detail is None:
        return
    dots = axes.scatter(*detail.xy_m.T, 60, detail.turbine_loss, cmap="YlOrRd", edgecolors="k", zorder=3)
    axes.figure.colorbar(dots, ax=axes, label="wake loss", format=PercentFormatter(1), shrink=0.8)
    for index, xy in enumerate(detail.xy_m if len(detail.xy_m) <= 120 else []):
        axes.annotate(str(index), xy, xytext=(4, 4), textcoords="offset points", fontsize=6.5)


def _flow(axes: Any, scene: Scene) -> None:
    problem, detail, wind = scene.problem, scene.detail, scene.problem.wind
    assert detail is not None
    direction = scene.direction_deg
    if direction is None:
        energy = detail.probability * detail.gross_kw[:, 0]
        best = np.flatnonzero(energy >= energy.max() * (1 - 1e-9))
        direction = float(detail.direction_deg[best[len(best) // 2]])
    nearest = detail.direction_deg[np.abs((detail.direction_deg - direction + 180) % 360 - 180).argmin()]
    here = wind.direction_deg == nearest
    speed = scene.speed_ms or float(np.average(wind.speed_ms[here], weights=wind.probability[here]))
    flow = field(problem, scene.layout, direction, speed, beyond_d=20)
    low = min(float(flow.speed_ms.min()), 0.99 * speed)
    axes.set_facecolor(colormaps["Blues_r"](1.0))
    mesh = axes.pcolormesh(
        *_corners(flow.x_m, flow.y_m, wind_axes(np.array(direction)), problem),
        flow.speed_ms,
        cmap="Blues_r",
        vmin=low,
        vmax=speed,
        rasterized=True,
    )
    axes.figure.colorbar(mesh, ax=axes, label="m/s", shrink=0.8)
    _ground(axes, scene, filled=False)
    axes.scatter(*detail.xy_m.T, 12, ORANGE, zorder=3)
    axes.set_title(f"Flow: wind from {direction:g}° at {speed:.1f} m/s")


def _corners(x: Floats, y: Floats, unit: Floats, problem: Problem) -> Floats:
    """The corners of the lattice's cells, from their centres."""
    along, across = unit * np.array(problem.lattice_cell_d)[:, None] * problem.turbine.diameter_m
    plane, column = np.mgrid[: x.shape[0] + 1, : x.shape[1] + 1] - 0.5
    return np.array([c[0, 0] + plane * along[k] + column * across[k] for k, c in enumerate((x, y))])


def _ground(axes: Any, scene: Scene, filled: bool) -> None:
    problem, site = scene.problem, scene.problem.site
    diameter = problem.turbine.diameter_m
    if isinstance(site, Grid):
        half = site.cell_d * diameter / 2
        outline = shapely.box(
            *problem.outline_m().min(axis=0) - half, *problem.outline_m().max(axis=0) + half
        )
        centres = site.centres_m(np.argwhere(~site.allowed), diameter)
        closed = shapely.box(*(centres - half).T, *(centres + half).T)
    else:
        outline, closed = site.boundary, site.exclusions
        if site.candidates is not None and filled:
            axes.scatter(*site.candidates.T, 10, GREY, marker="+", linewidths=0.6, zorder=2)
    for shapes, colour in (([] if outline is None else [outline], LAND), (closed, CLOSED)):
        for part in shapely.get_parts(shapes) if len(shapes) else []:
            face = colour if filled else "none"
            axes.add_patch(patch_from_polygon(part, facecolor=face, edgecolor=GREY, linewidth=0.9))
    shown = np.vstack([problem.outline_m(), *([scene.detail.xy_m] if scene.detail else [])])
    margin = max(0.06 * np.ptp(shown, axis=0).max(), problem.cell_d * diameter)
    low, high = shown.min(axis=0) - margin, shown.max(axis=0) + margin
    axes.set(
        xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", xlabel="east, m", ylabel="north, m"
    )
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=5)


def _rose(axes: Any, scene: Scene) -> None:
    wind = scene.problem.wind
    directions, sector = np.unique(wind.direction_deg, return_inverse=True)
    bottom = np.zeros(len(directions))
    if len(directions) > 36:  # equal numbers of fine directions to a bar, so that none stands out
        group = np.arange(len(directions)) // math.ceil(len(directions) / 36)
        if np.ptp(np.diff(directions)) > 1e-6:
            group = np.unique(directions // 10, return_inverse=True)[1]
        directions, sector = np.bincount(group, directions) / np.bincount(group), group[sector]
        bottom = bottom[: len(directions)]
    band = np.digitize(wind.speed_ms, _SPEED_BANDS) - 1
    for index in np.unique(band):
        share = np.bincount(sector, wind.probability * (band == index), len(directions))
        low, high = _SPEED_BANDS[index : index + 2]
        axes.bar(
            np.radians(directions),
            share,
            _bar_width(directions) * 0.9,
            bottom,
            color=colormaps["viridis"](index / 4.3),
            label=f"{low:g}–{high:g}" if high < np.inf else f"{low:g}+",
        )
        bottom = bottom + share
    axes.legend(title="m/s", loc="upper left", bbox_to_anchor=(1.05, 1), fontsize=8, frameon=False)
    axes.set_title("Wind rose")


def _turbines(axes: Any, scene: Scene) -> None:
    assert scene.detail is not None
    loss = scene.detail.turbine_loss
    axes.bar(range(len(loss)), loss, color=BLUE)
    axes.axhline(loss.mean(), color=ORANGE, label=f"mean {loss.mean():.1%}")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(title="Wake loss by turbine", xlabel="turbine", ylim=(0, max(1.2 * loss.max(), 0.01)))
    axes.legend(frameon=False)


def _directions(axes: Any, scene: Scene) -> None:
    assert scene.detail is not None
    directions = scene.detail.direction_deg
    axes.bar(np.radians(directions), scene.detail.direction_loss, _bar_width(directions), color=BLUE)
    axes.set_title("Wake loss by wind direction")


def _progress(axes: Any, scene: Scene) -> None:
    seconds, objective, bound = np.array(scene.history, float).T
    axes.step(seconds, bound, where="post", color=ORANGE, label="bound", marker=".")
    axes.step(seconds, objective, where="post", color=BLUE, label="best layout", marker=".")
    axes.set(title="Bound and best layout over time", xlabel="seconds", ylabel="kW, less costs")
    axes.ticklabel_format(axis="y", useOffset=False, style="plain")
    axes.legend(frameon=False)


def _bar_width(direction_deg: Floats) -> float:
    return math.radians(np.diff(direction_deg, append=direction_deg[0] + 360).min(initial=30))


_DRAW = dict(zip(FIGURES, (_layout, _flow, _rose, _turbines, _directions, _progress), strict=True))
