"""A turbine type: rotor, power curve and thrust curve."""

import math
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..arrays import Floats
from ..errors import InputError
from . import checks
from .curves import Piecewise, upper_hull

Curve = Literal["exact", "interpolated", "envelope", "monotone"]
"""The paper's P, its majorising interpolant P̂ and the concave P̄; and P with no falls, for bounds."""

AIR_DENSITY = 1.225
BETZ_THRUST = 8 / 9
_JUMP_MS = 1e-3  # width over which the interpolant climbs the jump at cut-in
_TOP_SPEED_MS = 200.0
_IDLE_CT = 0.1  # a parked rotor has less thrust than this
_PLATEAU = 0.98  # above this share of the peak a turbine is at its rating


@dataclass(frozen=True, eq=False)
class Turbine:
    """A rotor with its power and thrust curves. Build one with `ideal`, `ramp`, `tabulated` or `from_cp`.

    Example: `ew.Turbine.ideal(diameter_m=112, rated_kw=3000).power_kw([8, 12])`
    """

    diameter_m: float
    power: Piecewise
    cut_out_ms: float
    breakpoints: tuple[Floats, Floats]
    """Speeds and powers of a non-decreasing polyline that is nowhere below `power`."""
    thrust: tuple[Floats, Floats] | None = None
    hub_height_m: float | None = None
    name: str = "turbine"
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        checks.assign(self, diameter_m=checks.number("diameter_m", self.diameter_m, 0.01, 1000))
        if self.hub_height_m is not None:
            checks.positive("hub_height_m", self.hub_height_m)

    @classmethod
    def ideal(
        cls,
        diameter_m: float,
        rated_kw: float,
        cp: float = 0.45,
        cut_in_ms: float = 3.0,
        cut_out_ms: float = 25.0,
        air_density: float = AIR_DENSITY,
    ) -> "Turbine":
        """The paper's curve, min(½ ρ A `cp` v³, `rated_kw`), between `cut_in_ms` and `cut_out_ms`.

        ρ is `air_density` in kg/m³, and A the area of a rotor of `diameter_m`.

        Example: `ew.Turbine.ideal(112, 3000, cp=0.45)`
        """
        cubic = _wind_kw(diameter_m, air_density) * checks.positive("cp", cp, 1)
        rated_ms = (checks.positive("rated_kw", rated_kw) / cubic) ** (1 / 3)
        return cls._cubic(diameter_m, [0, 0, 0, cubic], rated_kw, cut_in_ms, rated_ms, cut_out_ms)

    @classmethod
    def ramp(
        cls, diameter_m: float, rated_kw: float, cut_in_ms: float, rated_ms: float, cut_out_ms: float
    ) -> "Turbine":
        """The IEA Task 37 curve for a rotor of `diameter_m`.

        It rises as a cube from `cut_in_ms` to `rated_kw` at `rated_ms`, and ends at `cut_out_ms`.

        Example: `ew.Turbine.ramp(130, 3350, 4, 9.8, 25)`
        """
        start = checks.number("cut_in_ms", cut_in_ms, 0)
        if checks.number("rated_ms", rated_ms) <= start:
            raise InputError(f"rated_ms is {rated_ms:g}; give a speed above cut-in ({start:g})")
        scale = checks.positive("rated_kw", rated_kw) / (rated_ms - start) ** 3
        rise = [scale * term for term in (-(start**3), 3 * start**2, -3 * start, 1)]
        return cls._cubic(diameter_m, rise, rated_kw, start, rated_ms, cut_out_ms)

    @classmethod
    def _cubic(
        cls, diameter_m: float, rise: list[float], rated_kw: float, start: float, top: float, stop: float
    ) -> "Turbine":
        start = checks.number("cut_in_ms", start, 0)
        if checks.number("cut_out_ms", stop, high=_TOP_SPEED_MS) <= start:
            raise InputError(f"cut_out_ms is {stop:g}; give a speed above cut-in ({start:g})")
        top = max(top, start)
        knots = np.array([0, start, top], dtype=np.float64)
        used = np.append(np.diff(knots) > 0, True)
        pieces = np.array([[0, 0, 0, 0], rise, [rated_kw, 0, 0, 0]], dtype=np.float64)
        power = Piecewise(knots[used], pieces[used])
        # The rise is convex, so chords between these speeds lie above it.
        speeds = np.unique(np.append(np.linspace(start, min(top, stop), 5), stop))
        return cls(diameter_m, power, float(stop), _majorant(speeds, np.maximum(power(speeds), 0)))

    @classmethod
    def tabulated(
        cls,
        diameter_m: float,
        speed_ms: ArrayLike,
        power_kw: ArrayLike,
        ct: ArrayLike | None = None,
        cut_in_ms: float | None = None,
        cut_out_ms: float | None = None,
    ) -> "Turbine":
        """Straight lines between the `power_kw`, and thrust coefficients `ct`, at each `speed_ms`.

        `diameter_m` is the rotor's. There is no power outside the table or below `cut_in_ms`, but a
        `cut_out_ms` beyond the table holds the last power up to that speed.

        Example: `ew.Turbine.tabulated(80, [4, 8, 13, 25], [60, 700, 2000, 2000], [0.8, 0.8, 0.4, 0.05])`
        """
        v, p = _table("power_kw", speed_ms, power_kw)
        notes = ("Negative power in the turbine's table is read as zero.",) if (p < 0).any() else ()
        low = v[0] if cut_in_ms is None else max(v[0], checks.number("cut_in_ms", cut_in_ms, 0))
        high = v[-1] if cut_out_ms is None else checks.positive("cut_out_ms", cut_out_ms, _TOP_SPEED_MS)
        speeds = np.unique(np.clip(np.append(v, high), low, high))
        powers = np.interp(speeds, v, np.maximum(p, 0))
        if low >= high or not powers.any():
            raise InputError("power_kw is nowhere above 0 between cut-in and cut-out; check them")
        if powers.max() > 20 * _wind_kw(diameter_m, AIR_DENSITY) * speeds[powers.argmax()] ** 3:
            raise InputError(
                f"power_kw reaches {powers.max():g}, far more than the wind through a rotor of "
                f"{diameter_m:g} m holds; check the diameter, and that the power is not in W "
                "(a table in W takes units: {power_kw: W})"
            )
        end = min(int(np.flatnonzero(powers)[-1]) + 2, len(speeds))
        speeds, powers = speeds[:end], powers[:end]
        return cls(
            diameter_m,
            Piecewise.through(speeds, powers),
            float(speeds[-1]),
            _majorant(speeds, powers),
            None if ct is None else thrust_table(speed_ms, ct),
            notes=notes,
        )

    @classmethod
    def from_cp(
        cls,
        diameter_m: float,
        speed_ms: ArrayLike,
        cp: ArrayLike,
        rated_kw: float | None = None,
        air_density: float = AIR_DENSITY,
        cut_in_ms: float | None = None,
        cut_out_ms: float | None = None,
    ) -> "Turbine":
        """½ ρ A Cp(v) v³ every 0.25 m/s, from the `cp` at each `speed_ms` and a rotor of `diameter_m`.

        ρ is `air_density` in kg/m³. The power is capped at `rated_kw` or at its tabulated peak. `ct`,
        `cut_in_ms` and `cut_out_ms` are as in `tabulated`.

        Example: `ew.Turbine.from_cp(130, [3, 10, 25], [0.4, 0.47, 0.1], rated_kw=3600)`
        """
        v, c = _table("cp", speed_ms, checks.numbers("cp", cp, high=1))
        wind_kw = _wind_kw(diameter_m, air_density)
        peak = float((wind_kw * c * v**3).max())
        cap = peak if rated_kw is None else checks.positive("rated_kw", rated_kw)
        fine = np.union1d(v, np.arange(math.ceil(v[0] * 4), v[-1] * 4) / 4)
        power = np.minimum(wind_kw * np.interp(fine, v, c) * fine**3, cap)
        return cls.tabulated(diameter_m, fine, power, None, cut_in_ms, cut_out_ms)

    def at_density(
        self, air_density: float, curve_density: float = AIR_DENSITY, stall: bool = False
    ) -> "Turbine":
        """This turbine, whose curves hold for `curve_density`, in air of `air_density` (kg/m³).

        By IEC 61400-12-1, a pitch-regulated turbine runs at v as its curves say for
        v (air_density / curve_density)^(1/3). Cut-out and storm control go by the wind itself, and stay.
        Under `stall` regulation the power is in proportion to the density, at every speed.

        Example: `turbine.at_density(1.15)`
        """
        site = checks.number("air_density", air_density, 0.5, 2)
        ratio = site / checks.number("curve_density", curve_density, 0.5, 2)
        scale, knots, pieces = ratio ** (1 / 3), self.power.knots, self.power.coefficients
        if stall:
            speeds, powers = self.breakpoints
            return replace(self, power=Piecewise(knots, pieces * ratio), breakpoints=(speeds, powers * ratio))
        for rise in np.flatnonzero(pieces[:, 3]):
            start, top = knots[rise : rise + 2] / scale
            cubic = (pieces[rise] * scale ** np.arange(4)).tolist()
            moved = self._cubic(self.diameter_m, cubic, pieces[-1, 0], start, top, self.cut_out_ms)
            break
        else:
            v = np.union1d(knots[knots < self.cut_out_ms], self.cut_out_ms)
            v = v[np.flatnonzero(pieces.any(axis=1))[0] :]
            p = np.maximum(self.power(v), 0)
            storm_ms = v[np.flatnonzero(p >= _PLATEAU * p.max())[-1]]
            early, late = (v <= storm_ms) & (v / scale < storm_ms), v > storm_ms
            edge_kw = np.interp(storm_ms * min(scale, 1), v, p)
            moved = self.tabulated(
                self.diameter_m, [*v[early] / scale, storm_ms, *v[late]], [*p[early], edge_kw, *p[late]]
            )
        thrust = None if self.thrust is None else (self.thrust[0] / scale, self.thrust[1])
        return replace(self, power=moved.power, breakpoints=moved.breakpoints, thrust=thrust)

    @property
    def rated_kw(self) -> float:
        """The highest power of the curve."""
        return float(self.breakpoints[1][-1])

    def power_kw(self, speed_ms: ArrayLike, curve: Curve = "exact") -> Floats:
        """Power at the given speeds; zero above cut-out."""
        v = np.asarray(speed_ms, dtype=np.float64)
        return np.where(v <= self.cut_out_ms, np.maximum(self.curve(curve)(v), 0), 0.0)

    def ct(self, speed_ms: ArrayLike) -> Floats:
        """Thrust coefficient, capped at 1; 8/9 at every speed where no curve was given."""
        v = np.asarray(speed_ms, dtype=np.float64)
        if self.thrust is None:
            return np.full(v.shape, BETZ_THRUST)
        return np.minimum(np.interp(v, *self.thrust), 1.0)

    def curve(self, curve: Curve) -> Piecewise:
        """One form of the power curve, up to cut-out."""
        if curve not in get_args(Curve):
            raise InputError(f"curve is {curve!r}; choose from {', '.join(get_args(Curve))}")
        if curve == "exact" or (curve == "monotone" and not self.power_falls):
            return self.power
        v, p = self.breakpoints
        return Piecewise.through(*(upper_hull(v, p) if curve == "envelope" else (v, p)))

    @property
    def power_falls(self) -> bool:
        """Whether more wind can give less power before cut-out, as under storm control."""
        v, p = self.breakpoints
        return bool((self.power(v) < p - 1e-12 * p[-1]).any())


def thrust_table(speed_ms: ArrayLike, ct: ArrayLike) -> tuple[Floats, Floats]:
    """A checked and sorted thrust curve, for `Turbine.thrust`."""
    return _table("ct", speed_ms, checks.numbers("ct", ct, 0, 5))


def _wind_kw(diameter_m: float, air_density: float) -> float:
    """Kinetic power through the rotor at 1 m/s."""
    area = math.pi * checks.positive("diameter_m", diameter_m, 1000) ** 2 / 4
    return 0.5 * checks.number("air_density", air_density, 0.5, 2) * area / 1000


def _table(name: str, speed_ms: ArrayLike, values: ArrayLike) -> tuple[Floats, Floats]:
    v, f = checks.numbers("speed_ms", speed_ms, 0, _TOP_SPEED_MS), checks.numbers(name, values)
    checks.same_length(speed_ms=v, **{name: f})
    limits.within(len(v), limits.CURVE_POINTS, "points in a curve", "thin the table")
    v, f = np.unique(np.column_stack([v, f]), axis=0).T
    v, f = _without_steps(v, f, _IDLE_CT if name == "ct" else 0.0)
    if len(v) < 2:
        raise InputError(f"{name} has one point; give at least two speeds")
    twice = v[1:][np.diff(v) == 0]
    if len(twice):
        raise InputError(
            f"{name} has two values at {twice[0]:g} m/s; keep one of them, or pick one curve of a table "
            "with where: {COLUMN: VALUE}"
        )
    return v, f


def _without_steps(v: Floats, f: Floats, idle: float) -> tuple[Floats, Floats]:
    """Start and end a sorted curve where it steps from and to an `idle` value, by giving a speed twice."""
    for step in np.flatnonzero(np.diff(v) == 0)[:1]:
        if f[: step + 1].max() <= idle < f[step + 1 :].max():
            v, f = v[step + 1 :], f[step + 1 :]
    for step in np.flatnonzero(np.diff(v) == 0)[-1:]:
        if step and max(f[step], f[step + 2 :].max(initial=0)) <= idle < f.max():
            v, f = np.delete(v[: step + 2], step), np.delete(f[: step + 2], step)
    return v, f


def _majorant(speeds: Floats, powers: Floats) -> tuple[Floats, Floats]:
    """Lead in from the origin, and replace every fall by a plateau."""
    lead = [0.0, speeds[0] - _JUMP_MS] if powers[0] > 0 else [0.0]
    before = np.unique([v for v in lead if 0 <= v < speeds[0]])
    powers = np.append(np.zeros(len(before)), powers)
    return np.append(before, speeds), np.maximum.accumulate(powers)
