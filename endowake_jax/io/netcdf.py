"""NetCDF files, classic and version 4, with the conventions that mark gaps and pack numbers."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from .. import limits
from ..arrays import Floats
from ..errors import InputError
from ..extras import import_extra
from .text import open_bytes, refusing

_FLOAT_FILL = 9.9e36
_DEFAULT_FILLS = {
    "i2": -32_767,
    "u2": 65_535,
    "i4": -2_147_483_647,
    "u4": 4_294_967_295,
    "i8": -9_223_372_036_854_775_806,
    "u8": 18_446_744_073_709_551_614,
}
"""What the library writes where no value was given. Bytes have too few values to spare one."""
_MOST_VALUES = 100_000_000
_TEXTS = "units", "standard_name", "long_name"
_DAMAGED = OSError, ValueError, TypeError, KeyError, IndexError, MemoryError, OverflowError


class Variable(NamedTuple):
    """`data` has a `shape` and a `dtype`, and is read when sliced. `unpacked` makes numbers of a slice."""

    data: Any
    dims: list[str]
    attrs: dict[str, Any]


def read_netcdf(path: Path) -> dict[str, Any]:
    """Each variable in the form that windIO gives arrays in YAML: {data, dims, attrs}, with NaN for gaps."""
    with open_netcdf(path) as variables:
        size = sum(np.prod(variable.data.shape, dtype=float) for variable in variables.values())
        limits.within(size, _MOST_VALUES, "values", "cut the file down to one point")
        document = {}
        for name, (data, dims, attrs) in variables.items():
            values = np.array(data[...])
            document[name] = {
                "data": unpacked(values, attrs) if values.dtype.kind in "iuf" else values,
                "dims": dims,
                "attrs": {key: str(attrs[key]) for key in _TEXTS if key in attrs},
            }
        return document


@contextmanager
def open_netcdf(path: Path) -> Iterator[dict[str, Variable]]:
    """The variables of a file of any size. Their data can be sliced until the block ends."""
    with open_bytes(path) as file:
        opened = _classic if file.read(3) == b"CDF" else _hdf5
        file.seek(0)
        with (
            refusing("this is not sound NetCDF", "save it again as NetCDF-4", *_DAMAGED),
            opened(file) as found,
        ):
            yield found


def unpacked(values: Any, attrs: Mapping[str, Any]) -> Floats:
    """The numbers that stored values stand for, with NaN for fills and outside the valid range."""
    stored = np.asarray(values)
    raw = _as_meant(stored, attrs)
    scale, offset = (
        np.ravel(attrs.get(key, usual))[0] for key, usual in (("scale_factor", 1), ("add_offset", 0))
    )
    data = raw.astype(np.float64) * scale + offset

    def beside(mark: Any) -> tuple[Any, Any]:
        """The values and a mark in the same terms. Some files mark packed values by unpacked numbers."""
        mark = np.asarray(mark)
        if stored.dtype.kind == "f":
            with np.errstate(over="ignore"):
                return raw, mark.astype(stored.dtype)
        if mark.dtype.kind in "iu":
            signed = mark < 0 and raw is not stored
            return raw, _as_meant(mark.astype(stored.dtype), attrs) if signed else mark
        return data, mark.astype(np.float64)

    gaps = raw > _FLOAT_FILL if stored.dtype.kind == "f" else np.zeros(raw.shape, bool)
    if "_FillValue" not in attrs and (default := _DEFAULT_FILLS.get(stored.dtype.str[1:])):
        gaps = gaps | (stored == default)
    for mark in (*_marks(attrs, "_FillValue"), *_marks(attrs, "missing_value")):
        gaps = gaps | np.equal(*beside(mark)) | (raw == mark)
    ends = _marks(attrs, "valid_range")
    for mark in (*ends[:1], *_marks(attrs, "valid_min")):
        gaps = gaps | np.less(*beside(mark))
    for mark in (*ends[1:2], *_marks(attrs, "valid_max")):
        gaps = gaps | np.greater(*beside(mark))
    return np.where(gaps, np.nan, data)


def _as_meant(stored: Any, attrs: Mapping[str, Any]) -> Any:
    """Classic files have signed integers only, and say `_Unsigned` where they mean the others."""
    if stored.dtype.kind == "i" and str(attrs.get("_Unsigned", "")).lower() == "true":
        return stored.view(stored.dtype.str.replace("i", "u"))
    return stored


def _marks(attrs: Mapping[str, Any], name: str) -> Any:
    """The numbers of an attribute, which may be written as text."""
    value = attrs.get(name, [])
    try:
        return np.array(value.replace(",", " ").split(), float) if isinstance(value, str) else np.ravel(value)
    except ValueError:
        return np.array([])


@contextmanager
def _classic(file: BinaryIO) -> Iterator[dict[str, Variable]]:
    from scipy.io import netcdf_file

    dataset = netcdf_file(file, mmap=True)
    try:
        yield {name: _variable(v.data, v.dimensions, v._attributes) for name, v in dataset.variables.items()}
    finally:
        with warnings.catch_warnings():  # the map closes once its last slice is freed
            warnings.simplefilter("ignore", RuntimeWarning)
            dataset.close()


@contextmanager
def _hdf5(file: BinaryIO) -> Iterator[dict[str, Variable]]:
    h5netcdf, h5py = (import_extra(name, "netcdf", "reading NetCDF-4") for name in ("h5netcdf", "h5py"))
    with h5py.File(file, "r") as raw:
        for name in raw:
            link = raw.get(name, getlink=True)
            item = raw[name] if isinstance(link, h5py.HardLink) else None
            if item is None or (isinstance(item, h5py.Dataset) and (item.is_virtual or item.external)):
                raise InputError(f"{name} points elsewhere, which is not followed; save the data in the file")
    with h5netcdf.File(file, "r") as dataset:
        yield {name: _variable(v, v.dimensions, v.attrs) for name, v in dataset.variables.items()}


def _variable(data: Any, dims: Any, attrs: Any) -> Variable:
    decoded = {key: v.decode(errors="replace") if isinstance(v, bytes) else v for key, v in attrs.items()}
    return Variable(data, list(dims), decoded)
