"""The released home of the paper's sweep, which is defined in `paper.sweep`."""

from .paper.sweep import Coefficients as Coefficients
from .paper.sweep import sweep as sweep
