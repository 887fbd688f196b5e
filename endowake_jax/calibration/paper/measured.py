"""The paper form's side of a fit to measurements."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ... import limits
from ...arrays import Floats
from ...errors import InputError
from ...flow.curves import Curves, look_up
from ...flow.lattice import build_lattice
from ...flow.paper.point_sweep import Lanes, PointPlan, dense_deficits
from ...flow.paper.sweep import Coefficients, Stencil, rho_at, taps
from ...model.layouts import Points
from ...model.problem import Problem
from ...model.wake.fit import Fit
from ...model.wake.kernel import Kernel
from ...model.wake.measurements import Measurements
from ...model.wind import Wind
from ..optimise import constrain, first_guess, kernel_at, least_squares, quick_jit, unconstrain
from ..training import fit_cell_d

_THRUST_SPAN = 1.15  # thrust must vary by this factor before its exponent is fitted
_MOST_CELLS = 2_000_000_000
_CELLS_AT_ONCE = 8_000_000


def fit_paper(
    problem: Problem,
    points: Points,
    data: Measurements,
    target: Floats,
    root_weight: Floats,
    start: Coefficients | None,
    steps: int,
) -> tuple[Kernel, Floats]:
    """The paper form that best gives the efficiencies `target`, and the loss after each step."""
    if isinstance(problem.wake, Fit):
        # A spread of directions takes even axial winds off a grid's axes.
        wind = Wind(data.direction_deg + data.spread_deg / 7, data.speed_ms, data.weight)
        width, length = fit_cell_d(replace(problem, wind=wind), problem.wake)
        exponent = float(problem.turbine.thrust is not None)
    else:
        (length, width), exponent = problem.lattice_cell_d, problem.kernel.thrust_exponent
    ct = problem.turbine.ct(data.speed_ms[root_weight > 0])
    varies = bool(ct.max() > _THRUST_SPAN * ct.min())
    kernel = Kernel(0, 0, 0, 0, width, length, exponent, max(float(ct.max()), 1e-3), origin="measurements")
    predict, arrays = _predictor(replace(problem, wake=kernel), points, data)

    def residuals(angles: Array, given: Any) -> Array:
        arrays, target, root_weight = given
        c = constrain(angles) if varies else constrain(angles)._replace(thrust_exponent=exponent)
        return root_weight * (predict(c, arrays) - target)

    begin = first_guess(width, length) if start is None else unconstrain(start)
    angles, _, losses = least_squares(residuals, (arrays, target, root_weight), begin, 1e-7, steps)
    return kernel_at(angles, kernel, varies), losses


def predict_paper(problem: Problem, points: Points, data: Measurements) -> Floats:
    """The efficiency that the four numbers of the problem's kernel give for each row of `data`."""
    predict, arrays = _predictor(problem, points, data)
    with jax.enable_x64(True):
        return np.asarray(quick_jit(predict)(Coefficients.of(problem.kernel), arrays))


def _predictor(problem: Problem, points: Points, data: Measurements) -> tuple[Any, Any]:
    """A pure function (coefficients, arrays) → each row's efficiency, and its arrays."""
    layout, direction, speed, lane, blur = data.winds()
    lattice, used = build_lattice(problem, direction), points.x[layout] > 0
    plane, column = lattice.locate(points.xy_m[layout], np.arange(len(speed)))
    (planes, columns), stencil = lattice.shapes.max(axis=0).tolist(), Stencil(2, lattice.half_width)
    if (used & ((plane < 0) | (plane >= planes) | (column < 0) | (column >= lattice.shapes[:, 1:]))).any():
        raise InputError("the measured layout lies outside the problem's site; enlarge the site")
    limits.within(len(speed) * planes * columns, _MOST_CELLS, "cells to sweep", "bin the measurements")
    chunk = int(np.clip(_CELLS_AT_ONCE // (planes * columns), 1, len(speed)))
    chunks = -(-len(speed) // chunk)
    order = (np.arange(chunks * -(-len(speed) // chunks)) % len(speed)).reshape(chunks, -1)
    plan = PointPlan(stencil, planes, columns, order.shape[1], sparse=False)
    turbine = problem.turbine
    thrust = np.maximum(turbine.ct(speed), 1e-9) / problem.kernel.reference_ct
    # On an oblong grid the narrower lattices end early, and the free stream starts there.
    live = np.arange(columns) < lattice.shapes[:, 1:]
    cells: Any = (np.where(used, plane, planes), np.where(used, column, 0), used, np.arange(len(speed)))
    arrays = (
        jax.tree.map(lambda a: a[order], (Lanes(*cells), thrust, speed, live)),
        np.maximum(turbine.power_kw(speed), 1e-9),
        lane,
        data.turbine,
    )
    curve = Curves(turbine.power.knots, turbine.power.coefficients)

    def predict(c: Coefficients, arrays: Any) -> Array:
        parts, free_kw, lane, which = arrays

        def one_chunk(part: Any) -> Array:
            lanes, thrust, speed, live = part
            deficit = dense_deficits(plan, lanes, taps(c), rho_at(c, thrust)[None, None], live.T)
            waked = speed[:, None] * (1 - deficit[..., 0])
            power = jnp.where(lanes.x, look_up(curve, jnp.zeros(waked.shape, jnp.int32), waked), 0)
            mean = power.sum(axis=1) / jnp.maximum(lanes.x.sum(axis=1), 1).astype(power.dtype)
            return jnp.column_stack([power, mean])  # so that turbine number −1 is the farm

        power = jax.lax.map(jax.checkpoint(one_chunk) if chunks > 1 else one_chunk, parts)
        efficiency = power.reshape(-1, power.shape[-1])[: len(free_kw)] / free_kw[:, None]
        return efficiency[lane, which[:, None]] @ blur

    return predict, arrays
