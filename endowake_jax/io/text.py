"""Open a user's file and decode it. Every reader of text starts here."""

import codecs
import io
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from defusedxml import DefusedXmlException, ElementTree

from .. import limits
from ..errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or an archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x1f\x8b": "compressed",
    b"\x93NUMPY": "a NumPy file",
}


@contextmanager
def refusing(fault: str, remedy: str, *errors: type[Exception]) -> Iterator[None]:
    """Turn a library's `errors` into an `InputError` with the fault, the library's reason and the remedy."""
    try:
        yield
    except InputError:
        raise
    except errors as error:
        raise InputError(f"{fault} ({error}); {remedy}") from None


def open_bytes(path: Path, limit: int | None = None) -> BinaryIO:
    """Open a regular file of at most `limit` bytes."""
    with refusing(f"{path}: cannot be read", "check the path", OSError, ValueError):
        try:
            status = path.stat()
        except FileNotFoundError:
            raise InputError(f"{path}: no such file; check the path") from None
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: this is not a regular file; give the path of a file")
        if limit is not None:
            limits.within(status.st_size, limit, f"bytes in {path}", "split or thin the file")
        return path.open("rb")


def open_text(path: Path, limit: int) -> io.TextIOWrapper:
    """Decode by byte-order mark, else as UTF-8, else as Windows-1252.

    Digits are the same in every legacy code page, so a wrong guess can change a name but no number.
    """
    file = open_bytes(path, limit)
    head = file.read(1 << 16)
    file.seek(0)
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    kind = next((kind for mark, kind in _NOT_TEXT.items() if head.startswith(mark)), None)
    if encoding is None and kind is None:
        odd, even = head[1::2].count(0), head[::2].count(0)
        if max(odd, even) > len(head) / 4 and min(odd, even) < len(head) / 40:
            encoding = "utf-16-le" if odd > even else "utf-16-be"
        elif b"\0" in head.rstrip(b"\0"):
            kind = "binary"
        else:
            try:
                codecs.getincrementaldecoder("utf-8")().decode(head)
                encoding = "utf-8"
            except UnicodeDecodeError:
                encoding = "cp1252"
    if kind is not None:
        file.close()
        raise InputError(f"{path}: this file is {kind}, not text; save it as plain text or CSV")
    return io.TextIOWrapper(file, encoding, errors="replace")


def read_text(path: Path) -> str:
    with open_text(path, limits.DOCUMENT_BYTES) as file:
        return file.read().lstrip("\ufeff").rstrip("\x00\x1a")


def read_xml(path: Path, fault: str, remedy: str) -> Any:
    """The root element. The declared encoding is often wrong, and ArcGIS leaves the prefix xsi undeclared."""
    text = re.sub(r'^\s*<\?xml[^>]*>|\sxsi:schemaLocation="[^"]*"', "", read_text(path))
    with refusing(fault, remedy, ElementTree.ParseError, DefusedXmlException):
        return ElementTree.fromstring(text)
