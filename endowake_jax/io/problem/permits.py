"""The `noise` and `turbulence` sections of a problem file, and `layout.ellipse`."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from ...errors import InputError, located
from ...model.permits import Ellipse, Noise, Turbulence
from ...model.site import Area, Grid
from ..source import Source
from ..tables.columns import Column
from .schema import Name, Number, Section, as_list, parse
from .sites import read_points
from .winds import measured_turbulence

_OF_RECEPTORS = {
    "limit_db": Column(
        "limit limitdb noiselimit", {"db": 1, "dba": 1}, role="limit_db", within="limit|grenzwert|richtwert"
    ),
    "height_m": Column("height", {"m": 1, "ft": 0.3048}, role="height_m"),
}


class EllipseSection(Section):
    along_d: Number
    across_d: Number
    direction_deg: Number


class NoiseSection(Section):
    receptors: Any
    limit_db: Number | None = None
    sound_power_db: Annotated[list[Number], BeforeValidator(as_list)]
    ground: Number = Noise.ground
    height_m: Number = 4
    temperature_c: Number = Noise.temperature_c
    humidity_percent: Number = Noise.humidity_percent


class TurbulenceSection(Section):
    turbine_class: Name = Field(alias="class")
    ambient: Any = "measured"
    wohler: Number = Turbulence.wohler
    speeds_ms: list[Number] | None = None


class AmbientTable(Section):
    speed_ms: list[Number]
    intensity: list[Number]


def read_ellipse(value: Any) -> Ellipse:
    section = parse(EllipseSection, value, "layout.ellipse")
    with located("layout.ellipse"):
        return Ellipse(**section.given())


def read_noise(origin: Source, value: Any, site: Area | Grid) -> Noise:
    """A receptor's own limit and height come before the section's."""
    section = parse(NoiseSection, value, "noise")
    homes = read_points(origin, section.receptors, "noise.receptors", site, _OF_RECEPTORS)
    given = section.given("receptors")
    for key in _OF_RECEPTORS:
        own = homes.values.get(key, np.full(len(homes.xy_m), np.nan))
        given[key] = np.where(np.isnan(own), given.get(key, np.nan), own)
        if lacking := int(np.isnan(given[key]).sum()):
            raise InputError(
                f"noise.{key} is missing, and {lacking} receptors have none of their own; add it"
            )
    with located("noise"):
        return Noise(homes.xy_m, **given, names=homes.names)


def read_turbulence(origin: Source, value: Any) -> Turbulence:
    section = parse(TurbulenceSection, value, "turbulence")
    given, ambient = section.given(), section.ambient
    note = "The ambient turbulence is as given, and is taken to be the representative value."
    if ambient in (None, "measured"):
        found = measured_turbulence(origin)
        given, note = given | {"ambient": found.intensity, "ambient_speeds_ms": found.speed_ms}, found.origin
    elif isinstance(ambient, dict):
        table = parse(AmbientTable, ambient, "turbulence.ambient")
        given |= {"ambient": table.intensity, "ambient_speeds_ms": table.speed_ms}
    origin.log.notes.append(note)
    with located("turbulence"):
        return Turbulence(**given)
