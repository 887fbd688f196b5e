"""The `wake` section of a problem file."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from ...errors import InputError, located
from ...model.site import Area, Grid
from ...model.wake.fit import Fit, Form
from ...model.wake.kernel import Kernel
from ...model.wake.registry import WITHOUT_FILE
from ...model.wind import Wind
from ..documents import relative
from ..kernels import WakeNumbers, read_kernel
from ..node import Node
from .schema import Number, Section, Whole, parse


class _FitSettings(Section):
    ti: Number | None = None
    form: Form | None = None
    fields: Whole | None = None
    cell_width_d: Number | None = None
    thrust_levels: Whole | None = None


class WakeFit(_FitSettings):
    fit: Literal[WITHOUT_FILE]  # type: ignore[valid-type]
    k: Number | None = None


class WakeFloris(_FitSettings):
    floris: str


class WakeFile(Section):
    file: str
    cell_width_d: Number | None = None
    form: Literal["paper"] | None = None


def read_wake(path: Path, value: Any, site: Grid | Area, wind: Wind) -> Kernel | Fit | None:
    """The kernel that the section gives, or the fit that it asks for."""
    if value is None:
        return None
    keys = Node(value)
    if "floris" in keys:
        floris = parse(WakeFloris, value, "wake")
        with located("wake"):
            if not (file := relative(path, floris.floris)).is_file():
                raise InputError(f"floris is {floris.floris!r}, but {file} is no file; check the path")
            return Fit("floris", file=str(file.resolve()), **floris.given("floris"))
    if "file" in keys:
        return _stored(path, value, site, wind)
    if "fit" in keys or ("alpha" not in keys and any(key in keys for key in ("form", "fields"))):
        fit = parse(WakeFit, {"fit": "bastankhah"} | value, "wake")
        with located("wake"):
            return Fit(fit.fit, **fit.given("fit"))
    numbers = parse(WakeNumbers, value, "wake")
    with located("wake"):
        return Kernel(**numbers.given())


def _stored(path: Path, value: Any, site: Grid | Area, wind: Wind) -> Kernel:
    stored = parse(WakeFile, value, "wake")
    kernel = read_kernel(relative(path, stored.file))
    width = kernel.cell_width_d or 1.0
    # Under oblique winds a grid may use finer cells than its own; under axial ones it must be asked.
    wanted = stored.cell_width_d or (site.cell_d if isinstance(site, Grid) and wind.is_axial else width)
    if not math.isclose(width, wanted, rel_tol=1e-3):
        raise InputError(
            f"wake: {stored.file} was fitted for cells {width:g} D wide, and this problem's are "
            f"{wanted:g} D; calibrate at that cell size, or set wake.cell_width_d to {width:g}"
        )
    return replace(kernel, summed=None) if stored.form else kernel
