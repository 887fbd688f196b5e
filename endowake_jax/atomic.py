"""Write files whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from .errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write beside `path`, and move the file into place only once it is complete and on disk."""
    target = path.resolve()
    temporary = _beside(target)
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()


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
        probe = _beside(path.resolve())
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


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:64]}.{secrets.token_hex(4)}.part")


def _unwritable(path: Path, error: OSError) -> InputError:
    reason = (error.strerror or str(error)).lower()
    return InputError(f"{path}: cannot be written ({reason}); choose a path in a writable folder")
