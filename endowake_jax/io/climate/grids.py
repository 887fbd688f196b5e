"""Resource grids: WAsP's .wrg and .rsf, which share one fixed-width record."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ... import limits
from ...arrays import Floats
from ...errors import InputError
from ...model.resource import Resource
from ...model.wind import Wind
from ..source import Source, row_counts
from ..text import open_text
from .request import Request

# A name of 10 characters, then x, y, elevation, height, A, k, power and the number of sectors.
_FIELDS = (10, 20), (20, 30), (38, 43), (69, 72)
_FIRST_SECTOR, _SECTOR_WIDTH = 72, 13
_SECTOR_FIELDS = (0, 4), (4, 8), (8, 13)
_SCALES = np.array([1000, 10, 100])  # frequency in tenths of a percent, A in tenths, k in hundredths
_SPARSEST = 20  # lattice nodes for each point of the file


def read_wrg(source: Source, request: Request) -> Wind | Resource:
    """A .wrg has a first line with the grid's size; a .rsf has none, and may leave nodes out."""
    records, size = _records(source)
    xy, sectors = records[:, :2], records[:, 3:].reshape(len(records), -1, 3) / _SCALES
    heights, level = np.unique(records[:, 2], return_inverse=True)
    if size is not None and size * len(heights) != len(records):
        source.note(f"its first line promises {size:,} nodes, and it holds {len(records):,}.")
    weights, height_m = request.level(heights)
    direction = np.arange(sectors.shape[1]) * 360 / sectors.shape[1]
    level_used = weights[level] > 0
    last = np.zeros(len(records), bool)
    last[len(records) - 1 - np.unique(records[::-1, :3], axis=0, return_index=True)[1]] = True
    empty = (sectors < 0).any(axis=(1, 2)) | ~sectors[..., 1].any(axis=1)
    dropped = {
        "at other heights": int((~level_used).sum()),
        "repeated further down": int((level_used & ~last).sum()),
        "with no data": int((level_used & last & empty).sum()),
    }
    rows = row_counts(len(records) - sum(dropped.values()), dropped)
    if not last.all():
        source.note(f"{(~last).sum():,} of its points are given again further down: the last is kept.")
    xy, sectors, level, empty = xy[last], sectors[last], level[last], empty[last]
    if len(np.unique(xy, axis=0)) == 1:
        frequency, a, k = np.tensordot(weights[level], sectors, 1).T
        source.record("a Weibull rose at one point", **rows)
        step = request.direction_step_deg
        return request.at_hub(
            height_m, lambda factor: Wind.weibull(direction, frequency, a * factor, k, step)
        )
    sectors[empty] = np.nan
    x, y, nodes = on_lattice(xy, sectors, level, weights)
    grid = Resource(x, y, direction, nodes[..., 0], nodes[..., 1], nodes[..., 2], height_m)
    return at_hub(source, grid, request, **rows)


def at_hub(source: Source, grid: Resource, request: Request, **rows: Any) -> Resource:
    """Shear the grid as asked, and record it."""
    factor, height_m, notes = request.lift(grid.height_m)
    source.log.notes += notes
    height = "" if grid.height_m is None else f" at {grid.height_m:g} m"
    size = f"{len(grid.x_m)} × {len(grid.y_m)} nodes and {len(grid.direction_deg)} sectors"
    source.record(f"a resource grid of {size}{height}", **rows)
    return replace(grid.scaled(factor, height_m), name=source.path.name)


def on_lattice(
    xy: Floats, values: Floats, level: np.ndarray, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """The axes that the points lie on, and their values there, blended over heights; NaN at holes."""
    (x, i), (y, j) = _axis(xy[:, 0]), _axis(xy[:, 1])
    points = len(np.unique(i * len(y) + j))
    scattered = len(x) * len(y) > _SPARSEST * points or max(len(x), len(y)) > points / 1.5
    if min(len(x), len(y)) < 2 or scattered:
        raise InputError(
            f"the wind varies across the site, but its {points:,} points form no grid along x and y; "
            "export a resource grid, or the rose of one point"
        )
    size = len(x) * len(y) * values[0].size
    limits.within(size, limits.RESOURCE_VALUES, "values in the grid", "cut it down to the site")
    nodes = np.zeros((len(x), len(y), *values.shape[1:]))
    for each in np.flatnonzero(weights):
        layer, here = np.full(nodes.shape, np.nan), level == each
        layer[i[here], j[here]] = values[here]
        nodes += weights[each] * layer
    return x, y, nodes


def _axis(values: Floats) -> tuple[Floats, np.ndarray]:
    """The lattice's lines, with one put into each wide gap so that no wind is made up across it."""
    lines = np.unique(values)
    gaps = np.diff(lines)
    if len(gaps):
        lines = np.union1d(lines, (lines[:-1] + gaps / 2)[gaps > 1.9 * np.median(gaps)])
    return lines, np.searchsorted(lines, values)


def _records(source: Source) -> tuple[Floats, int | None]:
    """x, y, height and the sectors' numbers of each line, and the size that a .wrg declares."""
    rows: list[Floats] = []
    size = None
    with open_text(source.path, limits.TABLE_BYTES) as file:
        for number, line in enumerate(file, 1):
            cells = line.replace("\x1a", "").split()
            if not rows and 4 <= len(cells) <= 10 and cells[0].isdigit() and cells[1].isdigit():
                size = int(cells[0]) * int(cells[1])
            elif cells:
                record = _fixed(line.rstrip()) or _spaced(cells)
                if record is None or (rows and len(record) != len(rows[0])):
                    raise InputError(
                        f"line {number} is no WAsP resource record with as many sectors as the first: a "
                        "name, x, y, elevation, height, A, k, power, the number of sectors, and three "
                        "numbers for each. Export the grid again"
                    )
                rows.append(np.array(record))
                limits.within(len(rows) * len(record), limits.RESOURCE_VALUES, "values", "cut the grid down")
    if not rows:
        raise InputError("there is no grid point in this file; export the grid again")
    records = np.array(rows)
    if not np.isfinite(records[:, :3]).all():
        raise InputError("a point's x, y or height is no number; export the grid again")
    return records, size


def _fixed(line: str) -> list[float] | None:
    """By columns, since wide numbers run into each other. What follows the last sector is ignored."""
    try:
        *place, count = (float(line[start:end]) for start, end in _FIELDS)
        end = _FIRST_SECTOR + _SECTOR_WIDTH * int(count)
        if count < 1 or len(line) < end:
            return None
        cells = [
            line[at + a : at + b]
            for at in range(_FIRST_SECTOR, end, _SECTOR_WIDTH)
            for a, b in _SECTOR_FIELDS
        ]
        if len(line) > end and any(cell.endswith(" ") for cell in cells):
            return None
        return place + [float(cell) for cell in cells]
    except (ValueError, OverflowError):
        return None


def _spaced(cells: list[str]) -> list[float] | None:
    """By spaces, as some programs write it. The name may be absent or of several words, and more may follow.

    The number of sectors is the cell that is followed by just their numbers, or by a whole rose and more.
    """
    readings = []
    for at in range(7, min(len(cells), 12)):
        end = at + 1 + 3 * int(cells[at]) if cells[at].isdecimal() else 0
        if at + 1 < end <= len(cells):
            with suppress(ValueError):
                record = [
                    float(c) for c in (cells[at - 7], cells[at - 6], cells[at - 4], *cells[at + 1 : end])
                ]
                total = sum(record[3::3])
                whole = abs(total / _SCALES[0] - 1) < 0.05
                if whole or total <= 0 or end == len(cells):
                    readings.append((not whole, len(cells) - end, record))
    return min(readings)[2] if readings else None
