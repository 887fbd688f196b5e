"""Split lines into cells, and tell a row of data from a row of text."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import accumulate

from . import numerals, words

DELIMITERS = ",", ";", "\t", "|", " "
SPACED_NAMES = "put quotes around names that hold spaces, or save the file with tabs"
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_DIGITS = re.compile(r"""[\s"'=<>≥(\[]*[-+−–]?[.,]?\d(?!\d*\) |\d*\. \w)|\s*[NSEW] ?\d+[°ºd .:]""")
_CELL_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+([,;\t]|$))")
_DATE_THEN_CLOCK = re.compile(r"(\d[-/.]\w+[-/.]\d+) +(\d\d?:\d\d[\d:.]*)(?: +([AP]M)\b)?")


def split(lines: Iterable[str], delimiter: str, width: int = 0) -> Iterator[list[str]]:
    """The cells of each line. Between spaces, a cell may hold one if it is quoted, or `width` needs it."""
    if delimiter != " ":
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    return (_spaced(line, width) for line in lines)


def cells_of(line: str, delimiter: str, width: int = 0) -> list[str]:
    """The stripped cells of one line."""
    return [cell.strip() for cell in next(split([line[:100_000]], delimiter, width), [])]


def aligned(line: str) -> list[str]:
    """The cells between wide gaps, in which a name may hold spaces. Numbers are still parted by one."""
    parts = re.split(r"\s{2,}", line.strip())
    return [cell for part in parts for cell in (part.split() if is_numeral(part) else [part])]


def _spaced(line: str, width: int) -> list[str]:
    cells = [quoted or bare for quoted, bare in _WORD.findall(line)] if '"' in line else line.split()
    if width and len(cells) > width:
        cells = _DATE_THEN_CLOCK.sub(lambda found: f"{found[1]}T{found[2]}{found[3] or ''}", line).split()
    return wide if width and len(cells) > width and len(wide := aligned(line)) == width else cells


def is_comment(text: str) -> bool:
    """A line that starts with #, unless that is a spreadsheet's #DIV/0! or the like."""
    return text.lstrip().startswith("#") and not _CELL_ERROR.match(text.strip())


def is_numeral(cell: str) -> bool:
    """Whether a cell starts as a number or a date does. A footnote's `1) ` does not."""
    return bool(_DIGITS.match(cell))


def is_number(cell: str) -> bool:
    """Whether a cell is one number, by either decimal mark, or an angle in degrees and minutes."""
    cell = numerals.tidy(cell)
    return any(numerals.parse(cell, mark) is not None for mark in ".,") or words.degrees(cell) is not None


def is_data(cells: list[str]) -> bool:
    return any(map(is_numeral, cells))


def is_compass(cell: str) -> bool:
    return not is_numeral(cell) and words.direction(cell.lower()) is not None


def filled(cells: list[str]) -> int:
    """The number of cells up to the last one with content."""
    return next((i + 1 for i in range(len(cells) - 1, -1, -1) if cells[i].strip()), 0)


def spread(cells: list[str]) -> list[str]:
    """Repeat each cell over the empty ones after it, as merged cells are saved."""
    return list(accumulate(cells, lambda before, cell: cell or before, initial=""))[1:]


def rejoined(lines: list[str]) -> list[str]:
    """Put a heading that holds a quoted line break on one line. The count of lines is kept."""
    lines = list(lines)
    for at, line in enumerate(lines):
        if line.count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', line):
            for end in range(at + 1, min(at + 40, len(lines))):
                if "".join(lines[at : end + 1]).count('"') % 2 == 0:
                    lines[at : end + 1] = [" ".join(map(str.rstrip, lines[at : end + 1]))] + [""] * (end - at)
                    break
    return lines
