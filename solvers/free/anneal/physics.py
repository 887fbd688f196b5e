"""A problem's wake model, as the annealer's tables take it."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from endowake_jax.arrays import Floats
from endowake_jax.flow.evaluator import summed_evaluator
from endowake_jax.model.problem import Problem
from endowake_jax.references.power import reference_wake

from ..geometry.site import Site
from .tables import Physics


def physics_of(problem: Problem, site: Site, by_reference: bool, check: Callable[[], None]) -> Physics:
    """The summed form, or with `by_reference` the same around the reference model's own lone wake.

    The far wake decides between good layouts, and there a fit is least like its reference.
    `check` is called during long preparations, and may raise to end them.
    """
    model, resource = summed_evaluator(problem), problem.resource
    directions, owned = len(model.direction_deg), model.owned
    speed_ms = _telling_speed(problem)
    scale = max(float(model.summed.amplitude_at(speed_ms)), 1e-3) ** -2

    def term(along: Floats, across: Floats) -> Floats:
        if by_reference:
            return scale * reference_wake(problem, along, across, speed_ms)
        return model.lone_wake(along, across)

    def power_kw(xy: Floats, e: Floats) -> Floats:
        check()
        if resource is None:
            return np.repeat(model.power_at(np.tile(e, (directions, 1)))[None], len(xy), axis=0)
        known = resource.covers(site.metres(xy))[:, None]
        curves = model.curves_at(
            site.metres(np.where(known, xy, site.spots[KDTree(site.spots).query(xy)[1]]))
        )
        steps = np.arange(curves.table.shape[-1]) * curves.r_step
        mixing = np.array([np.interp(np.sqrt(e), steps, one) for one in np.eye(len(steps))])
        return (curves.table @ mixing)[:, curves.sector] * curves.share[:, None]

    def background(xy: Floats) -> Floats:
        check()
        return model.background(site.metres(xy)).T

    def owned_kw(e: Floats) -> Floats:
        each = [np.hstack([g.power_at(np.full(g.e.shape, value)) for g in owned]) for value in e]
        return np.transpose(each)

    return Physics(
        model.direction_deg,
        term,
        power_kw,
        float(np.max(problem.site.cost_kw)),
        resource is None,
        background if problem.existing else None,
        site.diameters(np.vstack([np.zeros((0, 2)), *(group.xy_m for group in owned)])),
        np.hstack([group.e for group in owned]).T if owned else None,
        owned_kw if owned else None,
    )


def _telling_speed(problem: Problem) -> float:
    """The median wind speed, each weighted by the power that a wake takes there."""
    wind, power = problem.wind, problem.turbine.power_kw
    order = np.argsort(wind.speed_ms)
    speed = wind.speed_ms[order]
    taken = np.cumsum(wind.probability[order] * np.maximum(power(speed) - power(0.8 * speed), 0))
    return float(speed[np.searchsorted(taken, taken[-1] / 2)])
