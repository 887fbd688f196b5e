"""NetCDF wind resources, read into the form that windIO gives them in YAML."""

from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError
from .text import open_bytes

_DEFAULT_FILL = 9.9e36
_MOST_VALUES = 100_000_000


def read_netcdf(path: Path) -> dict[str, Any]:
    """Each numeric variable as {data, dims}, unpacked, with NaN for its gaps."""
    with open_bytes(path, limits.TABLE_BYTES) as file:
        try:
            import h5netcdf
        except ImportError:
            raise InputError("reading NetCDF needs an extra; install endowake-jax[netcdf]") from None
        try:
            with h5netcdf.File(file, "r") as dataset:
                variables = dict(dataset.variables)
                size = sum(np.prod(variable.shape, dtype=float) for variable in variables.values())
                limits.within(size, _MOST_VALUES, "values", "cut the file down to one point")
                return {name: _variable(variable) for name, variable in variables.items()}
        except InputError:
            raise
        except (OSError, ValueError) as error:
            raise InputError(f"this is not NetCDF-4 ({error}); save it in that format") from None


def _variable(variable: Any) -> dict[str, Any]:
    data, attributes = np.asarray(variable[...]), variable.attrs
    if data.dtype.kind in "iuf":
        fills = [attributes[name] for name in ("_FillValue", "missing_value") if name in attributes]
        data = data.astype(np.float64)
        data = np.where(np.isin(data, fills) | (data > _DEFAULT_FILL), np.nan, data)
        data = data * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)
    return {"data": data, "dims": list(variable.dimensions)}
