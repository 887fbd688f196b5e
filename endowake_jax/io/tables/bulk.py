"""Read a long table of bare numbers and names in blocks, several times sooner than row by row."""

import itertools
import re
from array import array
from collections.abc import Collection
from contextlib import closing

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from .header import Header

BLOCK_LINES = 50_000

_LONGEST_NAME = 32


def read_bulk(
    header: Header, numeric: Collection[int], texts: Collection[int]
) -> tuple[dict[int, Floats], dict[int, list[str]]] | None:
    """By position, each column's numbers, and the labels that a text column's numbers index.

    None unless the table fills a block, and every line under its one line of headings is a whole record
    with no gap, quote, space or remark. Anything else needs the judgement of `rows.read_rows`.
    """
    if (header.at, header.body) != (0, 1) or header.delimiter not in (",", "\t") or set(numeric) & set(texts):
        return None
    odd = re.compile(rf"[^0-9A-Za-z_.+\n{header.delimiter}-]")
    kinds = [(str(i), f"S{_LONGEST_NAME}" if i in texts else "f8") for i in range(len(header.headings))]
    values, labels = {i: array("d") for i in (*numeric, *texts)}, {i: dict[bytes, int]() for i in texts}
    with closing(header.sheet.lines()) as lines:
        block = list(itertools.islice(lines, 1, 1 + BLOCK_LINES))
        if len(block) < BLOCK_LINES:
            return None
        while block:
            text = "".join(block).replace("\r\n", "\n")
            if odd.search(text) or text.startswith("\n") or "\n\n" in text:
                return None
            try:
                table = np.loadtxt(block, kinds, delimiter=header.delimiter, ndmin=1)
            except ValueError:
                return None
            for i, found in values.items():
                column = _numbered(table[str(i)], labels[i]) if i in texts else table[str(i)]
                if not np.isfinite(column).all():
                    return None
                found.frombytes(column.tobytes())
            block = list(itertools.islice(lines, BLOCK_LINES))
    columns: dict[int, Floats] = {i: np.frombuffer(found) for i, found in values.items()}
    return columns, {i: [name.decode() for name in known] for i, known in labels.items()}


def _numbered(names: NDArray[np.bytes_], known: dict[bytes, int]) -> Floats:
    """Each name's number, in the order of first sight; NaN for one that is empty, or may have been cut."""
    starts = np.flatnonzero(np.append(True, names[1:] != names[:-1]))
    numbers = [
        known.setdefault(name, len(known)) if 0 < len(name) < _LONGEST_NAME else np.nan
        for name in names[starts].tolist()
    ]
    return np.repeat(np.array(numbers, np.float64), np.diff(starts, append=len(names)))
