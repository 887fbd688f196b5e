"""Zip and gzip files, unpacked within the size limits."""

import gzip
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath

from .. import limits
from ..errors import InputError
from .text import open_bytes, refusing

ARCHIVES = ".zip", ".kmz", ".gz"
_DAMAGED = zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError
_sound = partial(refusing, "this archive cannot be unpacked", "pack it again, unencrypted", *_DAMAGED)


@contextmanager
def opened_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    """Python's reader yields no more than a member declares, so the declared sizes can be trusted."""
    with open_bytes(path, limits.TABLE_BYTES) as file, _sound(), zipfile.ZipFile(file) as archive:
        yield archive


def members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """The files of an archive, without those that macOS adds."""
    files = [member for member in archive.infolist() if not member.is_dir()]
    limits.within(len(files), limits.ARCHIVE_FILES, "files in the archive", "pack only what is needed")
    size = sum(member.file_size for member in files)
    limits.within(size, limits.TABLE_BYTES, "bytes when unpacked", "split or thin the file")
    return [member for member in files if not PurePosixPath(member.filename).name.startswith(".")]


@contextmanager
def unpacked(path: Path) -> Iterator[list[Path]]:
    """The files of an archive, in a temporary folder; any other file is yielded alone."""
    if path.suffix.lower() not in ARCHIVES:
        yield [path]
        return
    with tempfile.TemporaryDirectory(prefix="endowake-") as folder:
        if path.suffix.lower() == ".gz":
            files = [_gunzipped(path, Path(folder) / path.stem)]
        else:
            with opened_zip(path) as archive:
                files = [Path(archive.extract(member, folder)) for member in members(archive)]
        try:
            yield files
        except InputError as error:
            raise InputError(str(error).replace(str(Path(folder) / "_")[:-1], "")) from None


def _gunzipped(path: Path, target: Path) -> Path:
    with open_bytes(path) as packed, _sound(), gzip.open(packed) as file, target.open("wb") as copy:
        while block := file.read(1 << 22):
            size = copy.tell() + len(block)
            limits.within(size, limits.TABLE_BYTES, "bytes when unpacked", "split or thin the file")
            copy.write(block)
    return target
