"""Numbers as people write them: decimal commas, thousands marks, odd minus signs."""

import re
import unicodedata
from collections.abc import Iterable

MISSING = {"", "-", "--", "---", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"}

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_SPACED = re.compile(r"[+-]?\d{1,3}([ '’]\d{3})+([.,]\d*)?")
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_OTHER = {",": ".", ".": ","}
_FOLD = str.maketrans("−–", "--", "\u200b\ufeff\x1a\x00")  # NFKC makes the odd spaces plain


def tidy(cell: str) -> str:
    """Strip padding, quotes and a spreadsheet's marks for text."""
    text = unicodedata.normalize("NFKC", cell).translate(_FOLD).lower()
    text = text.strip().removeprefix("=").strip("\"'").strip()
    return re.sub("[ '’]", "", text) if _SPACED.fullmatch(text) else text


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these tidy cells prove. `1,234` and `1.234` prove nothing."""
    marks = set()
    for cell in cells:
        if "," in cell or "." in cell:
            fits = [mark for mark in ",." if parse(cell, mark) is not None]
            if len(fits) == 1:
                marks.add(fits[0])
    return marks


def parse(cell: str, decimal: str) -> float | None:
    """The value of a tidy cell, or None if it is no number with this decimal mark."""
    group = _OTHER[decimal]
    if group in cell:
        if not _GROUPED[group].fullmatch(cell):
            return None
        cell = cell.replace(group, "")
    cell = cell.replace(",", ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None
