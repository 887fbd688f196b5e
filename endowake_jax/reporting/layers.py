"""What a map can show beneath and between the turbines: wind, depths, cables and noise."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.transforms import ScaledTranslation
from scipy.special import gamma

from ..arrays import Floats
from ..model.ground.surface import Raster
from ..model.resource import Resource
from .design import noise_rule
from .scene import Scene
from .style import INK, as_label
from .wording import counted

_SPEEDS = LinearSegmentedColormap.from_list("speeds", ["#f7fbf3", "#c5e4d3", "#7fb8d6"])
_DEPTHS = LinearSegmentedColormap.from_list("depths", ["#f2f9fc", "#bcdcec", "#6fa8cf"])
_CABLE_COLOURS = "#15803d", "#7e22ce", "#111827", "#be185d", "#0e7490", "#a16207"
_LIMIT = "#b91c1c"
_NAMED_HOMES = 20


def resource(axes: Any, grid: Resource) -> None:
    """The free mean speed, blank where the grid has no data."""

    def mean_speed(places: Floats) -> Floats:
        frequency, a, k = grid.at(places)
        return (frequency * a * gamma(1 + 1 / k)).sum(axis=-1).round(6)

    _shade(axes, 90, grid.covers, mean_speed, _SPEEDS, "free mean speed, m/s")


def depths(axes: Any, raster: Raster) -> None:
    """The water's depth, blank where it is not known."""
    _shade(axes, 400, raster.covers, raster.at, _DEPTHS, "depth, m")


def cables(axes: Any, scene: Scene) -> None:
    """The substations, and the network if there is one, with thicker lines for larger cables."""
    assert scene.problem.cables is not None
    types, wiring = scene.problem.cables.types, scene.wiring
    used = sorted(set(wiring.cable if wiring else ()), key=lambda kind: types[kind].turbines)
    for rank, kind in enumerate(used):
        assert wiring is not None
        paths = [
            np.array(path) for path, own in zip(wiring.paths_m, wiring.cable, strict=True) if own == kind
        ]
        label = as_label(types[kind].name or f"cable for {counted(types[kind].turbines, 'turbine')}")
        style: dict[str, Any] = {
            "color": _CABLE_COLOURS[rank % len(_CABLE_COLOURS)],
            "zorder": 4,
            "label": label,
        }
        axes.add_collection(
            LineCollection(paths, linewidth=0.9 + 1.2 * rank / len(used), **style), autolim=False
        )
    style = {"marker": "s", "edgecolors": INK, "zorder": 7, "label": "substation"}
    axes.scatter(*scene.problem.cables.substations.T, 45, "white", **style)


def homes(axes: Any, scene: Scene, margins: bool = False) -> None:
    """The receptors; with `margins`, those nearest to their limits are named."""
    noise = scene.problem.noise
    assert noise is not None
    size = 36 if len(noise.receptors) <= 100 else 8
    axes.scatter(*noise.receptors.T, size, _LIMIT, marker="p", linewidths=0, zorder=6, label="receptor")
    if margins:
        margin_db = np.asarray(noise.limit_db) - scene.figures_by_name["noise_db"]
        box = {"facecolor": "white", "alpha": 0.8, "pad": 1, "linewidth": 0}
        style = {"textcoords": "offset points", "ha": "center", "fontsize": 7, "bbox": box, "zorder": 8}
        for i in np.argsort(margin_db)[:_NAMED_HOMES]:
            text = f"{as_label(noise.names[i])} {margin_db[i]:+z.1f}"
            axes.annotate(text, noise.receptors[i], (0, 6), parse_math=False, in_layout=False, **style)


def noise_contours(axes: Any, scene: Scene) -> None:
    """Every 5 dB, and in red at the receptors' limits."""
    assert scene.detail is not None
    rule, places = noise_rule(scene.problem), _mesh(axes, 140)
    level_db = rule.level_db(scene.detail.xy_m, places.reshape(-1, 2)).reshape(places.shape[:2])
    x, y, limits = places[..., 0], places[..., 1], np.unique(rule.noise.limit_db)[:4]
    bands = axes.contourf(x, y, level_db, np.arange(35, 56, 5), cmap="Purples", extend="both", alpha=0.5)
    colour_bar(axes, bands, "dB(A)")
    if len(drawn := limits[(level_db.min() < limits) & (limits < level_db.max())]):
        axes.clabel(axes.contour(x, y, level_db, drawn, colors=_LIMIT, linewidths=1), fmt="%g dB", fontsize=7)


def colour_bar(axes: Any, colours: ScalarMappable, label: str, **style: Any) -> None:
    """As high as the map, at its right, beyond any others."""
    inches = ScaledTranslation(0.1 + 0.8 * len(axes.child_axes), 0, axes.figure.dpi_scale_trans)
    place = axes.inset_axes([1, 0, 0.03, 1], transform=axes.transAxes + inches)
    axes.figure.colorbar(colours, cax=place, label=label, **style)
    place.tick_params(labelsize=8)


def _mesh(axes: Any, samples: int) -> Floats:
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    return np.dstack(np.meshgrid(*np.linspace([west, south], [east, north], samples).T))


def _shade(
    axes: Any, samples: int, covers: Callable[..., Any], at: Callable[..., Floats], colours: Any, label: str
) -> None:
    places = _mesh(axes, samples)
    if (covered := covers(places)).any():
        values = np.full(covered.shape, np.nan)
        values[covered] = at(places[covered])
        extent = (*axes.get_xlim(), *axes.get_ylim())
        colour_bar(
            axes, axes.imshow(values, colours, origin="lower", extent=extent, interpolation="bilinear"), label
        )
