"""Colours, and the making and saving of figures without touching pyplot's global state."""

import io
import warnings
from pathlib import Path

from matplotlib.figure import Figure

from ..atomic import replacing

BLUE, ORANGE, GREY, INK = "#1f6fb2", "#d9680f", "#6b7280", "#1f2937"
LAND, CLOSED = "#eef3e8", "#d5d8dd"
DPI = 130
_LABEL_LENGTH = 28


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=DPI, layout="constrained")


def as_label(text: str) -> str:
    """A user's name for something, on one short line. Draw it with `parse_math=False`."""
    line = "".join(letter if letter.isprintable() else " " for letter in text)
    return line if len(line) <= _LABEL_LENGTH else line[: _LABEL_LENGTH - 1] + "…"


def figure_bytes(figure: Figure, kind: str = "png", trimmed: bool = False) -> bytes:
    """`trimmed` crops the figure to what it shows, in place of fitting that to the figure."""
    buffer = io.BytesIO()
    if trimmed:
        figure.set_layout_engine("none")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, format=kind, bbox_inches="tight" if trimmed else None)
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as file:
        file.write(figure_bytes(figure, path.suffix[1:].lower()))
