"""FLORIS's models as references."""

import copy
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, located
from ..extras import import_extra
from ..model.turbine import Turbine
from ..model.wake.registry import TURBULENCE
from .libraries import curves, hub_height_m, other_turbine
from .wake_model import Farm, WakeModel, Winds


def file_model(path: Path, turbine: Turbine, ti: float | None) -> WakeModel:
    """The model of a FLORIS input file. A relative turbine library is sought beside the file first."""
    floris = import_extra("floris", "floris", f"the model in {path.name}")
    with located(path):
        try:
            settings = floris.utilities.load_yaml(path)
            shelf = settings["farm"].get("turbine_library_path")
            if shelf and (path.parent / shelf).is_dir():
                settings["farm"]["turbine_library_path"] = path.parent / shelf
            model = floris.FlorisModel(settings)
        except Exception as error:  # FLORIS has no error class of its own
            reason = " ".join(f"{type(error).__name__}: {error}".split())
            raise InputError(f"FLORIS cannot use this input ({reason}); give a FLORIS 4 input file") from None
        return given_model(model, turbine, ti)


def given_model(model: Any, turbine: Turbine, ti: float | None = None) -> WakeModel:
    """A caller's `FlorisModel`, which is left as it is. Its layout, winds and set points are not used."""
    settings = copy.deepcopy(model.core.as_dict())
    flow, own = settings["flow_field"], copy.deepcopy(model.core.farm.turbine_definitions[0])
    curve = [own["power_thrust_table"].get(column, [0]) for column in ("wind_speed", "power")]
    notes = other_turbine(turbine, "FLORIS", own["rotor_diameter"], lambda v: np.interp(v, *curve))
    if notes:
        own = _turbine(turbine, flow["air_density"])
    if ti is None:
        given = np.ravel(flow["turbulence_intensities"])
        ti = float(given.mean()) if len(given) else TURBULENCE
        if not len(given) or np.ptp(given):
            notes += (f"The FLORIS model has no single turbulence intensity: {ti:.3g} is used.",)
    if flow.pop("heterogeneous_inflow_config", None):
        notes += ("The FLORIS model's heterogeneous inflow is left out.",)
    flow["reference_wind_height"] = own["hub_height"]  # the problem's wind is that at the hub
    name = settings["wake"]["model_strings"]["velocity_model"]
    return WakeModel(f"FLORIS's {name}, ti {ti:.3g}", partial(_power_kw, settings, own, ti), notes)


def _power_kw(settings: dict[str, Any], own: dict[str, Any], ti: float, farm: Farm, winds: Winds) -> Floats:
    from floris import FlorisModel

    settings, (direction, speed) = copy.deepcopy(settings), winds.listed()
    flow = settings["flow_field"]
    types = [own, *(_turbine(t, flow["air_density"], f"other_{i}") for i, t in enumerate(farm.types[1:]))]
    x, y = (farm.xy_m - farm.xy_m[0]).T
    settings["farm"] |= {"layout_x": x, "layout_y": y, "turbine_type": [types[kind] for kind in farm.kind]}
    flow |= {
        "wind_directions": direction,
        "wind_speeds": speed,
        "turbulence_intensities": np.full(len(speed), ti),
    }
    model = FlorisModel(settings)
    model.run()
    return model.get_turbine_powers().reshape(*winds.speed_ms.shape, len(x)).swapaxes(1, 2) / 1000


def _turbine(turbine: Turbine, air_density: float, name: str = "own") -> dict[str, Any]:
    """Its curves hold at the model's air density, so that FLORIS corrects nothing."""
    from floris.turbine_library import build_cosine_loss_turbine_dict

    table = dict(zip(("wind_speed", "power", "thrust_coefficient"), curves(turbine), strict=True))
    return build_cosine_loss_turbine_dict(
        table,
        name,
        hub_height=hub_height_m(turbine),
        rotor_diameter=turbine.diameter_m,
        ref_air_density=air_density,
    )
