"""windIO wind resources: probability tables, Weibull roses and time series."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, located
from ..model.wind import Wind
from .node import Node

_ACROSS_THE_SITE = {"x", "y", "wind_turbine"}
_SYNONYMS = {"speed": "wind_speed", "direction": "wind_direction"}
_USED = ("wind_direction", "wind_speed", "probability", "sector_probability", "weibull_a", "weibull_k")
_COORDINATES = "time", "height", "reference_height", "x", "y", "z", "wind_turbine"


def read_resource(node: Node, direction_step_deg: float) -> Wind:
    """`node` is a `wind_resource`."""
    fields = {_SYNONYMS.get(key, key): node[key] for key in node.names() if key in node}
    with located(node.path or "wind_resource"):
        if "operating" in fields:
            raise InputError("operating switches turbines off in time, which the model cannot; remove it")
        values = {key: _variable(key, fields[key]) for key in _USED if key in fields}
        wind = _wind(values, "time" in fields, direction_step_deg)
        unused = [str(key) for key in fields if key not in _USED + _COORDINATES]
        if unused:
            wind = wind.noted(f"The model does not use the resource's {', '.join(unused)}.")
        heights = [_variable(key, fields[key])[0] for key in ("reference_height", "height") if key in fields]
        return replace(wind, height_m=float(heights[0].flat[0])) if heights and heights[0].size else wind


def _wind(values: dict[str, tuple[Floats, list[Any]]], timed: bool, step_deg: float) -> Wind:
    def flat(key: str, like: Floats | None = None) -> Floats:
        if key not in values:
            raise InputError(f"{key} is missing; add it")
        data = values[key][0]
        if data.ndim > 1:
            raise InputError(
                f"{key} has {data.ndim} dimensions, as for a profile over height; the model has "
                "one wind at hub height, so give a flat list for that height"
            )
        return np.full(len(like), data) if like is not None and not data.ndim else np.atleast_1d(data)

    direction = flat("wind_direction")
    if "weibull_a" in values:
        sector = (flat(key, direction) for key in ("sector_probability", "weibull_a", "weibull_k"))
        frequency, scale, shape = sector
        return Wind.weibull(direction, frequency, scale, shape, step_deg)
    if "probability" not in values:
        if not timed:
            raise InputError("there is no probability, weibull_a or time; give one of them")
        return Wind.series(direction, flat("wind_speed", direction), step_deg)

    speed, (table, dims) = flat("wind_speed"), values["probability"]
    if timed or dims == ["time"]:
        return Wind(direction, flat("wind_speed", direction), flat("probability"))
    table = table.T if dims[:1] == ["wind_speed"] else table
    if table.ndim < 2 and table.size == direction.size * speed.size and 1 in (direction.size, speed.size):
        table = table.reshape(direction.size, speed.size)
    if table.shape != (direction.size, speed.size):
        raise InputError(
            f"probability has shape {table.shape}; give one value for each of the "
            f"{direction.size} wind_direction and {speed.size} wind_speed entries"
        )
    if (table < 0).any():
        raise InputError(f"probability holds {table.min():g}; give numbers of at least 0")
    if "sector_probability" in values:
        sector_share = flat("sector_probability", direction)
        if sector_share.shape != direction.shape:
            raise InputError("sector_probability and wind_direction differ in length; match them")
        # A table whose rows already sum to the sectors' shares is absolute, not conditional.
        if not np.allclose(table.sum(axis=1), sector_share, rtol=0.01):
            table = table * sector_share[:, None]
    return Wind(np.repeat(direction, speed.size), np.tile(speed, direction.size), table.ravel())


def _variable(key: str, node: Node) -> tuple[Floats, list[Any]]:
    """The data and dimensions of a value, without the dimensions of length one."""
    given, dims = (node["data"].value, node.value.get("dims")) if "data" in node else (node.value, [])
    try:
        data = np.asarray(given, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{key} must hold numbers only, in rows of equal length") from None
    dims = [str(d) for d, n in zip(dims if isinstance(dims, list) else [], data.shape, strict=False) if n > 1]
    if across := _ACROSS_THE_SITE.intersection(dims):
        raise InputError(
            f"{key} varies across the site (with {', '.join(sorted(across))}), and the model has "
            "one free stream for the whole site; give the resource at one representative point"
        )
    if key in _USED and {"height", "z"}.intersection(dims):
        raise InputError(f"{key} varies with height; give the resource at hub height alone")
    return data.squeeze(), dims
