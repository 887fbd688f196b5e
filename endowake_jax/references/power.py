"""Layouts under a reference model: their power, its gradient, and the model's lone wake."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError
from ..flow import dispatch
from ..model.layouts import as_layouts, as_points
from ..model.problem import Problem
from ..model.turbine import BETZ_THRUST
from ..model.wake.fit import Fit
from ..model.wake.registry import BUILT_IN, MODELS
from .adapters import wake_model
from .gaussian import IEA37_WIDTH, GaussianFlow, gaussian_deficit
from .rose import Rose
from .wake_model import Farm, Winds

_PAIRS_AT_ONCE = 8_000_000  # turbines² × directions in one block of a built-in model
_STATES_AT_ONCE = 60_000  # turbines × winds in one call of another model


def reference_power(problem: Problem, layouts: Any, fit: Any = None) -> Floats:
    """Expected kW of each of the `layouts` under a reference model, in the problem's wind.

    Existing turbines cast their wakes, and their own power is not counted.
    `fit` is a `Fit`, or any model that `fit_model` takes. It defaults to the problem's own.

    Example: `ew.reference_power(problem, problem.layouts, ew.Fit("turbopark"))`
    """
    fit = _own(problem) if fit is None else fit
    model, points = wake_model(problem.turbine, fit), as_points(problem, as_layouts(problem, layouts))
    rose, total = Rose(problem), np.zeros(len(points))

    def expected(farm: Farm, part: slice, _: Any = None) -> float:
        power = model.power_kw(farm, rose.winds.part(part))[:, : farm.counted]
        return float((power * rose.weights(farm.xy_m[: farm.counted], part)).sum())

    for index, (xy, x) in enumerate(zip(points.xy_m, points.x > 0, strict=True)):
        if problem.resource is not None:
            problem.resource.require(xy[x], f"layout {index}, turbine")
        if x.any():
            farm = Farm.beside(problem, xy[x], count_owned=False)
            work, blocks = partial(expected, farm), _blocks(len(farm.xy_m), rose.winds, fit)
            total[index] = sum(dispatch.spread(work, blocks) if has_gradient(fit) else map(work, blocks))
    return total


def has_gradient(fit: Any) -> bool:
    """Whether `reference_gradient` and `reference_wake` know this model. Example: `has_gradient(Fit())`"""
    return isinstance(fit, Fit) and fit.model in BUILT_IN


def reference_gradient(
    problem: Problem, fit: Fit | None = None, check: Callable[[], object] = lambda: None
) -> Callable[[Floats], tuple[float, Floats]]:
    """A function from positions (turbines, 2) in metres to `reference_power` in kW, and kW per metre.

    The gradient is exact, by an adjoint. Nothing is compiled, and any number of turbines will do.
    What the layout takes from owned turbines is subtracted. A turbine off a resource grid yields nothing.
    `check` is called after each block of directions, and may raise to stop the work.

    Example: `kw, slope = reference_gradient(problem)(xy_m)`
    """
    built_in, rose = _built_in(problem, fit), Rose(problem)

    def block(farm: Farm, part: slice, _: Any) -> tuple[float, Floats]:
        winds, counted = rose.winds.part(part), farm.xy_m[: farm.counted]
        flow = GaussianFlow(built_in, farm, winds)
        weight, power = np.zeros(flow.shape), flow.power_kw()
        weight[:, : farm.counted] = rose.weights(counted, part)
        slope = flow.pull_back(weight)
        slope[: farm.counted] += rose.slope(counted, part, power[:, : farm.counted])
        return float((weight * power).sum()), slope

    def with_owned(xy_m: Floats) -> tuple[float, Floats]:
        farm = Farm.beside(problem, np.asarray(xy_m, np.float64), count_owned=True)
        total, gradient = 0.0, np.zeros((len(xy_m), 2))
        blocks = _blocks(len(farm.xy_m), rose.winds, built_in) if farm.counted else ()
        for kw, slope in dispatch.spread(partial(block, farm), blocks):
            total, gradient = total + kw, gradient + slope[: len(xy_m)]
            check()
        return total, gradient

    owned_alone_kw = cache(lambda: with_owned(np.zeros((0, 2)))[0])

    def value_and_gradient(xy_m: Floats) -> tuple[float, Floats]:
        kw, gradient = with_owned(xy_m)
        return kw - owned_alone_kw(), gradient

    return value_and_gradient


def reference_wake(
    problem: Problem, along_d: ArrayLike, across_d: ArrayLike, speed_ms: float, fit: Fit | None = None
) -> Floats:
    """The squared relative deficit behind a lone turbine in a free wind of `speed_ms`.

    A turbine that these sum to e at sees V (1 − √e). That is exact where the thrust is constant,
    as in `iea37`; otherwise a waked turbine's thrust differs a little from a lone one's.

    Example: `reference_wake(problem, along_d=7, across_d=0.5, speed_ms=9)`
    """
    built_in = _built_in(problem, fit)
    if not MODELS[built_in.model].follows_thrust:
        return gaussian_deficit(along_d, across_d, BETZ_THRUST, built_in.k, IEA37_WIDTH) ** 2
    return gaussian_deficit(along_d, across_d, problem.turbine.ct(speed_ms), built_in.k) ** 2


def _own(problem: Problem) -> Fit:
    fit = problem.wake if isinstance(problem.wake, Fit) else problem.reference
    if fit is None:
        raise InputError("the problem's kernel was not fitted to a reference model; name one, as a `fit`")
    return fit


def _built_in(problem: Problem, fit: Fit | None) -> Fit:
    fit = fit or _own(problem)
    if not has_gradient(fit):
        raise InputError(f"the {fit.model} model has no gradient here; use {' or '.join(BUILT_IN)}")
    return fit


def _blocks(turbines: int, winds: Winds, fit: Any) -> Iterator[slice]:
    """Runs of directions, each of which needs a few hundred megabytes at most."""
    directions, speeds = winds.speed_ms.shape
    states = _STATES_AT_ONCE * (4 if has_gradient(fit) else 1) // max(turbines * speeds, 1)
    size = max(min(_PAIRS_AT_ONCE // turbines**2, states), 1)
    return (slice(start, start + size) for start in range(0, directions, size))
