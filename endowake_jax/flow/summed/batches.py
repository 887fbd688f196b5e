"""Score batches of layouts on every core. A job is one layout under one chunk of directions.

A layout's plan and padding depend on that layout alone, and so does every digit of its score.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...arrays import Floats, Ints
from ...model.wake.summed import Summed
from .. import dispatch
from .power import Plan, Tables, chunk_power
from .probes import LEAST_SPAN_D, lanes_at_once, rounded
from .sweep import frame_of

_BLOCK_SLOTS = 131_072  # turbine-directions in a call: long enough to hide its dispatch
_BLOCK_LAYOUTS = 256
_WORTH_A_THREAD = 4_000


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
            readers = slots + sum(len(group.xy_d) for group in self._tables.owned if full)
            chunks = -(-len(self._tables.axes) // lanes_at_once(frame, readers))
            self._plans[key] = Plan(frame, others, chunks, full)
        return self._plans[key]


class Runner:
    """Keeps a problem's tables on each device, and runs compiled programs over them."""

    def __init__(self, tables: Tables, dtype: np.dtype[Any]) -> None:
        self._tables, self._dtype = tables, dtype
        self._on_device: dict[Any, Tables] = {}

    def power(self, plan: Plan, xy_d: Floats, x: Floats) -> Floats:
        """(layouts, 3): the parts of `Power` for layouts (layouts, slots, 2)."""
        block = int(np.clip(_BLOCK_SLOTS // (x.shape[1] * len(self._tables.axes)), 1, _BLOCK_LAYOUTS))
        return self._run(_powers, plan, xy_d, x, block)

    def gradient(self, plan: Plan, xy_d: Floats, x: Floats) -> Floats:
        """(layouts, 1 + 2 · slots): net power, and its slope along each coordinate."""
        return self._run(_gradients, plan, xy_d, x, 1)

    def _run(self, program: Callable[..., Array], plan: Plan, xy_d: Floats, x: Floats, block: int) -> Floats:
        def work(jobs: tuple[int, int], device: Any) -> Floats:
            start = jobs[0] // plan.chunks
            layouts = np.zeros((block, x.shape[1], 3), self._dtype)
            used = layouts[: len(x) - start]
            used[..., :2], used[..., 2] = xy_d[start : start + block], x[start : start + block]
            first, last = (job - start * plan.chunks for job in jobs)
            if device not in self._on_device:
                self._on_device[device] = jax.device_put(self._tables.typed(self._dtype), device)
            arguments = self._on_device[device], layouts, np.array([first, last], np.int32)
            return np.asarray(dispatch.compiled(program, plan, device, *arguments)(*arguments))[first:last]

        # Even a single layout is shared between the cores, unless it is too small to be worth it.
        count, size = len(x) * plan.chunks, x.size * len(self._tables.axes)
        workers = min(dispatch.cores(), max(size // _WORTH_A_THREAD, 1))
        step = min(-(-count // workers), max((block - 1) * plan.chunks, -(-plan.chunks // workers)))
        cuts = sorted({*range(0, count, step), *(range(0, count, plan.chunks) if block == 1 else ()), count})
        parts = np.concatenate(list(dispatch.spread(work, pairwise(cuts))))
        # A running sum, unlike a pairwise one, does not depend on the batch's shape.
        return parts.reshape(len(x), plan.chunks, -1).cumsum(axis=1, dtype=np.float64)[:, -1]


def _powers(plan: Plan, tables: Tables, layouts: Array, jobs: Array) -> Array:
    def one(chunk: Array, xy_d: Array, x: Array) -> Array:
        return jnp.stack(chunk_power(plan, tables, chunk, xy_d, x))

    return _each_job(one, 3, plan, layouts, jobs)


def _gradients(plan: Plan, tables: Tables, layouts: Array, jobs: Array) -> Array:
    def one(chunk: Array, xy_d: Array, x: Array) -> Array:
        kw, slope = jax.value_and_grad(lambda xy: chunk_power(plan, tables, chunk, xy, x).net_kw)(xy_d)
        return jnp.append(kw, slope)

    return _each_job(one, 1 + 2 * layouts.shape[1], plan, layouts, jobs)


def _each_job(
    one: Callable[[Array, Array, Array], Array], width: int, plan: Plan, layouts: Array, jobs: Array
) -> Array:
    def run(job: Array, results: Array) -> Array:
        layout = layouts[job // plan.chunks]
        return results.at[job].set(one(job % plan.chunks, layout[:, :2], layout[:, 2]))

    empty = jnp.zeros((len(layouts) * plan.chunks, width), layouts.dtype)
    results: Array = lax.fori_loop(jobs[0], jobs[1], run, empty)
    return results
