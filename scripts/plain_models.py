"""Energy, noise and turbulence by their published formulas, for rescoring. Nothing here uses the product."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

DIRECTIONS_DEG, SPEEDS_MS = np.arange(360.0), np.arange(1.0, 26)
OCTAVES_HZ = np.array([63, 125, 250, 500, 1000, 2000, 4000, 8000.0])


class Curves(NamedTuple):
    """A turbine's table. It yields nothing outside the table's speeds, and keeps the nearest thrust."""

    diameter_m: float
    speed_ms: Array
    power_kw: Array
    thrust: Array

    def power(self, speed_ms: Array) -> Array:
        return np.interp(speed_ms, self.speed_ms, self.power_kw, left=0, right=0)

    def ct(self, speed_ms: Array) -> Array:
        return np.interp(speed_ms, self.speed_ms, self.thrust)


def chances(centre_deg: Array, frequency: Array, a_ms: Array, k: Array) -> Array:
    """(directions, speeds) from equal Weibull sectors. A direction on the edge of two has half of each."""
    width = 360 / len(centre_deg)
    off = np.abs((DIRECTIONS_DEG[:, None] - centre_deg + 180) % 360 - 180)
    share = np.clip(width / 2 + 0.5 - off, 0, 1) / width * frequency / frequency.sum()
    above = [np.exp(-(((SPEEDS_MS + side) / a_ms[:, None]) ** k[:, None])) for side in (-0.5, 0.5)]
    return np.asarray(share @ (above[0] - above[1]))


def aep_mwh(turbine: Curves, chance: Array, xy_m: Array) -> float:
    """Bastankhah and Porté-Agel (2014) with k = 0.0324555, summed in squares, from upwind to downwind."""
    total = 0.0
    for angle, weights in zip(np.radians(DIRECTIONS_DEG), chance, strict=True):
        along = xy_m @ [-math.sin(angle), -math.cos(angle)] / turbine.diameter_m
        across = xy_m @ [math.cos(angle), -math.sin(angle)] / turbine.diameter_m
        squares = np.zeros((len(xy_m), len(SPEEDS_MS)))
        for source in np.argsort(along):
            speed = SPEEDS_MS * (1 - np.sqrt(squares[source]))
            total += weights @ turbine.power(speed)
            ct, behind = turbine.ct(speed), along > along[source] + 1e-9
            root = np.sqrt(1 - np.minimum(ct, 0.899))
            x, y = along[behind, None] - along[source], across[behind, None] - across[source]
            sigma = 0.0324555 * x + 0.2 * np.sqrt((1 + root) / (2 * root))
            centre = 1 - np.sqrt(np.maximum(1 - ct / (8 * sigma**2), 0))
            squares[behind] += (centre * np.exp(-0.5 * (y / sigma) ** 2)) ** 2
    return float(total * 8.76)


def level_db(octaves_db: Array, hub_m: float, home_m: Array, xy_m: Array, ground: float) -> float:
    """ISO 9613-2 at a height of 4 m, at 10 °C and 70% humidity."""
    kelvin, hertz = 283.15, OCTAVES_HZ
    t, vapour = kelvin / 293.15, 70 * 10 ** (-6.8346 * (273.16 / kelvin) ** 1.261 + 4.6151)
    oxygen = 24 + 40400 * vapour * (0.02 + vapour) / (0.391 + vapour)
    nitrogen = (9 + 280 * vapour * math.exp(-4.17 * (t ** (-1 / 3) - 1))) / math.sqrt(t)
    gases = 0.01275 * math.exp(-2239.1 / kelvin) / (oxygen + hertz**2 / oxygen)
    gases += 0.1068 * math.exp(-3352 / kelvin) / (nitrogen + hertz**2 / nitrogen)
    air_db_per_m, energy = 8.686 * hertz**2 * (1.84e-11 * math.sqrt(t) + gases / t**2.5), 0.0
    for level_m in np.hypot(*(xy_m - home_m).T):
        middle = max(1 - 30 * (hub_m + 4) / level_m, 0) * -3 * np.where(hertz > 63, 1 - ground, 1)
        ground_db = _end_db(hub_m, level_m, ground) + _end_db(4, level_m, ground) + middle
        slant_m = math.hypot(level_m, hub_m - 4)
        received = octaves_db - 20 * math.log10(slant_m) - 11 - air_db_per_m * slant_m - ground_db
        energy += (10 ** (received / 10)).sum()
    return 10 * math.log10(energy)


def _end_db(height_m: float, distance_m: float, ground: float) -> Array:
    """The ground's attenuation near the source or the receiver, by octave."""
    near, far = 1 - math.exp(-distance_m / 50), 1 - math.exp(-2.8e-6 * distance_m**2)
    a = 1.5 + 3 * math.exp(-0.12 * (height_m - 5) ** 2) * near + 5.7 * math.exp(-0.09 * height_m**2) * far
    b, c, d = (1.5 + p * math.exp(-q * height_m**2) * near for p, q in ((8.6, 0.09), (14, 0.46), (5, 0.9)))
    return -1.5 + ground * np.array([0, a, b, c, d, 1.5, 1.5, 1.5])


def turbulence_ratio(
    turbine: Curves, chance: Array, xy_m: Array, ambient: float, reference: float, speeds_ms: range
) -> float:
    """The worst turbine's effective turbulence by Frandsen's model, over the limit of its class."""
    speed, worst = np.array(speeds_ms, float), 0.0
    given_speed = chance[:, np.searchsorted(SPEEDS_MS, speed)]
    given_speed = given_speed / given_speed.sum(axis=0)
    for index, at in enumerate(xy_m):
        east, north = (np.delete(xy_m, index, axis=0) - at).T / turbine.diameter_m
        off = np.abs((DIRECTIONS_DEG[:, None] - np.degrees(np.arctan2(east, north)) + 180) % 360 - 180)
        distance = np.hypot(east, north)
        nearest = np.where((off <= 10.8) & (distance <= 10), distance, np.inf).min(axis=1, initial=np.inf)
        added = 1 / (1.5 + 0.8 * nearest[:, None] / np.sqrt(turbine.ct(speed)))
        effective = (given_speed * (ambient**2 + added**2) ** 5).sum(axis=0) ** 0.1
        worst = max(worst, (effective / (reference * (0.75 + 5.6 / speed))).max())
    return float(worst)
