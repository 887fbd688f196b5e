"""A problem's wake model, as the annealer's tables take it."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from endowake_jax.arrays import Floats
from endowake_jax.flow.evaluator import summed_evaluator
from endowake_jax.model.problem import Problem
from endowake_jax.references.power import reference_wake

from ..geometry.site import Site


def lone_wake(problem: Problem, by_reference: bool) -> Callable[[Floats, Floats], Floats]:
    """The term of a turbine's wake at offsets along and across the wind: the reference's, or the fit's."""
    model, speed_ms = summed_evaluator(problem), _typical_speed(problem)
    if not by_reference:
        return model.lone_wake
    scale = max(float(model.summed.amplitude_at(speed_ms)), 1e-3) ** -2
    return lambda along, across: scale * reference_wake(problem, along, across, speed_ms)


def power_kw(problem: Problem, site: Site, xy: Floats, e: Floats) -> Floats:
    """(places, directions, values) of weighted power, from (places, 2) and (values,) of e."""
    model = summed_evaluator(problem)
    if problem.resource is None:
        return np.repeat(model.power_at(np.tile(e, (len(model.direction_deg), 1)))[None], len(xy), axis=0)
    known = problem.resource.covers(site.metres(xy))[:, None]
    curves = model.curves_at(site.metres(np.where(known, xy, site.spots[KDTree(site.spots).query(xy)[1]])))
    steps = np.arange(curves.table.shape[-1]) * curves.r_step
    mixing = np.array([np.interp(np.sqrt(e), steps, one) for one in np.eye(len(steps))])
    return np.asarray((curves.table @ mixing)[:, curves.sector] * curves.share[:, None])


def _typical_speed(problem: Problem) -> float:
    """The median wind speed, each weighted by the power that a wake takes there."""
    wind, power = problem.wind, problem.turbine.power_kw
    order = np.argsort(wind.speed_ms)
    speed = wind.speed_ms[order]
    taken = np.cumsum(wind.probability[order] * np.maximum(power(speed) - power(0.8 * speed), 0))
    return float(speed[np.searchsorted(taken, taken[-1] / 2)])
