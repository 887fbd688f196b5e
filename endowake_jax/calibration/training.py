"""The layouts and winds on which the summed form is fitted to a reference model.

They depend on the size of the site and on the wind's speeds, and not on the number of turbines.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from ..arrays import Floats
from ..model.problem import Problem
from ..model.site import Grid
from ..model.turbine import Turbine
from ..model.wake.fit import FINE_CELL_D, Fit
from .sampling import spaced

SPEEDS = 14
_AREA_RANGE_D = 256, 4096
_REACH_RANGE_D = 64, 512
_TURBINE_RANGE = 8, 80
_CROWD = 150  # the densest farm puts so many turbines on the site, within these spacings:
_DENSEST_SPACING_D = 3.0, 5.0
_SPACING_SPAN = 2.6
_GAP = 2 / 3  # the least distance in a scattered farm, over its spacing
_PAIR_DIRECTIONS = 24


def fit_cell_d(problem: Problem, fit: Fit) -> tuple[float, float]:
    """Width and length of the paper form's cells: a grid's own under axial winds, else about D/5."""
    cell = problem.cell_d
    on_axes = isinstance(problem.site, Grid) and problem.wind.is_axial
    odd_parts = 2 * round((cell / FINE_CELL_D - 1) / 2) + 1
    return fit.cell_width_d or (cell if on_axes else cell / max(odd_parts, 1)), cell


@dataclass(frozen=True)
class Scope:
    """All that a fit takes from a problem. Sizes are rounded, so edits keep the fit."""

    turbine: Turbine
    area_d: float
    """Ground for turbines, in D²."""
    reach_d: float
    """The longest distance over which one turbine can wake another."""
    speed_ms: tuple[float, ...]
    probability: tuple[float, ...]
    """The share of the time that each of `speed_ms` stands for."""
    free_kw: float
    """A lone turbine's mean power."""

    @classmethod
    def of(cls, problem: Problem) -> "Scope":
        site, turbine, outline = problem.site, problem.turbine, problem.outline_m()
        if isinstance(site, Grid):
            area_d = site.allowed.sum() * site.cell_d**2
        else:
            ground = shapely.multipoints(outline).convex_hull if site.boundary is None else site.usable
            area_d = ground.area / turbine.diameter_m**2
        rotor_m = min(t.diameter_m for t in (turbine, *(g.turbine for g in problem.existing)) if t)
        reach_d = 2 * shapely.minimum_bounding_radius(shapely.multipoints([*outline, *problem.existing_m]))
        return cls(
            turbine,
            2 ** (round(2 * math.log2(np.clip(area_d, *_AREA_RANGE_D))) / 2),
            2 ** (math.ceil(2 * math.log2(np.clip(reach_d / rotor_m, *_REACH_RANGE_D))) / 2),
            *_speeds(turbine, problem.wind.speed_ms, problem.wind.probability),
        )


def _speeds(
    turbine: Turbine, wind_ms: Floats, probability: Floats
) -> tuple[tuple[float, ...], tuple[float, ...], float]:
    """Speeds over the range where wakes cost power, moved onto the wind's own; their shares; the free kW."""
    fine = np.linspace(0, turbine.cut_out_ms, 1001)
    share = turbine.power_kw(fine) / turbine.rated_kw
    low, high = fine[np.argmax(share > 0.02)], min(1.3 * fine[np.argmax(share > 0.97)], turbine.cut_out_ms)
    speeds, step = np.linspace(min(low, 0.8 * high), high, SPEEDS, retstep=True)
    running = probability * (turbine.power_kw(wind_ms) > 0)
    nearest = np.rint((wind_ms - speeds[0]) / step)
    shares = np.zeros(SPEEDS)
    for index in range(SPEEDS):
        if (weight := running * (nearest == index)).any():
            shares[index], speeds[index] = weight.sum(), round(np.average(wind_ms, weights=weight), 3)
    # Every speed counts a little, so that the kernel also serves another climate.
    shares += 0.02 * (shares.sum() or 1) / SPEEDS
    free_kw = max(running @ turbine.power_kw(wind_ms), shares @ turbine.power_kw(speeds))
    return tuple(speeds.tolist()), tuple(shares.round(6).tolist()), float(f"{free_kw:.6g}")


class Sample(NamedTuple):
    """A layout in rotor diameters, and the directions in which the reference model is asked about it."""

    kind: str
    """`rows`, `scattered` or `pair`."""
    xy_d: Floats
    direction_deg: Floats
    spacing_d: float
    """The side of the square of ground that each turbine has; or, for a pair, its distance."""

    @property
    def is_pair(self) -> bool:
        return self.kind == "pair"

    @property
    def work(self) -> int:
        """What it costs a model, in pairs of turbines."""
        return len(self.xy_d) ** 2 * len(self.direction_deg)


def farms(scope: Scope, sparseness: Floats, rng: np.random.Generator) -> Iterator[Sample]:
    """A farm in rows and a scattered one at each sparseness, from 0, the densest likely, to 1."""
    densest = float(np.clip(math.sqrt(scope.area_d / _CROWD), *_DENSEST_SPACING_D))
    for spacing_d in densest * _SPACING_SPAN**sparseness:
        turbines = int(np.clip(scope.area_d / spacing_d**2, *_TURBINE_RANGE))
        # Rows line up with a few directions, so it takes more directions to give them their due.
        for kind, layout, samples in (("rows", _in_rows, 1400), ("scattered", _scattered, 600)):
            directions = min(samples // turbines, 60) | 1  # odd, so that no two are opposite
            direction_deg = (np.arange(directions) + rng.random()) * 360 / directions
            yield Sample(kind, layout(turbines, spacing_d, rng), direction_deg, spacing_d)


def pairs(scope: Scope, rng: np.random.Generator) -> Iterator[Sample]:
    """Two turbines at distances out to the reach, with the wind turned from along their line to past it."""
    for distance_d in np.geomspace(8, scope.reach_d, 8) * rng.uniform(0.94, 1, 8):
        aside = (np.arange(_PAIR_DIRECTIONS) + rng.random()) / _PAIR_DIRECTIONS * (1.2 + 0.1 * distance_d)
        turn_deg = np.degrees(np.arcsin(aside / distance_d))
        yield Sample("pair", np.array([[0, 0], [distance_d, 0]]), 270 + turn_deg, distance_d)


def _scattered(turbines: int, spacing_d: float, rng: np.random.Generator) -> Floats:
    radius = spacing_d * math.sqrt(turbines / math.pi)
    reach, angle = np.sqrt(rng.uniform(0, 1.15, 60 * turbines)), rng.uniform(0, 2 * np.pi, 60 * turbines)
    darts = radius * np.minimum(reach, 1)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    return spaced(darts, turbines, _GAP * spacing_d)


def _in_rows(turbines: int, spacing_d: float, rng: np.random.Generator) -> Floats:
    stretch, steps = rng.uniform(1, 1.25), np.arange(-12, 13)
    basis = spacing_d * np.array([[stretch, 0], [rng.uniform(0, 0.5), 1 / stretch]])
    xy = (np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) + rng.random((1, 2))) @ basis
    return xy[np.argsort(np.hypot(*xy.T))[:turbines]]
