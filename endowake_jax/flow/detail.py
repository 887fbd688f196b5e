"""What lies behind a score: each turbine's speed and power, and the field itself."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from ..arrays import Floats
from ..model import checks
from ..model.layouts import Points, one_layout
from ..model.problem import MWH_PER_KW, Problem
from ..model.site import Grid
from ..model.wind import TOP_SPEED_MS
from . import dispatch
from .evaluator import paper_evaluator, require_alone, summed_evaluator
from .lattice import build_lattice, check_size
from .paper.sweep import Coefficients, rho_at, sweep
from .summed.detail import by_turbine, flow_map
from .summed.evaluator import require_covered


@dataclass(frozen=True, eq=False)
class Breakdown:
    """One layout by direction and turbine. Speeds and powers are means, given the direction.

    Under a resource grid `probability` is the mean over the turbines, and a turbine's powers are
    weighted by its own probability over that, so that `probability @ power_kw` is still its power.
    """

    xy_m: Floats
    direction_deg: Floats
    probability: Floats
    speed_ms: Floats
    """(directions, turbines)"""
    power_kw: Floats
    """(directions, turbines)"""
    gross_kw: Floats
    """(directions, turbines): the same without wakes."""

    @property
    def turbine_aep_mwh(self) -> Floats:
        return self.probability @ self.power_kw * MWH_PER_KW

    @property
    def turbine_loss(self) -> Floats:
        """The share of each turbine's energy that wakes take."""
        return wake_loss(self.probability @ self.power_kw, self.probability @ self.gross_kw)

    @property
    def direction_loss(self) -> Floats:
        """The share of the farm's energy that wakes take in each direction."""
        return wake_loss(self.power_kw.sum(axis=1), self.gross_kw.sum(axis=1))


@dataclass(frozen=True, eq=False)
class Field:
    """Wind speed at the cell centres of one direction's lattice, each array (planes, columns)."""

    x_m: Floats
    y_m: Floats
    speed_ms: Floats


def wake_loss(net: Floats, gross: Floats) -> Floats:
    """1 − net / gross, and zero where there is nothing to lose."""
    return 1 - np.divide(net, gross, out=np.ones(np.shape(net)), where=gross > 0)


def breakdown(problem: Problem, layout: Any) -> Breakdown:
    xy, x = one_layout(problem, layout)
    if problem.summed is not None:
        require_covered(problem, Points.single(xy))
        summed = summed_evaluator(problem)
        return Breakdown(xy, summed.direction_deg, *by_turbine(summed, xy, x))
    model = paper_evaluator(problem)
    cases, wind = model.cases, problem.wind
    deficit, power = (values[0] for values in model.by_turbine(Points(xy[None], x[None])))

    def by_direction(values: Floats) -> Floats:
        return np.bincount(cases.direction, values) / cases.probability

    slowed = np.column_stack([by_direction(w * cases.speed_ms) for w in cases.weights.T[1:]])
    free_ms = by_direction(wind.probability * wind.speed_ms)
    free_kw = by_direction(cases.weights.sum(axis=1) * problem.turbine.power(cases.speed_ms))
    return Breakdown(
        xy,
        cases.direction_deg,
        cases.probability,
        free_ms[:, None] - np.einsum("dl,dnl->dn", slowed, deficit),
        power.sum(axis=-1) / cases.probability[:, None],
        np.outer(free_kw, x),
    )


def field(
    problem: Problem, layout: Any, direction_deg: float, speed_ms: float, beyond_d: float = 0.0
) -> Field:
    """The field in one wind; `beyond_d` lengthens the lattice so that the last wakes show."""
    xy, x = one_layout(problem, layout)
    speed = checks.number("speed_ms", speed_ms, 0, TOP_SPEED_MS)
    direction = np.array([checks.number("direction_deg", direction_deg) % 360])
    if problem.summed is not None:
        require_covered(problem, Points.single(xy))
        points, speeds = flow_map(summed_evaluator(problem), xy, x, direction[0], speed, beyond_d)
        return Field(points[..., 0], points[..., 1], speeds)
    require_alone(problem)
    lattice, kernel, turbine = build_lattice(problem, direction), problem.kernel, problem.turbine
    cells = np.stack(lattice.locate(xy, np.array(0)), axis=-1)
    low = cells.min(axis=0, initial=0)
    high = np.maximum(cells.max(axis=0, initial=0) + 1, lattice.shapes[0])
    if not isinstance(problem.site, Grid):
        low[1] -= lattice.margins[0] * (low[1] < 0)
        high[1] += lattice.margins[0] * (high[1] > lattice.shapes[0, 1])
    high[0] += math.ceil(beyond_d / problem.lattice_cell_d[0])
    check_size(high - low)
    mask = np.zeros(high - low)
    ct = float(turbine.ct(speed)) if kernel.thrust_exponent else kernel.reference_ct
    if turbine.power_kw(speed) > 0 and ct > 0:
        np.maximum.at(mask, tuple((cells - low).T), x)
    with jax.enable_x64(True):
        arguments = mask, np.array(Coefficients.of(kernel)), np.array(ct / kernel.reference_ct)
        program = dispatch.compiled(_sweep, lattice.half_width, jax.local_devices()[0], *arguments)
        relative = np.asarray(program(*arguments))
    plane, column = np.mgrid[low[0] : high[0], low[1] : high[1]]
    centres = lattice.position_m(plane, column, 0)
    return Field(centres[..., 0], centres[..., 1], speed * relative)


def _sweep(half_width: int, x: jax.Array, numbers: jax.Array, thrust_ratio: jax.Array) -> jax.Array:
    c = Coefficients(*numbers)
    return sweep(x, c._replace(rho=rho_at(c, thrust_ratio)), half_width)
