"""Write scores as JSON, CSV or NumPy arrays, without building the whole text in memory."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..atomic import replacing
from ..flow.scores import Scores
from ..rules.feasibility import Violation

SUFFIXES = ".csv", ".json", ".npy", ".npz"
_NUMBERS = "power_kw", "aep_mwh", "gross_aep_mwh", "wake_loss", "objective_kw", "turbines"
_BLOCK = 20_000
_BROKEN = [Violation(bits).names() for bits in range(1 << len(Violation))]


class Scored(NamedTuple):
    """Scores, their layouts' names if they have any, and the columns that only some problems have."""

    scores: Scores
    names: Sequence[str] | None
    more: Mapping[str, Floats]


def write_scores(path: Path, scored: Scored, about: dict[str, Any]) -> None:
    suffix, scores = path.suffix.lower(), scored.scores
    with replacing(path) as file:
        if suffix == ".npy":
            np.save(file, scores.power_kw)
        elif suffix == ".npz":
            arrays = {key: getattr(scores, key) for key in (*_NUMBERS, "feasible")}
            np.savez(file, **arrays, **scored.more)  # type: ignore[arg-type]
        else:
            pieces = json_pieces(scored, about) if suffix == ".json" else _csv_pieces(scored)
            file.writelines(piece.encode("utf-8", "replace") for piece in pieces)


def json_pieces(scored: Scored, about: dict[str, Any]) -> Iterator[str]:
    """One JSON object: `about`, and the list `layouts`."""
    names, numbers = scored.names, ", ".join(f'"{key}": %r' for key in (*_NUMBERS, *scored.more))
    tails = [json.dumps({"feasible": not names_, "violations": names_})[1:] for names_ in _BROKEN]
    yield json.dumps(about)[:-1] + ', "layouts": [\n'
    separator = ""
    for rows in _rows(scored):
        yield separator + ",\n".join(
            f'{{"layout": {json.dumps(names[i]) if names else i}, {numbers % values}, {tails[bits]}'
            for i, values, bits in rows
        )
        separator = ",\n"
    yield "\n]}\n"


def text_cell(text: str) -> str:
    """A cell that a spreadsheet shows as text, and never runs as a formula."""
    formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return "'" * formula + text


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if any(c in text for c in ',;"\r\n\t') else text


def _csv_pieces(scored: Scored) -> Iterator[str]:
    """The columns that every table has come first, so that they keep their places."""
    names, numbers, more = scored.names, "%r," * len(_NUMBERS), ",%r" * len(scored.more)
    forms = [f"{numbers}{str(not broken).lower()},{' '.join(broken)}{more}" for broken in _BROKEN]
    yield ",".join(("layout", *_NUMBERS, "feasible", "violations", *scored.more)) + "\n"
    for rows in _rows(scored):
        yield "".join(
            f"{_quoted(text_cell(names[i])) if names else i},{forms[bits] % values}\n"
            for i, values, bits in rows
        )


def _rows(scored: Scored) -> Iterator[Iterator[tuple[int, tuple[Any, ...], int]]]:
    scores = scored.scores
    columns = [getattr(scores, key) for key in _NUMBERS]
    if not (scores.turbines % 1).any():
        columns[-1] = scores.turbines.astype(np.int64)
    columns += scored.more.values()
    for start in range(0, len(scores), _BLOCK):
        part = slice(start, start + _BLOCK)
        values = zip(*(column[part].tolist() for column in columns), strict=True)
        yield zip(range(start, start + _BLOCK), values, scores.violations[part].tolist(), strict=False)
