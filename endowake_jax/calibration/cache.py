"""Whole-farm fits, kept on disk so that each problem is fitted once."""

import contextlib
import json
import re
import weakref
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cache
from importlib import metadata
from pathlib import Path

import numpy as np

from ..atomic import write_text
from ..cache import cache_folder
from ..errors import InputError
from ..model.identity import fingerprint
from ..model.problem import Problem
from ..model.wake.fit import Fit
from ..model.wake.kernel import Kernel
from ..model.wake.registry import MODELS
from . import farm
from .result import Calibration

_PACKAGE = Path(__file__).parents[1]
_calibrated: weakref.WeakKeyDictionary[Problem, Problem] = weakref.WeakKeyDictionary()


def calibrated(
    problem: Problem,
    announce: Callable[[str], None] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Problem:
    """The problem with its `Fit`, if it has one, replaced by the fitted kernel.

    Before a fit that is not in the cache, `announce` is told so. `progress` hears each share done.

    Example: `ew.calibrated(replace(problem, wake=ew.Fit("turbopark"))).kernel`
    """
    if not isinstance(problem, Problem):
        raise InputError(f"the problem is a {type(problem).__name__}; pass ew.load(...) or an ew.Problem")
    fit = problem.wake
    if not isinstance(fit, Fit):
        return problem
    if problem not in _calibrated:
        result = stored_fit(problem, fit, announce, progress)
        notes = (*problem.notes, *result.notes)
        _calibrated[problem] = replace(problem, wake=result.kernel, reference=fit, notes=notes)
    return _calibrated[problem]


def stored_fit(
    problem: Problem,
    fit: Fit,
    announce: Callable[[str], None] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Calibration:
    """`fit_farm`, from the cache if it is there. A damaged or unwritable cache is passed over."""
    folder = cache_folder("kernels")
    path = None if folder is None else folder / f"{_key(problem, fit)}.json"
    if path is not None:
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            kept = json.loads(path.read_text())
            arrays = {name: np.array(kept[name]) for name in ("losses", "reference", "fitted")}
            kernel, notes = Kernel(**kept["kernel"]), tuple(kept["notes"])
            return Calibration(kernel, kept["residual"], kept["errors"], notes=notes, **arrays)
    if announce is not None:
        announce(f"Fitting the kernel to the {fit.model} model; the fit is kept for later runs.")
    result = farm.fit_farm(problem, fit, progress=progress)
    if path is not None:
        with contextlib.suppress(InputError):
            write_text(path, json.dumps(asdict(result), default=np.ndarray.tolist))
    return result


def _key(problem: Problem, fit: Fit) -> str:
    """A digest of all that the fit depends on: its code, its model, and what it takes from the problem."""
    model: list[object] = [fit.model, fit.k, fit.ti, fit.cell_width_d, fit.thrust_levels, fit.fields]
    if library := MODELS[fit.model].library:
        with contextlib.suppress(metadata.PackageNotFoundError):  # the fit will name it
            model.append(metadata.version(library))
    if fit.file is not None:
        model.append(_floris_input(Path(fit.file)))
    return fingerprint(_code(), farm.fit_inputs(problem, fit), model)


@cache
def _code() -> str:
    """A digest of the package's whole source, so that no module which a fit uses can be left out."""
    return fingerprint([path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py"))])


def _floris_input(path: Path) -> list[bytes]:
    """The bytes of a FLORIS input, and of the files that it includes or keeps in a turbine library."""
    files, contents = [path], []
    for file in files:
        try:
            contents.append(file.read_bytes())
        except OSError as error:
            raise InputError(f"{file}: cannot be read ({error.strerror}); check the path") from None
        text = contents[-1].decode(errors="replace")
        found = [
            file.parent / name for name in re.findall(r"!include\s+['\"]?([^'\"\n,\]]*[^'\"\s,\]])", text)
        ]
        for name in re.findall(r"turbine_library_path:\s*['\"]?([^'\"\n]*[^'\"\s])", text):
            found += sorted([*(file.parent / name).glob("*.yaml"), *Path(name).glob("*.yaml")])
        files += sorted({each.resolve() for each in found if each.is_file()} - set(files))
    return contents
