"""The column headings that are understood, and their units."""

import math
import re
import unicodedata
from dataclasses import dataclass, field

from ..errors import InputError


@dataclass(frozen=True)
class Column:
    """`names` are spelt without case, spaces or punctuation. `units` give factors to our unit."""

    names: str
    units: dict[str, float] = field(default_factory=dict)
    text: bool = False


_LENGTH = {"m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3, "ft": 0.3048}
_SPEED = {
    "ms": 1.0,
    "ms1": 1.0,
    "mps": 1.0,
    "kmh": 1 / 3.6,
    "mph": 0.44704,
    "kn": 1852 / 3600,
    "kt": 1852 / 3600,
    "knots": 1852 / 3600,
}
_POWER = {"kw": 1.0, "w": 1e-3, "mw": 1e3}
_ANGLE = {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "degn": 1.0, "n": 1.0, "rad": 180 / math.pi}
_SHARE = {"-": 1.0, "percent": 0.01}

# Percent in a rose is left as it is: the rose is rescaled, and says so.
FREQUENCY = Column(
    "probability frequency freq freqval prob p f weight sectorprobability sectorfrequency",
    {"-": 1.0, "percent": 1.0, "h": 1.0, "hours": 1.0},
)
DIRECTION = Column("direction winddirection wd wdir dir winddir sector sectorcentre sectorcenter", _ANGLE)
SPEED = Column("speed windspeed ws wsp u v velocity", _SPEED)
WEIBULL_A = Column("a weibulla scale weibullscale", _SPEED)
WEIBULL_K = Column("k weibullk shape weibullshape", {"-": 1.0})
TIME = Column("time timestamp date datetime", text=True)
POWER = Column("power p poweroutput", _POWER | _SHARE)
CP = Column("cp powercoefficient", _SHARE)
CT = Column("ct thrustcoefficient", _SHARE)
X = Column("x east easting utmx", _LENGTH)
Y = Column("y north northing utmy", _LENGTH)
LONGITUDE = Column("lon long longitude lng", _ANGLE)
LATITUDE = Column("lat latitude", _ANGLE)
ROW = Column("row")
COLUMN = Column("column col")
LAYOUT = Column("layout layoutid", text=True)
POLYGON = Column("polygon polygonid part zone", text=True)
COST = Column("cost", _POWER)
EFFICIENCY = Column("efficiency farmefficiency wfefficiency wfeffciency eff", _SHARE)
TURBINE = Column("turbine wt turbineindex")
WEIGHT = Column("weight samples nsamples", {"-": 1.0})
STANDARD_ERROR = Column("standarderror standarderrorofthemean sem", _SHARE | _POWER)
ALONG = Column("x along", {"d": 1.0})
ACROSS = Column("y across", {"d": 1.0})
DEFICIT = Column("deficit", _SHARE)


def recognise(heading: str, columns: dict[str, Column]) -> tuple[str, str] | None:
    """The key of the column that a heading names, and its unit ("" if it gives none)."""
    text = unicodedata.normalize("NFKC", heading).lower().replace("%", " percent ")
    bracket = re.fullmatch(r"([^\[(]*)[\[(]([^\])]*)[\])]\W*", text)
    words = re.findall(r"[^\W_]+", (bracket[1] if bracket else text).replace("ø", ""))
    for key, column in columns.items():
        for cut in range(len(words), 0, -1):
            if "".join(words[:cut]) in column.names.split():
                rest = "".join(words[cut:]).removeprefix("in")
                if not rest or rest in column.units:
                    return key, (unit_of(bracket[2]) if bracket else "") or rest
    return None


def unit_of(text: str) -> str:
    """A unit in the spelling of `Column.units`. A degree sign, in any code page, is no unit."""
    text = unicodedata.normalize("NFKC", text).lower().replace("%", "percent").strip(" []()")
    return "-" if text in ("-", "1") else re.sub("[^a-z0-9]", "", text)


def factor(key: str, column: Column, unit: str) -> float:
    if not unit or column.text:
        return 1.0
    if unit not in column.units:
        known = ", ".join(column.units) or "no unit"
        raise InputError(f"the unit of column {key}, {unit!r}, is not known; use {known}")
    return column.units[unit]
