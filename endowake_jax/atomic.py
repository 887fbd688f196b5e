"""Write files whole or not at all, and beside any that another program holds open."""

import errno
import itertools
import logging
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .errors import InputError

_PAUSES_SECONDS = 0.02, 0.1
"""A virus scanner holds a new file for a moment; a spreadsheet holds it until it is closed."""


@contextmanager
def replacing(path: Path, diverted: Callable[[Path], None] | None = None) -> Iterator[BinaryIO]:
    """Write a temporary file, and move it to `path` only once it is complete and on disk.

    Windows cannot replace a file that is open in another program. The content then goes to a free name
    beside it, such as `layout.new-1.csv`. `diverted` hears that path; by default a warning is logged.
    """
    target = path.resolve()
    temporary = _temporary(target)
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, temporary)
        if not _replaced(temporary, target):
            other = free_name(path)
            temporary.replace(other)
            if diverted is None:
                logging.getLogger(__package__).warning(locked_note(path, other))
            else:
                diverted(other)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def free_name(path: Path) -> Path:
    """The first of `layout.new-1.csv`, `layout.new-2.csv` and so on that does not exist."""
    names = (path.with_name(f"{path.stem}.new-{number}{path.suffix}") for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def locked_note(path: Path, other: Path) -> str:
    return f"{path} is locked, perhaps open in another program, so the new one is written as {other.name}."


def is_locked(error: OSError) -> bool:
    return isinstance(error, PermissionError) or error.errno == errno.EBUSY


def _replaced(temporary: Path, target: Path) -> bool:
    """False if the target is locked."""
    for pause in (0, *_PAUSES_SECONDS):
        time.sleep(pause)
        try:
            temporary.replace(target)
            return True
        except OSError as error:
            if not (is_locked(error) and target.is_file()):
                raise
    return False


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode("utf-8", "replace"))


def check_output(path: Path, suffixes: tuple[str, ...] = (), inputs: tuple[Path | None, ...] = ()) -> None:
    """Fail now, before any work, if `path` could not be written afterwards."""
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: cannot write this kind of file; end it in {', '.join(suffixes)}")
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a regular file; give the name of a file")
        if path.exists() and any(i and i.exists() and path.samefile(i) for i in inputs):
            raise InputError(f"{path}: this is also an input, and would be lost; choose another name")
        probe = _temporary(path.resolve())
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise _unwritable(path, error) from None


def prepare_folder(path: Path, names: tuple[str, ...]) -> None:
    """Make an output folder, and check that each of `names` can be written in it."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from None
    for name in names:
        check_output(path / name)


def _temporary(path: Path) -> Path:
    return path.with_name(f".{path.name[:64]}.{secrets.token_hex(4)}.part")


def _unwritable(path: Path, error: OSError) -> InputError:
    reason = (error.strerror or str(error)).lower()
    return InputError(f"{path}: cannot be written ({reason}); choose a path in a writable folder")
