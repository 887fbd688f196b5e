"""Open a file of values by place, in its own system, without reading more than its axes.

GDAL follows links that it finds in a file or beside it. So it gets only a local file whose first
bytes name the driver, and is kept from looking at the files around it.
"""

import codecs
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...arrays import Floats
from ...errors import InputError
from ...extras import install_hint
from ..archives import unpacked
from ..documents import DOCUMENTS, read_document
from ..netcdf import open_netcdf
from ..node import Node
from ..source import Source, listed
from ..text import open_bytes, open_text, read_text, read_xml, refusing
from .fields import About, Field, Nodes, Quantity, chosen_variable, in_points, in_variables, in_windio

_DRIVERS = {
    "GTiff": rb"II[*+]\x00|MM\x00[*+]",
    "AAIGrid": rb"(?i)\s*(n(cols|rows)|[xy]llc(orner|enter))\s",
    "GSAG": rb"DSAA",
    "GSBG": rb"DSBB",
    "GS7BG": rb"DSRB",
    "netCDF": rb"CDF[\x01\x02\x05]|\x89HDF",
}
_MARKED = codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE
_PACKED = ".tif", ".tiff", ".asc", ".grd", ".nc", ".xyz"
_ISOLATED = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": "NO",
    "AAIGRID_DATATYPE": "Float64",
    "GDAL_CACHEMAX": 200_000_000,
}


@contextmanager
def open_field(source: Source, quantity: Quantity) -> Iterator[Field]:
    """A raster, a NetCDF variable, a table or layer of points, or a windIO site's bathymetry."""
    with unpacked(source.path) as files:
        inner = [file for file in files if file.suffix.lower() in _PACKED] if len(files) > 1 else files
        if len(inner) > 1:
            raise InputError(
                f"this archive holds {listed(file.name for file in inner)}; unpack it, and name one"
            )
        source = replace(source, path=inner[0]) if inner else source
        head = b"" if source.path.is_dir() else _head(source.path)
        driver = _driver(head, source.suffix)
        if driver == "netCDF" and not _needs_gdal(head):
            with open_netcdf(source.path) as variables:
                yield in_variables(variables, quantity)
        elif driver is not None:
            with _plain(source.path, head) as path, _dataset(path, driver, quantity) as dataset:
                yield _nodes(dataset, source.path, quantity)
        elif source.suffix in DOCUMENTS and (found := bathymetry_of(Node(read_document(source.path)))):
            with open_bathymetry(source, found, quantity) as field:
                yield field
        else:
            yield in_points(source, quantity)


def bathymetry_of(root: Node) -> Node | None:
    """The bathymetry of a windIO system or site. A NetCDF file that it includes is left unread."""
    site = root.inner("site")
    key = next((key for key in ("bathymetry", "Bathymetry") if key in site), None)
    return None if key is None else Node(site.value[key], key)


@contextmanager
def open_bathymetry(source: Source, node: Node, quantity: Quantity) -> Iterator[Field]:
    if path := getattr(node.value, "path", None):
        with open_field(replace(source, path=path), quantity) as field:
            yield field
    else:
        yield in_windio(source, node)


def _head(path: Path) -> bytes:
    with open_bytes(path) as file:
        return file.read(1024)


def _driver(head: bytes, suffix: str) -> str | None:
    if head.startswith(_MARKED):
        head = head.replace(b"\0", b"").lstrip(b"".join(_MARKED))
    driver = next((name for name, mark in _DRIVERS.items() if re.match(mark, head)), None)
    if driver is None and re.search(rb"<(VRTDataset|GDAL_WM|WCS_GDAL|GDALTileIndex)", head):
        raise InputError("a file of this kind points elsewhere, which is not followed; export a GeoTIFF")
    if driver is None and suffix in (".tif", ".tiff", ".nc", ".nc4"):
        raise InputError(f"this is no {suffix} file, and may point elsewhere; export it again")
    return driver


@contextmanager
def _plain(path: Path, head: bytes) -> Iterator[Path]:
    """GDAL reads no text with a byte-order mark, so it gets a copy of such a file."""
    if not head.startswith(_MARKED):
        yield path
        return
    with (
        tempfile.TemporaryDirectory(prefix="endowake-") as folder,
        open_text(path, limits.TABLE_BYTES) as text,
    ):
        copy = Path(folder) / path.name
        with copy.open("w", encoding="ascii", errors="replace") as plain:
            shutil.copyfileobj(text, plain)
        yield copy


def _needs_gdal(head: bytes) -> bool:
    """SciPy reads classic NetCDF, and the `netcdf` extra reads NetCDF-4."""
    mark = head[:4]
    return mark == b"CDF\x05" or (mark == b"\x89HDF" and not all(map(find_spec, ("h5py", "h5netcdf"))))


@contextmanager
def _dataset(path: Path, driver: str, quantity: Quantity) -> Iterator[Any]:
    import rasterio
    from rasterio.errors import RasterioError

    with rasterio.Env(**_ISOLATED), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a missing transform, which `_nodes` looks into
        try:
            dataset = rasterio.open(path.resolve(), driver=driver)
            if driver == "netCDF" and (parts := {p.rpartition(":")[2]: p for p in dataset.subdatasets}):
                dataset.close()
                name = chosen_variable(dict.fromkeys(parts, ""), quantity)
                dataset = rasterio.open(f'NETCDF:"{path.resolve()}":{name}', driver=driver)
            with dataset:
                if any(key.upper() == "OVERVIEW_FILE" for key in dataset.tags(ns="OVERVIEWS")):
                    raise InputError("its overviews point elsewhere, which is not followed; export it again")
                yield dataset
        except (RasterioError, UnicodeError) as error:
            reason = str(error.__cause__ or error).replace(str(path.resolve()), path.name)[:200]
            raise InputError(f"this raster cannot be read ({reason}); export it again") from None


def _nodes(dataset: Any, path: Path, quantity: Quantity) -> Nodes:
    from rasterio.enums import MaskFlags

    band = _band(dataset, quantity)
    at, beside = band - 1, _beside(path, band)
    tags = {key.lower(): value for key, value in (dataset.tags() | dataset.tags(band)).items()}
    scale = float(beside.get("Scale", dataset.scales[at]))
    offset = float(beside.get("Offset", dataset.offsets[at]))
    nodata = beside.get("NoDataValue", dataset.nodatavals[at])
    masked = MaskFlags.per_dataset in dataset.mask_flag_enums[at]

    def row(j: int, columns: slice, height: int = 1) -> Floats:
        window = (j, j + height), (columns.start, columns.stop)
        raw = dataset.read(band, window=window)[:, :: columns.step]
        gap = np.zeros(raw.shape, bool)
        if masked:
            gap = dataset.read_masks(band, window=window)[:, :: columns.step] == 0
        if nodata is not None:
            gap |= np.isclose(raw, float(nodata), rtol=1e-6 if raw.dtype.kind == "f" else 0, atol=0)
        return np.where(gap, np.nan, raw.astype(np.float64) * scale + offset)

    def read(columns: slice, rows: slice) -> Floats:
        if rows.step == 1:
            return row(rows.start, columns, rows.stop - rows.start).T
        return np.concatenate([row(j, columns) for j in range(rows.start, rows.stop, rows.step)]).T

    names = dataset.descriptions[at], tags.get("netcdf_varname"), tags.get("standard_name")
    about = About(
        name=" ".join(filter(None, names)),
        unit=beside.get("UnitType") or dataset.units[at] or tags.get("units") or tags.get("unit", ""),
        positive=tags.get("positive", ""),
        crs=beside.get("SRS") or (dataset.crs.to_wkt() if dataset.crs else None),
    )
    matrix = _placement(dataset, path)
    x, y = np.arange(dataset.width) + 0.5, np.arange(dataset.height) + 0.5
    if matrix[0, 1] or matrix[1, 0]:
        return Nodes(x, y, read, about, cells=True, turned=matrix)
    return Nodes(matrix[0, 0] * x + matrix[0, 2], matrix[1, 1] * y + matrix[1, 2], read, about, cells=True)


def _band(dataset: Any, quantity: Quantity) -> int:
    from rasterio.enums import ColorInterp

    coloured = {ColorInterp.red, ColorInterp.palette}.intersection(dataset.colorinterp)
    if coloured and dataset.dtypes[0] == "uint8" and not quantity.variable:
        raise InputError("this is a picture in colours; export the values themselves, as one band")
    bands = {
        str(i): dataset.descriptions[i - 1] or dataset.tags(i).get("NETCDF_VARNAME", "")
        for i in dataset.indexes
        if dataset.colorinterp[i - 1] != ColorInterp.alpha
    }
    if dataset.driver == "netCDF" and len(bands) > 1:
        raise InputError("the variable has a third dimension; save one map of it")
    return int(chosen_variable(bands, quantity))


def _placement(dataset: Any, path: Path) -> Floats:
    """The (2, 3) matrix from a cell's column and row to its corner, from the file or its world file."""
    if not dataset.transform.is_identity and not dataset.transform.is_degenerate:
        return np.reshape(dataset.transform[:6], (2, 3))
    if dataset.driver == "netCDF":
        raise InputError(f"its axes can be read only with an extra; run {install_hint('netcdf')}")
    for file in filter(Path.is_file, map(path.with_suffix, (".tfw", ".TFW", ".tifw", ".wld"))):
        try:
            matrix = np.array(read_text(file).replace(",", ".").split(), np.float64).reshape(3, 2).T
        except ValueError:
            break
        if np.isfinite(matrix).all() and np.linalg.det(matrix[:, :2]):
            matrix[:, 2] -= matrix[:, :2].sum(axis=1) / 2  # a world file places the first cell's centre
            return matrix
    raise InputError("this raster does not say where it lies; export a GeoTIFF, or keep its .tfw beside it")


def _beside(path: Path, band: int) -> Mapping[str, str]:
    """What a .prj file and an .aux.xml file say of the raster."""
    if Path(f"{path}.msk").exists():
        raise InputError(f"its gaps are in {path.name}.msk, which is not read; export it with a nodata value")
    said: dict[str, str] = {}
    projection, auxiliary = path.with_suffix(".prj"), Path(f"{path}.aux.xml")
    if projection.is_file() and "[" in (text := read_text(projection)):
        said["SRS"] = text
    if auxiliary.is_file():
        words = f"{auxiliary.name} cannot be read", "remove it"
        root = read_xml(auxiliary, *words)
        for element in root.findall("SRS") + root.findall(f"PAMRasterBand[@band='{band}']/*"):
            if element.text and element.text.strip():
                said[element.tag] = element.text.strip()
        with refusing(*words, ValueError):
            for key in said.keys() & {"Scale", "Offset", "NoDataValue"}:
                float(said[key])
    return said
