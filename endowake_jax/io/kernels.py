"""Kernel files."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import yaml

from ..atomic import write_text
from ..errors import InputError, located
from ..model.wake.kernel import Kernel
from ..model.wake.summed import Summed
from .documents import check_version, read_document
from .problem.schema import Number, Section, Whole, parse

VERSION = 2
SUFFIXES = ".yaml", ".yml", ".json"


class WakeNumbers(Section):
    alpha: Number
    beta: Number
    gamma: Number
    rho: Number
    cell_width_d: Number | None = None
    cell_length_d: Number | None = None
    thrust_exponent: Number | None = None
    reference_ct: Number | None = None
    thrust_levels: Whole | None = None


class SummedNumbers(Section):
    alpha: list[Number]
    gamma: list[Number]
    source: list[Number]
    width_d: Number
    speed_ms: list[Number] | None = None
    amplitude: list[Number] | None = None
    cell_width_d: Number | None = None
    beside: list[Number] | None = None


class KernelFile(WakeNumbers):
    version: Whole
    cell_width_d: Number
    origin: str = "a kernel file"
    residual: Number | None = None
    summed: Any = None


def read_kernel(path: Path) -> Kernel:
    with located(path):
        document = read_document(path)
        check_version(document, VERSION)
        file, summed = parse(KernelFile, document, ""), None
        if file.summed is not None:
            if file.version == 1:
                raise InputError("summed is given, but version is 1; set version to 2")
            numbers = parse(SummedNumbers, file.summed, "summed")
            with located("summed"):
                summed = Summed(**numbers.given())
        return Kernel(**file.given("version", "residual", "summed"), summed=summed)


def save_kernel(kernel: Kernel, path: str | Path, residual: float | None = None) -> None:
    """Write a kernel, with its cell size and origin, to YAML or JSON, for `wake: {file: ...}`.

    The file is of version 2 if it holds a summed form, and otherwise of version 1. `path`
    is replaced whole, and `residual` is recorded in it for the reader.

    Example: `ew.save_kernel(problem.kernel, "kernel.yaml")`
    """
    document = {"version": VERSION if kernel.summed else 1, **asdict(kernel), "residual": residual}
    document["cell_width_d"] = kernel.cell_width_d or 1.0
    text = json.dumps({key: value for key, value in document.items() if value is not None}, indent=2) + "\n"
    if Path(path).suffix.lower() != ".json":
        text = yaml.safe_dump(
            json.loads(text), sort_keys=False, default_flow_style=None if kernel.summed else False
        )
    write_text(Path(path), text)
