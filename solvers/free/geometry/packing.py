"""Layouts that keep the rules, whatever their wakes: the first one, and tight ones."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import shapely
from scipy.spatial import KDTree

from endowake_jax.arrays import Floats

from ..polish.descent import Penalty, repair
from .site import Site

_PATIENCE = 25


def spread_layout(site: Site, rng: np.random.Generator, stop: Callable[[], bool]) -> Floats:
    """Up to `site.most` turbines, far apart if there is room, or else in close rows. Compiles nothing."""
    best = _fill(site, np.zeros((0, 2)))
    for xy in rows(site, rng, site.separation):
        if len(best) >= site.most or stop():
            break
        best = max(best, _fill(site, xy[: site.most]), key=len)
    return best


def _fill(site: Site, xy: Floats) -> Floats:
    """Add the spot that is furthest from all turbines, for as long as the rules allow."""
    spots, added = site.spots[: max(8 * site.most, 4_000)], list[int]()
    clear = KDTree(xy).query(spots)[0]
    while len(xy) + len(added) < site.most and clear[spot := int(clear.argmax())] >= site.separation:
        added.append(spot)
        clear = np.minimum(clear, np.hypot(*(spots - spots[spot]).T))
    return np.vstack([xy, spots[added]])


def rows(site: Site, rng: np.random.Generator, spacing: float) -> Iterator[Floats]:
    """Triangular and square lattices of this spacing, along the longest edges and a few others."""
    edges, pitch = site.boundary.edges, spacing * (1 + 1e-9)
    longest = np.argsort(-np.hypot(*edges[:, 1].T), kind="stable")[:6]
    outline = shapely.get_coordinates(site.shape.convex_hull) @ np.array([1, 1j])
    room = shapely.buffer(site.shape, site.stray / 2)
    shapely.prepare(room)
    for edge in [*longest, *rng.integers(len(edges), size=6)]:
        corner, step = edges[edge, :2] @ np.array([1, 1j])
        step *= pitch / abs(step)
        local = (outline - corner) / step
        for shift, rise in ((0.5, math.sqrt(3) / 2), (0.0, 1.0)):
            i = np.arange(math.floor(local.real.min()) - 1, local.real.max() + 1)
            j = np.arange(math.floor(local.imag.min() / rise), local.imag.max() / rise + 1)[:, None]
            if i.size * j.size < 4_000_000:
                points = (corner + step * (i + shift * (j % 2) + 1j * rise * j)).ravel()
                xy = np.column_stack([points.real, points.imag])
                yield xy[shapely.intersects_xy(room, *xy.T)]


def pack(
    site: Site, xy: Floats, count: int, rng: np.random.Generator, attempts: float, stop: Callable[[], bool]
) -> tuple[Floats, float]:
    """Try to make a layout up to `count` turbines, by basin hopping on the penalty.

    Returns the least violating layout and its penalty, which is 0 if it keeps the rules.
    """
    best, least, current, held, idle = xy, math.inf, xy, math.inf, 0
    while attempts > 0 and least and not stop():
        if idle > _PATIENCE:
            trial, held = site.spots[rng.choice(len(site.spots), count)], math.inf
        elif len(current) < count:
            trial = current
        elif rng.random() < 0.5:
            trial = current + rng.normal(size=current.shape) * site.separation * rng.uniform(0.05, 0.4)
        else:
            trial = np.delete(current, _most_crowded(site, current, rng), axis=0)
        while len(trial) < count:
            spots = site.spots[rng.choice(len(site.spots), 300)]
            trial = np.vstack([trial, spots[KDTree(trial).query(spots)[0].argmax()]])
        trial, left = repair(site, trial + rng.normal(size=trial.shape) * 1e-6, stop=stop)
        attempts, idle = attempts - 1, 0 if left < 0.99 * held else idle + 1
        if left < held:
            current, held = trial, left
        if left < least:
            best, least = trial, left
    return best, least


def _most_crowded(site: Site, xy: Floats, rng: np.random.Generator) -> int:
    penalty = Penalty(site, xy)
    penalty(xy)
    each = np.bincount(
        np.concatenate(np.divmod(penalty.pairs, len(xy))), np.tile(penalty.overlap, 2), len(xy)
    )
    return int((each * rng.uniform(0.5, 1, len(xy))).argmax())
