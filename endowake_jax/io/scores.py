"""Write scores as JSON, CSV or NumPy arrays, without building the whole text in memory."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..atomic import replacing
from ..flow.scores import Scores
from ..rules import violation_names

SUFFIXES = ".csv", ".json", ".npy", ".npz"
_NUMBERS = "power_kw", "aep_mwh", "gross_aep_mwh", "wake_loss", "objective_kw", "turbines"
_BLOCK = 5_000


class Scored(NamedTuple):
    """Scores, their layouts' names if they have any, and the columns that only some problems have.

    A column with two axes holds a list for each layout, padded with NaN.
    """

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
            arrays["violations"] = np.array(_by_violations(scores, " ".join), str)
            np.savez(file, **arrays, **scored.more)  # type: ignore[arg-type]
        else:
            pieces = json_pieces(scored, about) if suffix == ".json" else _csv_pieces(scored)
            file.writelines(piece.encode("utf-8", "replace") for piece in pieces)


def json_pieces(scored: Scored, about: dict[str, Any]) -> Iterator[str]:
    """One JSON object: `about`, and the list `layouts`. A figure that is not defined is null."""
    names, numbers = scored.names, ", ".join(f'"{key}": %s' for key in (*_NUMBERS, *scored.more))
    tails = _by_violations(
        scored.scores, lambda broken: json.dumps({"feasible": not broken, "violations": broken})[1:]
    )
    yield json.dumps(about)[:-1] + ', "layouts": [\n'
    separator = ""
    for rows in _rows(scored, "null", lambda items: f"[{', '.join(items)}]"):
        yield separator + ",\n".join(
            f'{{"layout": {json.dumps(names[i]) if names else i}, {numbers % cells}, {tails[i]}'
            for i, cells in rows
        )
        separator = ",\n"
    yield "\n]}\n"


def text_cell(text: str) -> str:
    """A cell that a spreadsheet shows as text, and never runs as a formula."""
    formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if formula else text


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if any(c in text for c in ',;"\r\n\t') else text


def _csv_pieces(scored: Scored) -> Iterator[str]:
    """The columns that every table has come first, so that they keep their places. Spaces part a list."""
    names, numbers, more = scored.names, "%s," * len(_NUMBERS), ",%s" * len(scored.more)
    forms = _by_violations(
        scored.scores, lambda broken: f"{numbers}{str(not broken).lower()},{' '.join(broken)}{more}"
    )
    yield ",".join(("layout", *_NUMBERS, "feasible", "violations", *scored.more)) + "\n"
    for rows in _rows(scored, "", " ".join):
        yield "".join(
            f"{_quoted(text_cell(names[i])) if names else i},{forms[i] % cells}\n" for i, cells in rows
        )


def _by_violations(scores: Scores, words: Callable[[list[str]], str]) -> list[str]:
    """For each layout, the words for the rules that it breaks."""
    known = {bits: words(violation_names(bits)) for bits in np.unique(scores.violations).tolist()}
    return [known[bits] for bits in scores.violations.tolist()]


def _rows(
    scored: Scored, undefined: str, listed: Callable[[list[str]], str]
) -> Iterator[Iterator[tuple[int, tuple[str, ...]]]]:
    """Blocks of layouts: each one's number, and its figures as text."""

    def cells(values: Floats) -> list[str]:
        if values.ndim == 2:
            return [listed(cells(row[~np.isnan(row)])) for row in values]
        texts = list(map(repr, values.tolist()))
        for index in np.flatnonzero(~np.isfinite(values)):
            texts[index] = undefined
        return texts

    scores = scored.scores
    columns = [getattr(scores, key) for key in _NUMBERS]
    if not (scores.turbines % 1).any():
        columns[-1] = scores.turbines.astype(np.int64)
    columns += scored.more.values()
    for start in range(0, len(scores), _BLOCK):
        yield enumerate(
            zip(*(cells(column[start : start + _BLOCK]) for column in columns), strict=True), start
        )
