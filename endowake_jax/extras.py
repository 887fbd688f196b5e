"""Optional libraries, and how to install one that is missing."""

import importlib
import re
from importlib import metadata
from types import ModuleType

from .errors import InputError


def install_hint(extra: str) -> str:
    """A command that installs an extra's libraries, such as `python -m pip install "floris>=4.2"`.

    It names the libraries and not this project, which is on no package index. So it works in any folder and
    any shell, whether the project came from a clone, a wheel or a git URL.
    """
    try:
        requirements = metadata.requires("endowake-jax") or []
    except metadata.PackageNotFoundError:
        requirements = []
    wanted = [r.partition(";")[0].strip() for r in requirements if re.search(f"extra == .{extra}.$", r)]
    if not wanted:
        return f'python -m pip install ".[{extra}]" in a clone of endowake-jax'
    return "python -m pip install " + " ".join(f'"{requirement}"' for requirement in wanted)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module of an optional library, or raise an `InputError` that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {error.name or module}, of the extra endowake-jax[{extra}]; "
            f"install it with {install_hint(extra)}"
        ) from None
