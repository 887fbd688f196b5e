"""Number turbines so that a reader can follow them on the map."""

import numpy as np

from endowake_jax.arrays import Floats


def in_map_order(xy_m: Floats) -> Floats:
    """As on a page: in bands from north to south, and from west to east within each."""
    if len(xy_m) < 2:
        return xy_m
    width, height = np.maximum(np.ptp(xy_m, axis=0), 1.0)
    bands = int(np.clip(round(np.sqrt(len(xy_m) * height / width)), 1, len(xy_m)))
    band = np.minimum((xy_m[:, 1].max() - xy_m[:, 1]) / height * bands // 1, bands - 1)
    return xy_m[np.lexsort((-xy_m[:, 1], xy_m[:, 0], band))]
