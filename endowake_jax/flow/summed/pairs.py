"""The term that one turbine adds to another's e. The sweep is linear, so it sums exactly these."""

import numpy as np

from ...arrays import Floats
from ...model.wake.summed import Summed
from .cells import Place, Values, footprint, footprint_cells, reading, split
from .sweep import Fields, margin

_POSITIONS = 12  # across a cell, for the mean wake


def impulse(fields: Fields, planes: int, columns: int) -> Values:
    """Σ e_f so many planes behind and columns beside a unit of S, as (planes, columns)."""
    centre, side = (tap[:, None] for tap in fields.taps)
    e = np.zeros((len(fields.source), columns + 1))
    e[:, 0] = fields.source
    table = np.zeros((planes, columns))
    for row in table:
        row[:] = e[:, :-1].sum(axis=0)
        left = np.concatenate([e[:, 1:2], e[:, :-2]], axis=1)
        e[:, :-1] = centre * e[:, :-1] + side * (left + e[:, 1:])
    return table


def pair_term(table: Values, source: Place, reader: Place, width_cells: Values, cells: int) -> Values:
    """What `source` adds to e at `reader`, from an `impulse` table. For NumPy and JAX alike.

    The term is zero beyond the table. The four position arrays broadcast against each other.
    """
    xp = table.__array_namespace__()
    (cast_plane, cast), (plane, beyond) = split(source.along), split(reader.along)
    first, shares = footprint(source.across, width_cells, cells)
    column, reads = reading(reader.across)
    padded = xp.pad(table, ((1, 1), (0, 1)))
    flat, (planes, columns) = padded.ravel(), padded.shape
    rows = [xp.clip(plane - cast_plane + k, 0, planes - 1) * columns for k in (-1, 0, 1)]
    weights = (1 - beyond) * cast, (1 - beyond) * (1 - cast) + beyond * cast, beyond * (1 - cast)
    total = 0.0
    for apart in range(1 - cells, len(reads)):
        lateral = sum(reads[k] * shares[k - apart] for k in range(len(reads)) if 0 <= k - apart < cells)
        offset = xp.minimum(abs(column - first + apart), columns - 1)
        along = sum(weight * flat[row + offset] for row, weight in zip(rows, weights, strict=True))
        total = total + lateral * along
    return total


class Wake:
    """One turbine's wake, for any offset. Its table grows as far as it is asked for."""

    def __init__(self, summed: Summed) -> None:
        self._summed = summed
        self._width = summed.width_d / summed.cell_width_d
        self._cells = footprint_cells(self._width)
        self._table = np.zeros((0, 0))

    def terms(self, source: Place, reader: Place) -> Floats:
        """The pair terms for positions that broadcast against each other."""
        behind, beside = reader.along - source.along, np.abs(reader.across - source.across)
        cone = (behind > -1) & (beside < behind + (self._width / 2 + 3.5))
        terms = np.zeros(cone.shape)
        if cone.any():
            picked = [np.broadcast_to(position, cone.shape)[cone] for position in (*source, *reader)]
            table = self._reaching(int((picked[2] - picked[0]).max()) + 3)
            terms[cone] = pair_term(table, Place(*picked[:2]), Place(*picked[2:]), self._width, self._cells)
        return terms

    def samples(self, along_d: Floats, across_d: Floats) -> Floats:
        """(positions, ...): the term at offsets in D, from sources spread evenly over a cell."""
        behind, beside = np.broadcast_arrays(along_d, across_d / self._summed.cell_width_d)
        shifts = (np.arange(_POSITIONS) + 0.5) / _POSITIONS
        # A lattice rule: each coordinate takes every shift once, at a twelfth of a grid's cost.
        places = zip(shifts, shifts[np.arange(_POSITIONS) * 5 % _POSITIONS], strict=True)
        terms = [
            self.terms(Place(np.array([a]), np.array([c])), Place(a + behind.ravel(), c + beside.ravel()))
            for a, c in places
        ]
        return np.reshape(terms, (_POSITIONS, *behind.shape))

    def mean(self, along_d: Floats, across_d: Floats) -> Floats:
        """The term by offset in D alone: its mean over the source's position in a cell."""
        return np.asarray(sum(self.samples(along_d, across_d)) / _POSITIONS)

    def _reaching(self, planes: int) -> Floats:
        table = self._table
        if len(table) < planes:
            planes = max(1 << planes.bit_length(), 128)
            # Past eight margins the wake is under 1e-100 of its centre.
            columns = min(planes, max(8 * margin(self._summed.alpha, planes), 512)) + 1
            table = self._table = impulse(Fields.of(self._summed), planes, columns)
        return table
