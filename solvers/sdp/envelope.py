"""Each curve of loss against e, split into a concave part and a rest that never falls.

Only one thing is assumed of the loss: that it never falls as e grows. Between two samples it is
therefore at least its value at the first, and the two parts together stay under that staircase.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from endowake_jax.arrays import Floats
from endowake_jax.jit import compiled, inlined

_CELLS = 256
_TAKEN, _KEPT, _BLOCK = 24_000_000, 3_000_000, 1_000_000  # samples
_LEAST_REACH = 1e-3


class Envelope(NamedTuple):
    """Cells and samples are even in e^¼, which follows a square root equally well everywhere."""

    lines: Floats
    """(curves, cells + 1, 2): the concave part's kW at e = 0, and its slope. The last line is level."""
    rest: Floats
    """(curves, samples + 1): the least kW by which the loss exceeds that part, from the sample on."""
    per_root: float
    """The e^¼ at the end of the cells is 1 / `per_root`."""

    @property
    def faintest(self) -> float:
        """The split holds at 0 and from this e on, so weaker terms must be left out."""
        return float((self.per_root * _CELLS) ** -4)


def envelope_bytes(curves: int, pads: int) -> int:
    """Memory for `split`, its temporary tables included."""
    kept, finer = _samples_a_cell(curves, pads)
    return 8 * (2 * curves * _CELLS * (kept + 1) + 5 * min(_BLOCK, curves * _CELLS * kept * finer))


def split(loss_at: Callable[[Floats], Floats], curves: int, pads: int, reach: float) -> Envelope:
    """Split `loss_at(e)`, (curves, points) in kW. It holds for any e, and is close up to `reach`."""
    reach, (kept, finer) = max(reach, _LEAST_REACH), _samples_a_cell(curves, pads)
    step = kept * finer
    e = reach * np.linspace(0, 1, _CELLS * step + 1) ** 4
    safe = np.maximum(e * (1 - 1e-9) - 1e-14, 0)  # a sweep's e is rounded
    lines, rest = np.zeros((curves, _CELLS + 1, 2)), np.empty((curves, _CELLS * kept + 1))
    block = max(_BLOCK // (curves * step), 1)
    for start in range(0, _CELLS, block):
        stop = min(start + block, _CELLS)
        losses = np.ascontiguousarray(loss_at(safe[start * step : stop * step]))
        _fit_lines(e[start * step :], losses, start, step, lines)
        rest[:, start * kept : stop * kept] = np.minimum.reduce([losses[:, k::finer] for k in range(finer)])
    lines[:, -1, 0] = lines[:, -2, 0] + lines[:, -2, 1] * reach
    rest[:, -1] = loss_at(safe[-1:])[:, 0] - lines[:, -1, 0]
    np.minimum.accumulate(rest[:, ::-1], axis=1, out=rest[:, ::-1])
    return Envelope(lines, rest.clip(0, out=rest), reach**-0.25)


@inlined
def concave_at(lines: Floats, per_root: float, curve: int, e: float) -> float:
    cell = int(min(np.sqrt(np.sqrt(e)) * per_root, 1.0) * _CELLS)
    return float(lines[curve, cell, 0] + lines[curve, cell, 1] * e)


@inlined
def rest_at(rest: Floats, per_root: float, curve: int, e: float) -> float:
    return float(rest[curve, int(min(np.sqrt(np.sqrt(e)) * per_root, 1.0) * (rest.shape[1] - 1))])


def _samples_a_cell(curves: int, pads: int) -> tuple[int, int]:
    """How many the rest keeps, and how many are taken for each of those.

    Few pads need few: their tree is small however coarse the rows are.
    """
    wanted = min(max(pads**2 // 16, 4), 256)
    kept = min(max(_KEPT // (curves * _CELLS), 8), wanted)
    return kept, max(min(_TAKEN // (curves * _CELLS), wanted) // kept, 1)


@compiled
def _fit_lines(e: Floats, losses: Floats, start: int, step: int, lines: Floats) -> None:
    """Give each cell the steepest line that stays under the staircase and is no steeper than the last.

    `losses[:, k]` holds from `e[k]` to `e[k + 1]`, and is left with what it exceeds the lines by.
    """
    for curve in range(len(losses)):
        loss, line = losses[curve], lines[curve]
        for cell in range(start, start + loss.size // step):
            first = (cell - start) * step
            slope = line[cell - 1, 1] if cell else np.inf
            value = line[cell - 1, 0] + slope * e[first] if cell else 0.0
            for k in range(first if cell else step - 1, first + step):  # no e lies inside the first cell
                slope = min(slope, max(loss[k] - value, 0.0) / (e[k + 1] - e[first]))
            for k in range(first, first + step):
                loss[k] -= value + slope * (e[k + 1] - e[first])
            line[cell, 0], line[cell, 1] = value - slope * e[first], slope
