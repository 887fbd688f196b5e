"""The wakes between pads as a sparse table, for either form of the model."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Floats, Ints

from .envelope import Envelope, split

BYTES_A_TERM = 48
"""At the peak, while the table is put together."""

_CASES_A_BATCH = 30
_BATCHES = 1, 2, 3, 4, 6, 12
_BLOCK = 500_000
_BENT = 1e-3


class Losses(NamedTuple):
    """How the summed form turns e into kW lost. Targets are the pads, and then any owned turbines."""

    at: Callable[[Floats], Floats]
    """From e (points,) to kW (curves, points). No curve may fall."""
    curve: Ints
    """(targets, cases): the curve that applies."""
    background: Floats
    """(targets, cases): e from existing turbines."""


class Terms(NamedTuple):
    """One entry for each case in which a pad wakes a target, by batch, then target, then source.

    Case c is in batch c mod batches, so that every batch sees the whole rose.
    """

    start: Ints
    """(batch, target, source + 1): where the pair's entries begin."""
    case: Ints
    term: Floats
    curve: Ints
    background: Floats
    envelope: Envelope
    additive: bool
    """Whether terms add up to e. If not, they are kW, and the largest is lost."""
    bent: bool
    """Whether the envelope's rest is large enough to be worth rows of its own."""


def gather(block: Callable[[Ints], Floats], cases: int, size: int, losses: Losses | None = None) -> Terms:
    """Collect `block(cases) -> (cases, sources, targets)`, for `size` pads. With `losses` it gives e."""
    targets = size if losses is None else len(losses.curve)
    batches = max(count for count in _BATCHES if count == 1 or count * _CASES_A_BATCH <= cases)
    found, reach = [], 0.0
    for batch in range(batches):
        parts, numbers = [], np.arange(batch, cases, batches, dtype=np.int32)
        for part in np.array_split(numbers, min(len(numbers) * size * targets // _BLOCK + 1, len(numbers))):
            terms = block(part)
            reach = max(reach, float(terms.sum(axis=1).max()))
            case, source, target = at = np.nonzero(terms > 0)
            parts.append(
                (((batch * targets + target) * size + source).astype(np.int32), part[case], terms[at])
            )
        pair, case, term = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(pair, kind="stable")
        found.append((pair[order], case[order], term[order]))
    pair, case, term = map(np.concatenate, zip(*found, strict=True))
    del found

    curve, background = np.zeros((targets, cases), np.int32), np.zeros((targets, cases))
    envelope, bent = Envelope(np.zeros((0, 0, 2)), np.zeros((0, 0)), 0.0), True
    if losses is not None:
        curve[:] = losses.curve
        envelope = split(losses.at, int(curve.max()) + 1, size, reach + float(losses.background.max()))
        background[:] = losses.background * (losses.background > envelope.faintest)
        kept = term > envelope.faintest
        pair, case, term = pair[kept], case[kept], term[kept]
        bent = _is_bent(envelope, term)
    edges = np.append(0, np.bincount(pair, minlength=batches * targets * size).cumsum())
    start = edges[size * np.arange(batches * targets)[:, None] + np.arange(size + 1)].reshape(
        batches, targets, -1
    )
    return Terms(start, case, term, curve, background, envelope, losses is not None, bent)


def _is_bent(envelope: Envelope, term: Floats) -> bool:
    """Compare the two parts of the loss at a sample of the terms."""
    e = term[:: len(term) // 200 + 1]
    place = np.minimum(e**0.25 * envelope.per_root, 1)
    lines, rest = (table[:, (place * (table.shape[1] - 1)).astype(int)] for table in envelope[:2])
    return bool(rest.sum() > _BENT * (lines[..., 0] + lines[..., 1] * e).sum())
