"""The former home of `calibration.sampling`."""

from ..calibration.sampling import random_layouts as random_layouts
from ..calibration.sampling import random_points as random_points
