"""Moved to `curves`."""

from .curves import Curves as Curves
from .curves import look_up as look_up
