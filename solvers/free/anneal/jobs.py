"""What a chain does with its turn: make a layout anew, or improve the one that it is given."""

import math
from collections.abc import Callable

import numpy as np

from endowake_jax.arrays import Floats

from ..geometry.site import Site
from ..polish.descent import repair
from .budget import Budget
from .chain import Chain, Solution, Temperatures
from .lattice_search import search_lattice

Job = Callable[[Chain, Solution | None, Budget], Solution | None]

SHORTEST = 5_000
"""Moves a turbine, for a cycle to be worth running."""

_FROM_LATTICES = 0.6
_FROM_LATTICES_IF_UNEVEN, _HEAT_IF_UNEVEN = 0.15, 0.4
"""Where costs differ by place: cheap places lie on no lattice, and it takes more heat to leave one."""
_PULL = 0.3
_FREE_COUNT, _COUNT_SPREAD = 0.2, 0.02
_SHIFT_D = (0.3, 1.5)


def free_job(site: Site, dense: Floats, temperatures: Temperatures, vary_count: bool) -> Job:
    """Start from a good lattice stretched to the boundary, or from `dense` made random by heat; then reheat.

    Under few directions the best layouts are bent lattices, and many short cycles find them. Under
    a full rose one long cycle does better. So a long turn is split evenly over three lengths.
    With `vary_count`, most reheatings hold the count at or near the best layout's. A free count settles
    while the chain is hot and its penalties are light, and so seldom on the best number.
    """
    hot, cold = temperatures

    def job(chain: Chain, best: Solution | None, budget: Budget) -> Solution | None:
        rng, room = chain.rng, budget.moves / SHORTEST / chain.space.most / 3
        counts = [1] if room < 1 else [1, round(math.sqrt(room)), round(room)]
        uneven = len(chain.space.tables.cost.values) > 0
        for part, count in enumerate(counts):
            for cycle in range(1, count + 1):
                end, heat = (part + cycle / count) / len(counts), rng.uniform(0, 1 if count == 1 else 0.6)
                if uneven and count == 1:
                    heat += _HEAT_IF_UNEVEN
                if budget.progress >= end and best is not None:
                    continue
                held = _count_near(chain, len(best.xy)) if vary_count and best is not None else None
                if best is None and rng.random() < (_FROM_LATTICES_IF_UNEVEN if uneven else _FROM_LATTICES):
                    best, heat = search_lattice(chain, site.shape.area, budget, end / 2, pull=_PULL), heat / 2
                if best is None:
                    xy, heat = dense[: chain.space.most], 1.3
                else:
                    xy = _perturbed(site, best.xy, rng, budget) if part and rng.random() < 0.5 else best.xy
                found = chain.cycle(xy, cold * (hot / cold) ** heat, cold / 2, budget, end, held)
                best = found if best is None or found.value > best.value else best
        return best

    return job


def lattice_job(site: Site) -> Job:
    """Every layout is a regular grid. Half the cycles look elsewhere than near the best."""

    def job(chain: Chain, best: Solution | None, budget: Budget) -> Solution | None:
        cycles = max(round(budget.moves / SHORTEST / chain.space.most), 1)
        for cycle in range(cycles):
            if budget.progress < (end := (cycle + 1) / cycles):
                start = None if best is None or cycle % 2 else best.xy
                found = search_lattice(chain, site.shape.area, budget, end, start)
                best = found if found is not None and (best is None or found.value > best.value) else best
        return best

    return job


def _count_near(chain: Chain, count: int) -> int | None:
    """A count to hold, or now and then None, which leaves it free."""
    if chain.space.fewest == chain.space.most or chain.rng.random() < _FREE_COUNT:
        return None
    near = count + round(chain.rng.normal() * max(_COUNT_SPREAD * count, 0.7))
    return min(max(near, chain.space.fewest, 1), chain.space.most)


def _perturbed(site: Site, xy: Floats, rng: np.random.Generator, budget: Budget) -> Floats:
    """The whole layout shifted and bent a little, which no run of single moves would do."""
    bend = rng.normal(size=(2, 2)) / math.dist(site.shape.bounds[:2], site.shape.bounds[2:])
    shift = rng.uniform(*_SHIFT_D) * (rng.normal(size=2) + xy @ bend)
    moved, penalty = repair(site, xy + shift, stop=lambda: not budget.clock.left, evaluations=60)
    return xy if penalty else moved
