"""What people read: summaries, `check`, figures and the report. Only the modules import Matplotlib."""

FIGURES = (
    "layout",
    "surroundings",
    "flow",
    "rose",
    "turbines",
    "directions",
    "progress",
    "counts",
    "noise",
    "turbulence",
)
IMAGE_SUFFIXES = ".png", ".svg", ".pdf"
