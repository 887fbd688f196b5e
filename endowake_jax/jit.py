"""Numba, set up once for the solvers' scalar loops."""

import contextlib
import hashlib
import os
import shutil
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_redirecting = threading.Lock()


def compiled(function: Function, **options: Any) -> Function:
    """Compile on first use, release the GIL, and keep the code on disk where that is possible.

    Numba renews cached code only when the function's own file changes, though the code also holds
    the functions and constants that it imports. So each state of those gets a folder of its own.
    """
    options |= {"nogil": True, "error_model": "numpy"}
    with _redirecting:
        usual, folder = numba.config.CACHE_DIR, _folder(function.__module__)
        numba.config.CACHE_DIR = str(folder or usual)  # read once, as the function is wrapped
        try:
            return cast(Function, numba.njit(cache=folder is not None, **options)(function))
        except RuntimeError:  # the sources are not files, as in a zip archive
            return cast(Function, numba.njit(**options)(function))
        finally:
            numba.config.CACHE_DIR = usual


def inlined(function: Function) -> Function:
    """The same for a small step that allocates nothing: calling it is free, even with tuples of arrays."""
    return compiled(function, _nrt=False, forceinline=True)


@cache
def _digest(name: str) -> str:
    """Of a module's source, the constants that it imports, and likewise the package's modules it uses."""
    module, package = sys.modules[name], name.partition(".")[0]
    source = Path(module.__file__ or "").read_text("utf-8")
    digest = hashlib.sha256(source.encode())
    for key, value in list(vars(module).items()):
        home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
        if key.startswith("__") or f"\n{key} = " in source:
            continue
        if isinstance(value, int | float | str | tuple | np.ndarray | np.number):
            digest.update(repr(value.tolist() if isinstance(value, np.ndarray) else value).encode())
        elif home != name and str(home).partition(".")[0] == package and _holds_loops(value):
            digest.update(_digest(str(home)).encode())
    return digest.hexdigest()[:16]


def _holds_loops(value: Any) -> bool:
    """Whether compiled code can use it: a loop, an intrinsic, a named tuple or a module; or `compiled`."""
    plain_module = isinstance(value, ModuleType) and not hasattr(value, "__path__")
    return (
        plain_module
        or value is compiled
        or value is inlined
        or any(hasattr(value, a) for a in ("py_func", "_defn", "_fields"))
    )


@cache
def _folder(name: str) -> Path | None:
    """In `NUMBA_CACHE_DIR`; else beside the module, where older states are deleted; else the user's cache."""
    try:
        own, beside = f"{name}-{_digest(name)}", Path(sys.modules[name].__file__ or "").parent / "__pycache__"
    except OSError:
        return None
    for older in set(beside.glob(f"{name}-*")) - {beside / own}:
        shutil.rmtree(older, ignore_errors=True)
    folder = Path(numba.config.CACHE_DIR or beside) / own
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else cache_folder(f"numba/{own}")
