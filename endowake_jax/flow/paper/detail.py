"""What lies behind a score in the paper form: each turbine's speed and power, and the field."""

import math
from typing import TYPE_CHECKING

import jax
import numpy as np

from ...arrays import Floats
from ...model.layouts import Points
from ...model.site import Grid
from .. import dispatch
from ..form import Breakdown, Field
from ..lattice import build_lattice, check_size
from .sweep import Coefficients, rho_at, sweep

if TYPE_CHECKING:
    from .evaluator import PaperEvaluator


def breakdown(model: "PaperEvaluator", xy_m: Floats, x: Floats) -> Breakdown:
    cases, wind = model.cases, model.problem.wind
    deficit, power = (values[0] for values in model.by_turbine(Points(xy_m[None], x[None])))

    def by_direction(values: Floats) -> Floats:
        return np.bincount(cases.direction, values) / cases.probability

    slowed = np.column_stack([by_direction(w * cases.speed_ms) for w in cases.weights.T[1:]])
    free_ms = by_direction(wind.probability * wind.speed_ms)
    free_kw = by_direction(cases.weights.sum(axis=1) * model.problem.turbine.power(cases.speed_ms))
    return Breakdown(
        xy_m,
        cases.direction_deg,
        cases.probability,
        free_ms[:, None] - np.einsum("dl,dnl->dn", slowed, deficit),
        power.sum(axis=-1) / cases.probability[:, None],
        np.outer(free_kw, x),
    )


def field(
    model: "PaperEvaluator", xy_m: Floats, x: Floats, direction_deg: float, speed_ms: float, beyond_d: float
) -> Field:
    problem = model.problem
    lattice, kernel, turbine = (
        build_lattice(problem, np.array([direction_deg])),
        problem.kernel,
        problem.turbine,
    )
    cells = np.stack(lattice.locate(xy_m, np.array(0)), axis=-1)
    low = cells.min(axis=0, initial=0)
    high = np.maximum(cells.max(axis=0, initial=0) + 1, lattice.shapes[0])
    if not isinstance(problem.site, Grid):
        low[1] -= lattice.margins[0] * (low[1] < 0)
        high[1] += lattice.margins[0] * (high[1] > lattice.shapes[0, 1])
    high[0] += math.ceil(beyond_d / problem.lattice_cell_d[0])
    check_size(high - low)
    mask = np.zeros(high - low)
    ct = float(turbine.ct(speed_ms)) if kernel.thrust_exponent else kernel.reference_ct
    if turbine.power_kw(speed_ms) > 0 and ct > 0:
        np.maximum.at(mask, tuple((cells - low).T), x)
    with jax.enable_x64(True):
        arguments = mask, np.array(Coefficients.of(kernel)), np.array(ct / kernel.reference_ct)
        program = dispatch.compiled(_sweep, lattice.half_width, jax.local_devices()[0], *arguments)
        relative = np.asarray(program(*arguments))
    plane, column = np.mgrid[low[0] : high[0], low[1] : high[1]]
    centres = lattice.position_m(plane, column, 0)
    return Field(centres[..., 0], centres[..., 1], speed_ms * relative)


def _sweep(half_width: int, x: jax.Array, numbers: jax.Array, thrust_ratio: jax.Array) -> jax.Array:
    c = Coefficients(*numbers)
    return sweep(x, c._replace(rho=rho_at(c, thrust_ratio)), half_width)
