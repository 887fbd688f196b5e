"""Cells that give a number in words or as a range. Each function takes a tidy cell."""

import re

import numpy as np

from ...arrays import Floats

_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
COMPASS = {point: 22.5 * i for i, point in enumerate(_POINTS.split())}
_TWELVE = [degrees for degrees in COMPASS.values() if degrees % 90 != 45]

_NUMBER = r"\d+(?:[.,]\d+)?"
_RANGE = re.compile(rf"[\[(>]?\s*(-?{_NUMBER})\s*(?:-|—|to|bis|\.\.+|;|, |-\s*<)\s*(-?{_NUMBER})\s*[\])]?")
_DEGREE_SIGN = re.compile(r"\s*(?:â?[°˚]|(?<=\d)o\b|deg(?:rees?)?)")
_SEXAGESIMAL = re.compile(
    rf"([nsew+-]?)\s*({_NUMBER})(?:\D+?({_NUMBER}))?(?:\D+?({_NUMBER}))?[\s°'\"′’”dm]*([nsew]?)"
)
_LETTERED_SECONDS = re.compile(rf"(\d)\s*m(?:in)?\s*({_NUMBER})\s*s(?:ec)?")  # this s is not south


def number(text: str) -> float | None:
    """A number with either decimal mark and no thousands mark."""
    return float(text.replace(",", ".")) if re.fullmatch(rf"-?{_NUMBER}", text) else None


def limits(cell: str) -> tuple[float, float] | None:
    """The two ends of `4-6`, `4 to 6` or `[4, 6)`."""
    found = _RANGE.fullmatch(cell)
    return None if found is None else (float(found[1].replace(",", ".")), float(found[2].replace(",", ".")))


def middle(cell: str) -> float | None:
    """The middle of a range that rises."""
    ends = limits(cell)
    return (ends[0] + ends[1]) / 2 if ends and ends[0] < ends[1] else None


def sector_middle(start_deg: float, end_deg: float) -> float:
    """Halfway from one direction clockwise to another."""
    return (start_deg + (end_deg - start_deg) % 360 / 2) % 360


def direction(cell: str) -> float | None:
    """Degrees from `nne`, `south-west`, `30°`, `nne (22.5°)`, windPRO's `1 nne` or the range `345-15`."""
    text = _DEGREE_SIGN.sub("", cell).strip()
    point = re.sub(r"orth|outh|ast|est|[\s-]", "", text)
    if point in COMPASS:
        return COMPASS[point]
    if (counted := re.fullmatch(r"(\d+)[\s-]+([nsew]{1,3})", text)) and counted[2] in COMPASS:
        value, named = float(counted[1]), COMPASS[counted[2]]
        if value > 1 and abs((value - named + 180) % 360 - 180) <= 15:
            return value
        return named if value <= len(COMPASS) else None
    if labelled := re.fullmatch(r"[nsew]{1,3}\s*[(:\s]\s*(\d.*?)\)?|(\d.*?)\s*\([nsew]{1,3}\)", text):
        text = labelled[1] or labelled[2]
    ends = limits(text)
    return sector_middle(*ends) if ends else number(text)


def of_twelve(direction_deg: Floats) -> Floats:
    """Twelve sectors 30° apart go by the compass points N, NNE, ENE, E and so on. Others stay as they are."""
    known = np.unique(direction_deg[~np.isnan(direction_deg)])
    twelve = len(known) == len(_TWELVE) and np.allclose(known, _TWELVE, atol=1)
    return np.round(direction_deg / 30) * 30 if twelve else direction_deg


def degrees(cell: str) -> float | None:
    """A longitude or latitude such as `53°37'12.5"n`, `53d37m12.5s`, `w 8 30.2` or `8.99° e`."""
    cell = _LETTERED_SECONDS.sub(r"\1'\2'", cell)
    found = _SEXAGESIMAL.fullmatch(cell)
    if found is None or (found[1] and found[5]) or not re.search(r"[°'′:dnsew\s]", cell):
        return None
    if not all(part.isdecimal() for part in list(filter(None, found.groups()[1:4]))[:-1]):
        return None  # 55.00.30 is not 55.00° and 30′
    whole, minutes, seconds = (number(part or "0") or 0.0 for part in found.groups()[1:4])
    if max(minutes, seconds) > 60:
        return None
    return (whole + minutes / 60 + seconds / 3600) * (-1 if (found[1] or found[5]) in ("s", "w", "-") else 1)
