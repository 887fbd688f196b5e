"""Numba's compiled code, kept on disk between runs.

Numba's own cache does not serve. It misses edits to the functions and constants that a loop imports, its
paths pass the 260 characters that Windows allows, and a file that it cannot read or write stops the program.
Here each compiled function is one file, named for all that it depends on, so processes can share a folder.
"""

import contextlib
import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.core.typing import Signature

from .cache import cache_folder

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class CodeCache(NullCache):  # type: ignore[misc]
    """The stored code of one function. A file that cannot be read or written costs only time."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options = function, options
        try:
            self._state: str | None = _source_state(function.__module__)
        except (OSError, KeyError):  # the source is not a file, as in a zip archive or at a prompt
            self._state = None

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for path in self._paths(signature, context):
            with contextlib.suppress(Exception):  # unpickling can raise anything
                stored = path.read_bytes()
                checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if hashlib.sha256(code).digest() == checksum:
                    arguments, parts = pickle.loads(code)
                    if arguments == signature:
                        return CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # it holds addresses of this process
            return
        code = dumps((signature, result._reduce()))
        for path in self._paths(signature, result.target_context):
            partial = path.with_suffix(f".{os.getpid()}")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(hashlib.sha256(code).digest() + code)
                partial.replace(path)
                return _delete_older(path)
            except OSError:
                with contextlib.suppress(OSError):
                    partial.unlink()

    def _paths(self, signature: Any, context: Any) -> Iterator[Path]:
        """In `NUMBA_CACHE_DIR`, or else beside the module; failing that, in the user's cache."""
        if self._state is None:
            return
        function, source = self._function, Path(sys.modules[self._function.__module__].__file__ or "")
        key = _short_hash(
            (function.__module__, function.__qualname__, function.__code__.co_firstlineno),
            dumps([cell.cell_contents for cell in function.__closure__ or ()]),
            (signature, sorted(self._options.items())),
            (context.codegen().magic_tuple(), sys.version, numba.__version__, np.__version__),
            (numba.config.BOUNDSCHECK, numba.config.OPT),
        )
        name = f"{source.stem[:12]}-{_short_hash(source.stem)[:4]}.{self._state}.{key}.nbc"
        yield Path(numba.config.CACHE_DIR or source.parent / "__pycache__") / name
        if folder := cache_folder("numba"):
            yield folder / name


def _delete_older(path: Path) -> None:
    """Beside a module, code of its earlier states is of no more use. Other folders may serve many copies."""
    if path.parent.name == "__pycache__":
        module, state, *_ = path.name.split(".")
        for older in set(path.parent.glob(f"{module}.*.nbc")) - set(path.parent.glob(f"{module}.{state}.*")):
            with contextlib.suppress(OSError):
                older.unlink()


def _short_hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


@cache
def _source_state(name: str) -> str:
    """A hash of a module's source, the constants that it imports, and likewise the modules that it uses."""
    module, package = sys.modules[name], name.partition(".")[0]
    source = Path(getattr(module, "__file__", None) or "").read_text("utf-8")
    parts: list[Any] = [source]
    for key, value in list(vars(module).items()):
        home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
        if key.startswith("__") or f"\n{key} = " in source:
            continue
        if isinstance(value, int | float | str | tuple | np.ndarray | np.number | Signature):
            parts.append(value.tolist() if isinstance(value, np.ndarray) else value)
        elif home != name and str(home).partition(".")[0] == package and _holds_loops(value):
            parts += [_source_state(str(home)), getattr(value, "c_signature", None)]
    return _short_hash(parts)


def _holds_loops(value: Any) -> bool:
    """Whether compiled code can use it: a loop, an intrinsic, a named tuple or a module."""
    plain_module = isinstance(value, ModuleType) and not hasattr(value, "__path__")
    return plain_module or any(hasattr(value, a) for a in ("py_func", "_defn", "_fields"))
