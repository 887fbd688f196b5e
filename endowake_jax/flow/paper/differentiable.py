"""A problem's power as a pure function of the kernel and of x, for the caller's own `grad`."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ...errors import InputError
from ...model.layouts import Points, one_layout
from ...model.site import Grid
from ..curves import Curves
from .evaluator import PaperEvaluator
from .point_sweep import Lanes, PointPlan, dense_deficits, lane_power
from .sweep import Coefficients, Stencil, float_type, rho_at, taps

Power = Callable[[Coefficients, ArrayLike], Array]

_CELLS_AT_ONCE = 2_000_000


def power_function(model: PaperEvaluator, sites: Any) -> Power:
    """See `endowake_jax.power_function`."""
    problem, site = model.problem, model.problem.site
    if sites is not None:
        xy = one_layout(problem, sites)[0]
    elif isinstance(site, Grid):
        xy = site.centres_m(list(np.ndindex(site.shape)), problem.turbine.diameter_m)
    else:
        raise InputError("a real site has no cells; pass `sites`, an (n, 2) array in metres")
    points, stencil = Points.single(xy), Stencil(2, model.stencil.half_width)
    groups = [(group, *next(model.place(points, group))) for group in model.lattice.groups()]

    def power(coefficients: Coefficients, x: ArrayLike) -> Array:
        given = jnp.asarray(x)
        dtype = float_type(coefficients, given)
        c = jax.tree.map(lambda value: jnp.asarray(value, dtype), coefficients)
        weights, rho = taps(c), rho_at(c, jnp.asarray(model.cases.thrust_ratio, dtype))
        curves = Curves(jnp.asarray(model.knots, dtype), jnp.asarray(model.coefficients, dtype))
        share = given.astype(dtype).reshape(len(xy))
        total = jnp.zeros(len(xy), dtype)
        for group, (planes, columns), _, plane, column in groups:
            # Directions are swept a few at a time, and again on the way back, to bound memory.
            chunk = int(np.clip(_CELLS_AT_ONCE // (planes * columns), 1, len(group)))
            plan = PointPlan(stencil, int(planes), int(columns), chunk, sparse=False)
            order = np.arange(-(-len(group) // chunk) * chunk).reshape(-1, chunk)
            wrapped = order % len(group)
            lanes = Lanes(
                jnp.asarray(plane[0][wrapped], jnp.int32),
                jnp.asarray(column[0][wrapped], jnp.int32),
                jnp.where((order == wrapped)[..., None], share[None, None], 0),
                jnp.asarray(group[wrapped], jnp.int32),
            )

            def one_chunk(part: Lanes, plan: PointPlan = plan) -> Array:
                deficit = dense_deficits(plan, part, weights, rho)
                return (part.x * lane_power(part, deficit, curves).sum(axis=2)).sum(axis=0)

            total += jax.lax.map(jax.checkpoint(one_chunk), lanes).sum(axis=0)
        return total.reshape(given.shape)

    return power
