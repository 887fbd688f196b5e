"""The released home of these names. The figures are drawn in `reporting`."""

from .reporting import FIGURES as FIGURES
from .reporting import IMAGE_SUFFIXES as IMAGE_SUFFIXES
