"""Scoring by pairs in JAX, which is the path for a GPU. It reads the sweep's own power curves."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...arrays import Floats
from .. import dispatch
from ..summed.cells import split
from ..summed.evaluator import SummedEvaluator
from ..summed.power import Tables
from ..summed.probes import rounded
from .pairs import RINGS_PER_ROOT_D, Pairs, Sources

_WINDOW = 16  # slots to each side of a pair's line, added at a time
_PAIRS_AT_ONCE = 500_000
_MOST_LAYOUTS = 64


class DevicePairs:
    """Scores blocks of layouts in JAX. A layout's padding, and so its score, depends on it alone."""

    def __init__(self, model: SummedEvaluator, pairs: Pairs, sources: list[Sources]) -> None:
        tables = model.tables._replace(neighbours=())
        self._slots, self._tables = pairs.slots, (pairs, tuple(sources), tables)
        self._on_device: dict[Any, Any] = {}

    def __call__(self, xy_d: Floats, x: Floats, device: Any) -> Floats:
        if device not in self._on_device:
            self._on_device[device] = jax.device_put(jax.tree.map(_single, self._tables), device)
        found, sizes = np.zeros((len(x), 4)), rounded((x > 0).sum(axis=1))
        for size in np.unique(sizes).tolist():
            block, numbers = (
                min(max(_PAIRS_AT_ONCE // size**2, 1), _MOST_LAYOUTS),
                np.flatnonzero(sizes == size),
            )
            for part in np.split(numbers, range(block, len(numbers), block)):
                layouts = np.zeros((block, size, 3), np.float32)
                for layout, index in zip(layouts, part, strict=False):
                    used = x[index] > 0
                    layout[: used.sum()] = np.column_stack([xy_d[index, used], x[index, used]])
                arguments = *self._on_device[device], layouts
                program = dispatch.compiled(score_pairs, self._slots, device, *arguments)
                found[part] = np.asarray(program(*arguments))[: len(part)]
        return found


def score_pairs(
    slots: int, pairs: Pairs, sources: tuple[Sources, ...], tables: Tables, layouts: Array
) -> Array:
    """A `PairScorer`'s answer for layouts (block, turbines, 3) of coordinates in D and x."""
    direction = jnp.arange(len(pairs.before), dtype=jnp.int32)

    def one(layout: Array) -> Array:
        xy_d, x = layout[:, :2], layout[:, 2]
        e, variance = _wakes(pairs, slots, xy_d, x, xy_d, x, among=True)
        variance += (x > 0).sum() * pairs.turbine_variance
        alone = power = (x[None] * tables.curves.power(e, direction, xy_d)).sum()
        for group in sources:
            ones = jnp.ones(len(group.xy_d), x.dtype)
            added, more = _wakes(pairs, slots, group.xy_d, ones, xy_d * group.size, x)
            e, variance = e + group.strength[:, None] * added, variance + more
        if sources:
            power = (x[None] * tables.curves.power(e, direction, xy_d)).sum()
        lost = jnp.zeros((), x.dtype)
        for owned in tables.owned:
            added, more = _wakes(pairs, slots, xy_d, x, owned.xy_d, jnp.ones(len(owned.xy_d), x.dtype))
            left = owned.curves.power(owned.e + added, direction, owned.xy_d)
            lost, variance = lost + jnp.where(added == 0, 0, owned.power_kw - left).sum(), variance + more
        return jnp.stack([power, alone, lost, variance])

    return jax.vmap(one)(layouts)


def _wakes(
    pairs: Pairs, slots: int, sources: Any, cast: Array, readers: Any, read: Array, among: bool = False
) -> tuple[Array, Array]:
    """e (directions, readers), and the variance that it brings. `among`: the readers are the sources."""
    deficit, half, variances = map(jnp.asarray, pairs[:3])
    rings, bearings, columns = len(half), deficit.shape[1] - 1, deficit.shape[2]

    def one(reader: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        xy_d, x, number = reader
        real = (cast > 0) & (x > 0)
        if among:
            real &= jnp.arange(len(cast)) != number
        east, north = sources[:, 0] - xy_d[0], sources[:, 1] - xy_d[1]
        ring, further = split(jnp.minimum(jnp.sqrt(jnp.hypot(east, north)) * RINGS_PER_ROOT_D, rings - 0.5))
        slot, beyond = split(jnp.arctan2(east, north) * (slots / (2 * math.pi)) + pairs.north_slot)
        bearing, aside = split(jnp.minimum(beyond * bearings, bearings - 1e-4))
        widest = jnp.where(real, half[ring], 0).max()

        def add(step: Array, e: Array) -> Array:
            offset = step * 2 * _WINDOW - widest + jnp.arange(2 * _WINDOW, dtype=jnp.int32)[None]
            column = jnp.minimum(columns // 2 + offset, columns - 1)
            near, far = (
                deficit[k, bearing[:, None], column] * (1 - aside[:, None])
                + deficit[k, bearing[:, None] + 1, column] * aside[:, None]
                for k in (ring[:, None], ring[:, None] + 1)
            )
            term = jnp.where(real, cast, 0)[:, None] * (near + further[:, None] * (far - near)) ** 2
            return e.at[(slot[:, None] + offset) % slots].add(term)

        e = lax.fori_loop(jnp.int32(0), widest // _WINDOW + 1, add, jnp.zeros(slots, cast.dtype))
        here, ahead = e[pairs.before], e[(pairs.before + 1) % slots]
        return here + pairs.beyond * (ahead - here), jnp.where(real, variances[ring], 0).sum()

    at_once = min(max(_PAIRS_AT_ONCE // len(cast), 1), len(read))
    e, variance = lax.map(one, (readers, read, jnp.arange(len(read))), batch_size=at_once)
    return e.T, variance.sum()


def _single(value: Any) -> Any:
    array = np.asarray(value)
    return array.astype(np.float32 if array.dtype.kind == "f" else np.int32)
