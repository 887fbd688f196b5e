"""Read CSV as people save it. Every table goes through `read_table`."""

import csv
import itertools
import math
import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import limits
from ..arrays import Floats, Ints
from ..errors import InputError, located
from . import numerals
from .columns import Column, factor, recognise, unit_of
from .text import open_text

_DELIMITERS = ",", ";", "\t", "|", " "
_HEADER_WITHIN = 100
_SUMMARY = re.compile(r"\s*((grand )?totals?|sum|average):?\s*", re.IGNORECASE)
_CELL_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+([,;\t]|$))")


@dataclass(frozen=True)
class Table:
    """The recognised columns, in our units, with NaN for an empty cell.

    A text column holds numbers that index its `labels`, in order of first appearance.
    """

    values: dict[str, Floats]
    units: dict[str, str]
    labels: dict[str, list[str]]
    lines: Ints
    headings: list[str]

    def has(self, *keys: str) -> bool:
        return all(key in self.values for key in keys)

    def __getitem__(self, key: str) -> Floats:
        """A column that must be there and have no gaps."""
        if key not in self.values:
            raise InputError(f"there is no {key} column among {', '.join(self.headings)}; add one")
        gaps = np.flatnonzero(np.isnan(self.values[key]))
        if len(gaps):
            raise InputError(f"line {self.lines[gaps[0]]}: {key} is empty or NaN; give a value")
        return self.values[key]

    def groups(self, key: str) -> list[Ints]:
        """The row numbers of each label of a text column; one group if there is no such column."""
        if not self.has(key):
            return [np.arange(len(self.lines))]
        order = np.argsort(self[key], kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self[key][order])) + 1)


def read_table(path: Path, columns: dict[str, Column], expected: str) -> Table:
    """Find the header, the delimiter and the decimal mark, and read the columns that are known."""
    with located(path), open_text(path, limits.TABLE_BYTES) as file:
        head = list(itertools.islice(file, _HEADER_WITHIN))
        at, delimiter, headings, found = _header(head, columns, expected)
        body = head[at + 1 :]
        sample = next((line for line in body if line.strip() and not _is_comment(line)), "")
        if head[at].startswith("#") and delimiter not in sample:  # a comment above plain columns
            delimiter = " "
        rows = _rows(itertools.chain(body, file), delimiter)
        try:
            return _read(enumerate(rows, at + 2), delimiter, headings, found, columns)
        except csv.Error as error:
            raise InputError(f"this is not valid CSV ({error}); check its quotes") from None


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        return (line.split() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")


def _header(
    head: list[str], columns: dict[str, Column], expected: str
) -> tuple[int, str, list[str], list[tuple[int, str, str]]]:
    """The line that names most columns: its number, delimiter, cells and (position, key, unit)s."""
    best: tuple[int, str, list[str], list[tuple[int, str, str]]] = 0, ",", [], []
    for at, line in enumerate(head):
        if re.match(r'\s*"?[-+]?[\d.]', line) and best[3]:
            break
        for delimiter in _DELIMITERS:
            if delimiter == " " and len(best[3]) >= 2:
                continue  # a title's words must not outvote a real header
            cells = next(_rows([line[:20_000].lstrip("#\ufeff ")], delimiter), [])
            named = [(i, *m) for i, cell in enumerate(cells) if (m := recognise(cell, columns))]
            if len(named) >= 2 and (len(named) > len(best[3]) or best[1] == " "):
                best = at, delimiter, [cell.strip() for cell in cells], named
    if not best[3]:
        first = next((line.strip()[:60] for line in head if line.strip()), None)
        start = "the file is empty" if first is None else f"no header was found (it starts {first!r})"
        raise InputError(f"{start}; start the table with a line such as {expected}")
    keys = [key for _, key, _ in best[3]]
    for key in keys:
        if keys.count(key) > 1 and not columns[key].text:
            raise InputError(f"line {best[0] + 1}: two columns could be the {key}; keep one")
    return best[0], best[1], best[2], list({named[1]: named for named in best[3]}.values())


def _read(
    rows: Iterable[tuple[int, list[str]]],
    delimiter: str,
    headings: list[str],
    found: list[tuple[int, str, str]],
    columns: dict[str, Column],
) -> Table:
    width, units = len(headings), {key: unit for _, key, unit in found}
    numeric = [(i, key, array("d")) for i, key, _ in found if not columns[key].text]
    texts = [(i, key, array("d")) for i, key, _ in found if columns[key].text and key != "time"]
    labels: dict[str, dict[str, int]] = {key: {} for _, key, _ in texts}
    lines = array("q")
    unsure: list[tuple[str, int, str]] = []  # cells that wait until the decimal mark is known
    dotted = False
    for line, row in rows:
        joined = "".join(row)
        if not joined.strip(" \xa0\x1a\x00") or _is_comment(row[0]) or row == headings:
            continue
        if len(row) > width and "".join(row[width:]).strip():
            raise InputError(
                f"line {line} has {len(row)} cells and the header {width}; if a comma is both the "
                "delimiter and the decimal mark, save the file with semicolons"
            )
        if _SUMMARY.fullmatch(row[0]):
            raise InputError(f"line {line} is a summary ({row[0].strip()!r}), not data; remove it")
        row += [""] * (width - len(row))
        if not lines and _holds_units(row, found, columns):
            for i, key, unit in found:
                units[key] = _agreed(key, unit, unit_of(row[i]), columns[key])
            continue
        for i, key, values in numeric:
            cell = row[i]
            try:
                value = float(cell)
                if "_" in cell or (delimiter == ";" and cell.rstrip()[-4:-3] == "."):
                    raise ValueError
                dotted = dotted or ("." in cell and numerals.parse(cell.strip(), ",") is None)
            except ValueError:
                value = math.nan
                unsure.append((key, len(lines), cell))
            values.append(value)
        for i, key, values in texts:
            label = row[i].strip()
            values.append(labels[key].setdefault(label, len(labels[key])) if label else math.nan)
        lines.append(line)
    if not lines:
        raise InputError("there are no rows under the header; add them")
    table = Table(
        {key: np.frombuffer(values) for _, key, values in numeric + texts},
        units,
        {key: list(names) for key, names in labels.items()},
        np.frombuffer(lines, np.int64),
        [heading for heading in headings if heading],
    )
    _settle(table, unsure, dotted, delimiter)
    for _, key, _ in numeric:
        table.values[key] *= factor(key, columns[key], units[key])
    return table


def _is_comment(text: str) -> bool:
    """A line that starts with #, unless that is a spreadsheet's #DIV/0! or the like."""
    return text.lstrip().startswith("#") and not _CELL_ERROR.match(text.strip())


def _holds_units(row: list[str], found: list[tuple[int, str, str]], columns: dict[str, Column]) -> bool:
    cells = [(row[i], columns[key]) for i, key, _ in found if not columns[key].text]
    if any(re.match(r"\s*[-+]?[.,]?\d", cell) for cell, _ in cells):
        return False
    return any(unit_of(cell) in column.units.keys() - {"-"} for cell, column in cells)


def _agreed(key: str, headed: str, below: str, column: Column) -> str:
    """A column's unit, from its heading and from a row of units."""
    if not headed:
        return below if column.units else ""
    if below != "-" and column.units.get(below) not in (None, column.units.get(headed)):
        raise InputError(f"column {key} is headed {headed!r} but has {below!r} below it; keep one unit")
    return headed


def _without_unit(cell: str, unit: str) -> str:
    """`8.5 m/s` in a column of m/s is 8.5."""
    number = re.fullmatch(r"(.*\d)\s*([a-z][a-z/]*)", cell)
    return number[1] if number and unit_of(number[2]) == unit else cell


def _settle(table: Table, unsure: list[tuple[str, int, str]], dotted: bool, delimiter: str) -> None:
    """Fill in the cells that `float` could not be trusted with."""
    cells = [_without_unit(numerals.tidy(cell), table.units[key]) for key, _, cell in unsure]
    marks = numerals.decimal_marks(cell.removesuffix("%").rstrip() for cell in cells)
    marks |= {"."} if dotted else set()
    if "," in marks and delimiter != ";":
        # Cells such as 1.234 were read with a decimal point, which this file may not mean.
        fractional = any((np.nan_to_num(values) % 1).any() for values in table.values.values())
        marks |= {"."} if fractional else set()
    for (key, row, original), cell in zip(unsure, cells, strict=True):
        if cell in numerals.MISSING:
            continue
        place = f"line {table.lines[row]}: {key} is {original.strip()[:40]!r}"
        scale = 0.01 if cell.endswith("%") and table.units[key] != "percent" else 1.0
        readings = {numerals.parse(cell.removesuffix("%").rstrip(), m) for m in marks or ",."} - {None}
        if not readings:
            raise InputError(f"{place}; give a number, or remove the line")
        if len(readings) > 1 or ("," in cell and len(marks) > 1):
            raise InputError(
                f"{place}, and the file does not show whether '.' or ',' is its decimal mark; "
                "save it with decimal points and no thousands marks"
            )
        table.values[key][row] = scale * (readings.pop() or 0.0)
