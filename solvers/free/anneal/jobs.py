"""What a chain does with its turn: make a layout anew, or improve the one that it is given."""

import math
from collections.abc import Callable

import numpy as np

from endowake_jax.arrays import Floats

from ..geometry.site import Site
from ..polish.descent import settle
from .chain import Chain, Found, Temperatures
from .effort import Effort
from .grids import search_grid

Job = Callable[[Chain, Found | None, Effort], Found | None]

SHORTEST = 5_000
"""Moves a turbine, for a cycle to be worth running."""

_FROM_GRIDS = 0.6
_PULL = 0.3
_KICK_D = (0.3, 1.5)


def free_job(site: Site, dense: Floats, temperatures: Temperatures) -> Job:
    """Begin from a good grid pulled onto the edge, or by melting the layout `dense`; then reheat.

    Under few directions the best layouts are bent grids, and many short cycles find them. Under
    a full rose one long cycle does better. So a long turn is split evenly over three lengths.
    """
    hot, cold = temperatures

    def job(chain: Chain, best: Found | None, effort: Effort) -> Found | None:
        rng, room = chain.rng, effort.moves / SHORTEST / site.most / 3
        counts = [1] if room < 1 else [1, round(math.sqrt(room)), round(room)]
        for part, count in enumerate(counts):
            for cycle in range(1, count + 1):
                end, heat = (part + cycle / count) / len(counts), rng.uniform(0, 1 if count == 1 else 0.6)
                if effort.progress >= end and best is not None:
                    continue
                if best is None and rng.random() < _FROM_GRIDS:
                    best, heat = search_grid(chain, site.shape.area, effort, end / 2, pull=_PULL), heat / 2
                if best is None:
                    xy, heat = dense, 1.3
                else:
                    xy = _kicked(site, best.xy, rng, effort) if part and rng.random() < 0.5 else best.xy
                found = chain.cycle(xy, cold * (hot / cold) ** heat, cold / 2, effort, end)
                best = found if best is None or found.value > best.value else best
        return best

    return job


def grid_job(site: Site) -> Job:
    """Every layout is a regular grid. Half the cycles look elsewhere than near the best."""

    def job(chain: Chain, best: Found | None, effort: Effort) -> Found | None:
        cycles = max(round(effort.moves / SHORTEST / site.most), 1)
        for cycle in range(cycles):
            if effort.progress < (end := (cycle + 1) / cycles):
                start = None if best is None or cycle % 2 else best.xy
                found = search_grid(chain, site.shape.area, effort, end, start)
                best = found if found is not None and (best is None or found.value > best.value) else best
        return best

    return job


def _kicked(site: Site, xy: Floats, rng: np.random.Generator, effort: Effort) -> Floats:
    """The whole layout shifted and bent a little, which no run of single moves would do."""
    bend = rng.normal(size=(2, 2)) / math.dist(site.shape.bounds[:2], site.shape.bounds[2:])
    shift = rng.uniform(*_KICK_D) * (rng.normal(size=2) + xy @ bend)
    moved, strain = settle(site, xy + shift, stop=lambda: not effort.clock.left, evaluations=60)
    return xy if strain else moved
