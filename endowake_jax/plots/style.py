"""Colours, and the making and saving of figures without touching pyplot's global state."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from ..atomic import replacing

BLUE, ORANGE, GREY = "#1f6fb2", "#d9680f", "#6b7280"
LAND, CLOSED = "#eef3e8", "#d5d8dd"
DPI = 130


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=DPI, layout="constrained")


def figure_bytes(figure: Figure, kind: str = "png") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind)
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as file:
        file.write(figure_bytes(figure, path.suffix[1:].lower()))
