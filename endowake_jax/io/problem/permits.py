"""The `noise` and `turbulence` sections of a problem file, and `layout.ellipse`."""

import re
from typing import Any

import numpy as np
from pydantic import Field

from ...errors import InputError, located
from ...model.permits import Ellipse, Noise, Turbulence
from ...model.site import Area, Grid
from ..source import Source, listed
from ..tables import columns
from ..tables.columns import Column
from ..tables.table import read_table
from .schema import Name, Number, Numbers, Section, TableFile, names_file, parse
from .sites import read_points
from .winds import measured_turbulence

_OF_RECEPTORS = {
    "limit_db": Column(
        "limit limitdb noiselimit",
        {"db": 1, "dba": 1},
        role="limit_db",
        within=r"limit|grenzwert|richtwert|\birw\b|criteri|threshold|demand|allowed|permitted",
        unless="speed|distance|height|margin|exceed",
    ),
    "height_m": Column(
        "height",
        {"m": 1, "ft": 0.3048},
        role="height_m",
        within=r"(recei|recep|im+ission)\w* height|height (agl|above ground)",
    ),
}
_HIGH_HOME_M = 20
_IN_DECIBELS = re.compile(r"(?<![a-z])db ?\(?a?(?![a-z])", re.IGNORECASE)
_INTENSITY = Column("intensity ambient ti", columns.CT.units, role="intensity", within=r"\bti\b|turbulence")


class EllipseSection(Section):
    along_d: Number
    across_d: Number
    direction_deg: Number


class NoiseSection(Section):
    receptors: Any
    limit_db: Number | None = None
    sound_power_db: Numbers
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
    if "limit_db" not in homes.values and (levels := list(filter(_IN_DECIBELS.search, homes.unread))):
        origin.log.notes.append(
            f"The receptors' {listed(map(repr, levels), 3)} is not read as their limit; "
            "`columns: {limit_db: HEADING}` names one."
        )
    if (high := homes.values.get("height_m", np.zeros(0)) > _HIGH_HOME_M).any():
        origin.log.notes.append(
            f"{high.sum():,} of the receptors are over {_HIGH_HOME_M} m above the ground; if their heights "
            "are above the sea, add `columns: {height_m: null}` beside the file's name."
        )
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
    elif names_file(ambient):
        source = parse(TableFile, ambient, "turbulence.ambient").source(origin, "turbulence.ambient")
        with located(source.part), located(source.path):
            rows = read_table(source, {"speed": columns.SPEED, "intensity": _INTENSITY}, "speed_ms,intensity")
            given |= {"ambient": rows["intensity"], "ambient_speeds_ms": rows["speed"]}
        source.note(*rows.notes)
        source.record("turbulence intensities by speed", **rows.details())
    elif isinstance(ambient, list):
        raise InputError("turbulence.ambient is a list; give {speed_ms: [...], intensity: [...]}, or a file")
    elif isinstance(ambient, dict):
        table = parse(AmbientTable, ambient, "turbulence.ambient")
        given |= {"ambient": table.intensity, "ambient_speeds_ms": table.speed_ms}
    origin.log.notes.append(note)
    with located("turbulence"):
        return Turbulence(**given)
