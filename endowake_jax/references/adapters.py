"""Turn whatever a user gives as a reference model into a `WakeModel`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError
from ..model.turbine import Turbine
from ..model.wake.fit import Fit
from ..model.wake.registry import MODELS, TURBULENCE
from . import floris, pywake
from .gaussian import gaussian_power
from .wake_model import Farm, WakeModel, Winds


def wake_model(turbine: Turbine, model: Any) -> WakeModel:
    """One interface to a `Fit`'s model, a PyWake model, a `FlorisModel` or a caller's function."""
    if isinstance(model, Fit):
        return _named(turbine, model)
    packages = {kind.__module__.partition(".")[0] for kind in type(model).__mro__}
    if "py_wake" in packages and hasattr(model, "windTurbines"):
        return pywake.given_model(model, turbine)
    if "floris" in packages and hasattr(model, "core"):
        return floris.given_model(model, turbine)
    if packages & {"py_wake", "floris"} or isinstance(model, type) or not callable(model):
        raise InputError(
            f"the model is a {type(model).__name__}; give an ew.Fit, a PyWake wind-farm model, a "
            "FlorisModel, or a function (xy_m, direction_deg, speed_ms) -> kW as (winds, turbines)"
        )
    return WakeModel(getattr(model, "__name__", type(model).__name__), partial(_function_kw, model))


def _named(turbine: Turbine, fit: Fit) -> WakeModel:
    if fit.file is not None:
        return floris.file_model(Path(fit.file), turbine, fit.ti)
    entry, notes = MODELS[fit.model], []
    if fit.has_growth_rate and fit.ti is not None:
        notes.append(f"The {fit.model} model has no use for ti: its wakes grow at the rate k.")
    if entry.follows_thrust and turbine.thrust is None:
        notes.append("The turbine has no thrust curve: Ct is taken as 8/9 at every speed.")
    power_kw = pywake.named_power(fit, turbine) if entry.library else partial(gaussian_power, fit)
    setting = f"k {fit.k:g}" if fit.has_growth_rate else f"ti {fit.ti or TURBULENCE:g}"
    return WakeModel(f"{fit.model}, {setting}", power_kw, tuple(notes), entry.follows_thrust)


def _function_kw(function: Callable[..., ArrayLike], farm: Farm, winds: Winds) -> Floats:
    if farm.kind.any():
        raise InputError("a function knows one type of turbine, and `existing` holds another; use a library")
    direction, speed = winds.listed()
    power = np.asarray(function(farm.xy_m.copy(), direction, speed.copy()), np.float64)
    if power.shape != (len(speed), len(farm.xy_m)):
        raise InputError(
            f"the model returns shape {power.shape} for {len(speed)} winds and {len(farm.xy_m)} "
            "turbines; return the kW of each turbine in each wind, as (winds, turbines)"
        )
    return power.reshape(*winds.speed_ms.shape, -1).swapaxes(1, 2)
