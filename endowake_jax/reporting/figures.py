"""The figures of a farm, alone or several to a page."""

import math
from collections.abc import Sequence

from matplotlib.figure import Figure

from . import charts, maps
from .scene import Scene as Scene
from .style import new_figure

_DRAW = {
    "layout": maps.layout,
    "surroundings": maps.surroundings,
    "flow": maps.flow,
    "rose": charts.rose,
    "turbines": charts.turbines,
    "directions": charts.directions,
    "progress": charts.progress,
    "counts": charts.counts,
    "noise": maps.noise,
    "turbulence": charts.turbulence,
}


def sheet(scene: Scene, asked: Sequence[str] = (), panel: tuple[float, float] = (5.6, 4.6)) -> Figure:
    """Several figures on one page, each `panel` inches wide and high."""
    names = scene.figures(asked)
    columns = min(len(names), 2 if len(names) == 4 else 3)
    rows = math.ceil(len(names) / columns)
    figure = new_figure(panel[0] * columns, panel[1] * rows)
    for at, name in enumerate(names, 1):
        projection = "polar" if name in ("rose", "directions") else None
        _DRAW[name](figure.add_subplot(rows, columns, at, projection=projection), scene)
    return figure
