"""Reference, fit, difference and loss curve of a calibration."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..calibration.result import Calibration
from .style import BLUE, GREY, ORANGE, new_figure


def calibration_figure(result: Calibration) -> Figure:
    figure = new_figure(13, 4.2)
    *panels, curve = figure.subplots(1, 4)
    (_fields if result.reference.ndim == 2 else _samples)(figure, panels, result)
    curve.semilogy(np.arange(1, len(result.losses) + 1), np.maximum(result.losses, 1e-30), color=BLUE)
    curve.set(title="Loss", xlabel="step")
    curve.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.suptitle(f"Fit to {result.kernel.origin}: residual {result.residual:.1%}")
    return figure


def _fields(figure: Figure, panels: list[Any], result: Calibration) -> None:
    planes, columns = result.reference.shape
    half = columns * (result.kernel.cell_width_d or 1) / 2
    length = result.kernel.cell_length_d or 1
    extent = -half, half, (planes + 0.5) * length, length / 2
    difference = result.fitted - result.reference
    top, reach = np.nanmax(result.reference), np.nanmax(np.abs(difference))
    for axes, title, values, colours, low, high in (
        (panels[0], "Reference deficit", result.reference, "Blues", 0, top),
        (panels[1], "Fitted deficit", result.fitted, "Blues", 0, top),
        (panels[2], "Fit − reference", difference, "RdBu_r", -reach, reach),
    ):
        figure.colorbar(axes.imshow(values, colours, vmin=low, vmax=high, extent=extent), ax=axes)
        axes.set(title=title, xlabel="across the wind, D", ylabel="downwind, D")


def _samples(figure: Figure, panels: list[Any], result: Calibration) -> None:
    order = np.argsort(result.reference)
    reference, fitted = result.reference[order], result.fitted[order]
    size = 14 if len(order) < 500 else 3
    panels[0].plot(fitted, ".", color=BLUE, markersize=size / 2, label="fit")
    panels[0].plot(reference, color=ORANGE, label="reference")
    panels[0].set(title="Held-out efficiency", xlabel="samples, sorted by the reference")
    panels[0].legend()
    panels[1].scatter(reference, fitted, size, color=BLUE)
    panels[1].axline((1, 1), slope=1, color=GREY, linewidth=1)
    panels[1].set(title="Fit against reference", xlabel="reference", ylabel="fit")
    panels[2].hist(fitted - reference, bins=40, color=BLUE)
    panels[2].set(title="Fit − reference", xlabel="efficiency", ylabel="samples")
