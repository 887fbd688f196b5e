"""PyWake's models as references."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Floats
from ..extras import import_extra
from ..model.turbine import Turbine
from ..model.wake.fit import Fit
from ..model.wake.registry import MODELS, TURBULENCE
from .libraries import curves, hub_height_m, other_turbine
from .wake_model import Farm, WakeModel, Winds


def named_power(fit: Fit, turbine: Turbine) -> Callable[[Farm, Winds], Floats]:
    """The power under one of PyWake's literature models, as the registry names it."""
    need = partial(import_extra, extra="pywake", purpose=f"the {fit.model} model")
    site = need("py_wake.site").UniformSite(ti=fit.ti or TURBULENCE)
    if not fit.has_growth_rate:
        need("h5py")  # for the Gaussian models' table of rotor overlaps
    module, _, name = MODELS[fit.model].definition.rpartition(".")
    definition = getattr(need(f"py_wake.literature.{module}"), name)
    settings = {"k": float(fit.k)} if fit.has_growth_rate else {}
    return partial(_power_kw, definition(site, _turbine(turbine), **settings))


def given_model(model: Any, turbine: Turbine) -> WakeModel:
    """A caller's `WindFarmModel`, which is left as it is. The wind is the problem's, not its site's."""
    from py_wake.site import XRSite

    model, own = copy.copy(model), model.windTurbines
    notes: tuple[str, ...] = ("The PyWake model has several types of turbine: the problem's is used in it.",)
    if len(own.types()) == 1:
        notes = other_turbine(turbine, "PyWake", float(own.diameter()), lambda v: own.power(v) / 1000)
    if notes:
        model.windTurbines = _turbine(turbine)
    data = getattr(model.site, "ds", None)
    if data is not None and (places := {"x", "y", "i"} & set(data.dims)):
        even = {"P": 1.0} | (
            {"TI": data["TI"].mean(list(places & set(data["TI"].dims)))} if "TI" in data else {}
        )
        model.site = XRSite(type(data)(even))
        notes += ("The PyWake site varies from place to place: its wakes are taken on flat, even ground.",)
    return WakeModel(f"PyWake's {type(model.wake_deficitModel).__name__}", partial(_power_kw, model), notes)


def _power_kw(model: Any, farm: Farm, winds: Winds) -> Floats:
    from py_wake.wind_turbines import WindTurbines

    kinds: dict[str, Any] = {}
    if farm.kind.any():
        model, own = copy.copy(model), model.windTurbines
        model.windTurbines = WindTurbines.from_WindTurbine_lst([own, *map(_turbine, farm.types[1:])])
        kinds = {"type": farm.kind}
    on_grid = (winds.speed_ms == winds.speed_ms[0]).all()  # PyWake is faster on one
    direction, speed = (winds.direction_deg, winds.speed_ms[0]) if on_grid else winds.listed()
    x, y = (farm.xy_m - farm.xy_m[0]).T
    watts = model(x, y, wd=direction, ws=speed, time=not on_grid, return_simulationResult=False, **kinds)[2]
    return np.reshape(watts, (len(x), *winds.speed_ms.shape)).swapaxes(0, 1) / 1000


def _turbine(turbine: Turbine) -> Any:
    from py_wake.wind_turbines import WindTurbine
    from py_wake.wind_turbines.power_ct_functions import PowerCtTabular

    speed_ms, power_kw, ct = curves(turbine)
    table = PowerCtTabular(speed_ms, power_kw, "kW", ct)
    return WindTurbine(turbine.name, turbine.diameter_m, hub_height_m(turbine), table)
