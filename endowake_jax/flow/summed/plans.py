"""Choose the compiled program for each layout. The choice depends on that layout alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...model.wake.summed import Summed
from .frames import LEAST_SPAN_D, frame_of, lanes_at_once, rounded
from .power import Plan, Tables


class Batch(NamedTuple):
    """Layouts that share a plan: their numbers, coordinates in D, and x, padded to one length."""

    numbers: Ints
    plan: Plan
    xy_d: Floats
    x: Floats


class Planner:
    """Plans for one problem. `box_d` is the low and the high corner of a box around its site."""

    def __init__(self, summed: Summed, tables: Tables, box_d: Floats) -> None:
        self._summed, self._tables, self.box_d = summed, tables, box_d
        self._plans: dict[tuple[int, bool, tuple[int, ...]], Plan] = {}

    def plan(self, box_d: Floats, slots: int, full: bool) -> Plan:
        """The plan for so many slots anywhere in a box."""
        return self._plan(slots, full, self._spans(box_d[:1], box_d[1:], full)[0])

    def batches(self, xy_d: Floats, x: Floats, full: bool) -> Iterator[Batch]:
        """Group layouts (layouts, slots, 2) by plan. Those without a turbine are left out."""
        counts, order = (x > 0).sum(axis=1), np.argsort(x == 0, axis=1, kind="stable")
        sizes = rounded(counts) * (counts > 0)
        for slots in sorted(set(sizes.tolist()) - {0}):
            at = np.flatnonzero(sizes == slots)
            real = np.arange(slots) < counts[at, None]
            # A spare slot stands on the layout's first turbine, and casts no wake.
            which = at[:, None], order[at[:, None], np.arange(slots) * real]
            points, cast = xy_d[which], x[which] * real
            spans = self._spans(points.min(axis=1), points.max(axis=1), full)
            for span in spans[:1] if (spans == spans[0]).all() else np.unique(spans, axis=0):
                same = (spans == span).all(axis=1)
                yield Batch(at[same], self._plan(slots, full, span), points[same], cast[same])

    def _spans(self, low: Floats, high: Floats, full: bool) -> Ints:
        """(layouts, frames): the D that a plan's frames span for layouts in these boxes; 0 for none."""

        def span(*fixed: Floats) -> Floats:
            points = np.concatenate([self.box_d, *fixed])
            sides = np.maximum(high, points.max(axis=0)) - np.minimum(low, points.min(axis=0))
            return np.asarray(np.hypot(*sides.T))

        owned = (group.xy_d for group in self._tables.owned if full)
        spans = [rounded(np.maximum(span(*owned), LEAST_SPAN_D))]
        for group in self._tables.neighbours:
            stored = ((low >= self.box_d[0]) & (high <= self.box_d[1])).all(axis=1) & group.is_stored
            spans.append(np.where(stored, 0, rounded(span(group.xy_d / group.size) * group.size)))
        return np.column_stack(spans)

    def _plan(self, slots: int, full: bool, spans: Ints) -> Plan:
        key = slots, full, tuple(spans.tolist())
        if key not in self._plans:
            frame = frame_of(self._summed, key[2][0])
            others = tuple(frame_of(self._summed, span) if span else None for span in key[2][1:])
            readers = slots + full * sum(len(group.xy_d) for group in self._tables.owned)
            chunks = -(-len(self._tables.axes) // lanes_at_once(frame, readers))
            self._plans[key] = Plan(frame, others, chunks, full)
        return self._plans[key]
