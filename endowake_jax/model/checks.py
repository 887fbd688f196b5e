"""Checks that every model class makes of its numbers, with one wording for the errors."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError


def floats(name: str, values: ArrayLike) -> Floats:
    """A float64 copy of `values`, which may have gaps."""
    try:
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold numbers only, in rows of equal length") from None


def numbers(name: str, values: ArrayLike, low: float = -math.inf, high: float = math.inf) -> Floats:
    """A read-only float64 copy of `values`, all finite and within [low, high]."""
    array = floats(name, values)
    bad = ~(np.isfinite(array) & (array >= low) & (array <= high))
    if bad.any():
        place = np.argwhere(bad)[0].tolist()
        where = f"{name}{place}" if place else name
        raise InputError(f"{where} is {array[tuple(place)]:g}; give {_range(low, high)}")
    array.flags.writeable = False
    return array


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """One finite number within [low, high]."""
    array = numbers(name, value, low, high)
    if array.ndim:
        raise InputError(f"{name} is a list; give one number")
    return float(array)


def positive(name: str, value: Any, high: float = math.inf) -> float:
    """One finite number above zero."""
    result = number(name, value, high=high)
    if result <= 0:
        raise InputError(f"{name} is {result:g}; give a number above 0")
    return result


def whole(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """One integer within [low, high]."""
    result = number(name, value, low, high)
    if not result.is_integer():
        raise InputError(f"{name} is {result:g}; give a whole number")
    return int(result)


def same_length(**columns: Floats) -> None:
    """Require flat, non-empty arrays of one length."""
    shapes = {column.shape for column in columns.values()}
    shape = next(iter(shapes))
    if len(shapes) > 1 or len(shape) != 1 or shape == (0,):
        sizes = ", ".join(f"{name} has {column.size}" for name, column in columns.items())
        raise InputError(f"{sizes} values; give flat, non-empty lists of equal length")


def points(name: str, values: ArrayLike) -> Floats:
    """An (n, 2) array of coordinates."""
    array = numbers(name, values, -1e9, 1e9)
    if array.ndim != 2 or array.shape[1] != 2:
        raise InputError(f"{name} has shape {array.shape}; give rows of x and y in metres")
    return array


def looks_like_degrees(xy: Floats) -> bool:
    """True for distinct points that fit longitude and latitude and span too little for a farm."""
    if len(xy) < 2:
        return False
    fits = bool(np.abs(xy).max() <= 360 and np.abs(xy).max(axis=0).min() <= 90)
    return fits and 0 < float(np.ptp(xy, axis=0).max()) < 5


def not_degrees(name: str, xy: Floats) -> None:
    """Refuse longitude and latitude, which would be read as a farm a few metres wide."""
    if looks_like_degrees(xy):
        raise InputError(
            f"{name}: coordinates such as ({xy[0, 0]:g}, {xy[0, 1]:g}) look like degrees; "
            "give metres, or in a problem file add crs: EPSG:4326 beside the file's name"
        )


def assign(frozen: object, **fields: object) -> None:
    """Store checked values on a frozen dataclass from its `__post_init__`."""
    for name, value in fields.items():
        object.__setattr__(frozen, name, value)


def _range(low: float, high: float) -> str:
    if math.isinf(high):
        return "a finite number" if math.isinf(low) else f"a finite number of at least {low:g}"
    if math.isinf(low):
        return f"a finite number of at most {high:g}"
    return f"a number from {low:g} to {high:g}"
