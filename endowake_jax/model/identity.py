"""A digest of model data, for caches and for telling whether a saved run is this problem's."""

import dataclasses
import hashlib
from typing import Any

import numpy as np
import shapely

_LABELS = {"name", "notes", "origin"}


def fingerprint(*parts: Any) -> str:
    """Equal for equal numbers, whatever the parts are named."""
    digest = hashlib.sha256()

    def feed(part: Any) -> None:
        if dataclasses.is_dataclass(part):
            feed([getattr(part, f.name) for f in dataclasses.fields(part) if f.name not in _LABELS])
        elif isinstance(part, list | tuple):
            digest.update(b"[%d" % len(part))
            for item in part:
                feed(item)
        elif isinstance(part, shapely.Geometry):
            digest.update(shapely.to_wkb(part))
        elif isinstance(part, np.ndarray | np.number | int | float):
            array = np.asarray(part, np.float64)
            digest.update(repr(array.shape).encode() + array.tobytes())
        else:
            digest.update(repr(part).encode())

    feed(parts)
    return digest.hexdigest()[:32]
