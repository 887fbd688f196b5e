"""The Gaussian wake of Bastankhah and Porté-Agel (2014), summed in squares, and its adjoint.

Under one pair of turbines in ten is within reach of a wake in any one direction, and only those
pairs are visited. That needs arrays whose sizes depend on the layout, so this is NumPy.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..flow.lattice import wind_axes
from ..model.turbine import BETZ_THRUST
from ..model.wake.fit import Fit
from ..model.wake.registry import GROWTH_RATE, MODELS
from .wake_model import Farm, Winds

IEA37_WIDTH = 1 / math.sqrt(8)
_WIDTH_THRUST_CAP = 0.899  # the initial width diverges as Ct → 1; PyWake caps it here too
_ABREAST_D = 1e-9
_REACH_SIGMA = 6.5  # the deficit there is under 10⁻⁹ of that on the axis
_TINY = 1e-300
_NUDGE_MS = 1e-6


class _Wake(NamedTuple):
    """A deficit is `(1 − root) · bell`, where root = √(1 − load) and load = Ct / 8σ²."""

    sigma: Floats
    precision: Floats
    """1 / σ²"""
    load: Floats
    root: Floats
    bell: Floats

    @classmethod
    def at(cls, along_d: Floats, across_d: Floats, ct: Floats, width_d: Floats, k: float) -> "_Wake":
        sigma = k * along_d + width_d
        precision = 1 / (sigma * sigma)
        load = 0.125 * ct * precision
        root = np.sqrt(np.maximum(1 - load, 0))
        return cls(sigma, precision, load, root, np.exp(-0.5 * across_d**2 * precision))

    @property
    def deficit(self) -> Floats:
        return (1 - self.root) * self.bell


def gaussian_deficit(
    along_d: ArrayLike,
    across_d: ArrayLike,
    ct: ArrayLike = BETZ_THRUST,
    k: float = GROWTH_RATE,
    epsilon: float | None = None,
) -> Floats:
    """Relative deficit of one wake: (1 − √(1 − Ct / 8σ²)) · exp(−y² / 2σ²), with σ = kx + ε.

    Lengths are in rotor diameters. Unless given, ε = 0.2 √b with b = (1 + √(1 − Ct)) / 2√(1 − Ct).
    The root is clipped at zero in the near wake. Example: `gaussian_deficit(7, 0.5, ct=0.8)`
    """
    along, across, thrust = (np.asarray(a, np.float64) for a in (along_d, across_d, ct))
    width = _initial_width(thrust)[0] if epsilon is None else np.asarray(epsilon)
    return np.where(along > _ABREAST_D, _Wake.at(np.maximum(along, 0), across, thrust, width, k).deficit, 0)


def _initial_width(ct: Floats) -> tuple[Floats, Floats]:
    """ε and its derivative in Ct."""
    root = np.sqrt(1 - np.minimum(ct, _WIDTH_THRUST_CAP))
    width = 0.2 * np.sqrt((1 + root) / (2 * root))
    return width, (ct < _WIDTH_THRUST_CAP) * 0.005 / (width * root**3)


class _Pairs(NamedTuple):
    """Wakes that reach a rotor. A row is one turbine in one direction; lengths are in the source's D."""

    source: Ints
    reader: Ints
    along_d: Floats
    across_d: Floats

    @property
    def firsts(self) -> Ints:
        """Where each source's pairs begin, if they are sorted by source."""
        return np.flatnonzero(np.diff(self.source, prepend=-1))


class GaussianFlow:
    """The speeds in a farm under some winds, as `speed_ms` (directions, turbines, speeds).

    They hold for the counted turbines, and for the others only where a counted one depends on them.
    """

    def __init__(self, fit: Fit, farm: Farm, winds: Winds) -> None:
        self.fit, self.farm, self.axes = fit, farm, wind_axes(winds.direction_deg)
        self.shape = len(winds.direction_deg), len(farm.xy_m), winds.speed_ms.shape[1]
        self.free_ms = np.repeat(winds.speed_ms, len(farm.xy_m), axis=0)
        self.running = np.array([turbine.power_kw(winds.speed_ms) > 0 for turbine in farm.types])
        """(types, directions, speeds). A turbine that yields nothing in the free wind is parked."""
        self.diameter_m = np.array([turbine.diameter_m for turbine in farm.types])[farm.kind]
        self.varies = MODELS[fit.model].follows_thrust and any(turbine.thrust for turbine in farm.types)
        self.stages = list(self._stages(winds.direction_deg))
        # With one thrust at every speed, the relative deficits are the same at every speed.
        self.squares = np.zeros((len(self.free_ms), self.shape[-1] if self.varies else 1))
        self.ct = np.full(self.squares.shape, BETZ_THRUST)
        width = _initial_width(np.array(BETZ_THRUST))[0] if MODELS[fit.model].follows_thrust else IEA37_WIDTH
        self.width_d = np.full(self.squares.shape, width)
        for pairs in self.stages:
            if self.varies:
                rows = pairs.source[pairs.firsts]
                self.ct[rows] = ct = self._thrust(
                    rows, self.free_ms[rows] * (1 - np.sqrt(self.squares[rows]))
                )
                self.width_d[rows] = _initial_width(ct)[0]
                self.squares[pairs.reader] += self._wakes(pairs, self.ct, self.width_d).deficit ** 2
            else:
                terms = self._wakes(pairs, self.ct, self.width_d).deficit[:, 0] ** 2
                self.squares[:, 0] = np.bincount(pairs.reader, terms, len(self.squares))
        self.speed_ms = (self.free_ms * (1 - np.sqrt(self.squares))).reshape(self.shape)

    def power_kw(self, derivative: bool = False) -> Floats:
        """Each turbine's power, or its derivative in the turbine's speed."""
        power = np.zeros(self.shape)
        for kind, turbine in enumerate(self.farm.types):
            own, curve = self.farm.kind == kind, turbine.power.derivative() if derivative else turbine.power
            speed = self.speed_ms[:, own]
            power[:, own] = curve(speed) * (speed > 0) * self.running[kind, :, None]
        return power

    def pull_back(self, weight: Floats) -> Floats:
        """The gradient in position, (turbines, 2) per metre, of Σ `weight` · `power_kw`."""
        speed_slope = np.where(self.squares > _TINY, -0.5 / np.sqrt(self.squares + _TINY), 0) * self.free_ms
        per_square = (weight * self.power_kw(derivative=True)).reshape(self.free_ms.shape) * speed_slope
        if not self.varies:
            per_square = per_square.sum(axis=1, keepdims=True)
        # Far above rated speed no turbine's power has a slope, and those speeds are left out.
        live = np.flatnonzero(per_square.any(axis=0))
        per_square, ct, width_d = (a.take(live, axis=1) for a in (per_square, self.ct, self.width_d))
        if self.varies:
            every, speed = np.arange(len(ct)), self.speed_ms.reshape(self.free_ms.shape).take(live, axis=1)
            rise = self._thrust(every, speed + _NUDGE_MS, live) - self._thrust(every, speed - _NUDGE_MS, live)
            ct_slope, width_slope = rise / (2 * _NUDGE_MS) * speed_slope[:, live], _initial_width(ct)[1]
        frame = np.zeros((2, len(per_square)))
        for pairs in reversed(self.stages):
            wake = self._wakes(pairs, ct, width_d)
            depth = 1 - wake.root
            # Half the slope in the depth, over σ²; the slopes in Ct, σ and the offset all follow from it.
            common = per_square.take(pairs.reader, axis=0) * depth * wake.bell**2 * wake.precision
            by_load = np.divide(common, wake.root, out=np.zeros(depth.shape), where=wake.root > 0)
            by_bell = common * depth
            per_sigma = 2 * (
                by_bell * pairs.across_d[:, None] ** 2 / wake.sigma - by_load * wake.load * wake.sigma
            )
            if self.varies:  # the source's own speed sets its thrust
                rows = pairs.source[firsts := pairs.firsts]
                per_ct = np.add.reduceat(by_load, firsts) / 8
                per_ct += np.add.reduceat(per_sigma, firsts) * width_slope[rows]
                per_square[rows] += per_ct * ct_slope[rows]
            per_along = self.fit.k * np.einsum("ps->p", per_sigma)
            per_across = -2 * pairs.across_d * np.einsum("ps->p", by_bell)
            for total, per_d in zip(frame, (per_along, per_across), strict=True):
                per_metre = per_d / self.diameter_m[pairs.source % self.shape[1]]
                np.add.at(total, pairs.reader, per_metre)
                np.subtract.at(total, pairs.source, per_metre)
        return np.einsum("kdn,dkx->nx", frame.reshape(2, *self.shape[:2]), self.axes)

    def _wakes(self, pairs: _Pairs, ct: Floats, width_d: Floats) -> _Wake:
        """The pairs' wakes, given each row's Ct and ε as (rows, speeds)."""
        ct, width_d = ct.take(pairs.source, axis=0), width_d.take(pairs.source, axis=0)
        return _Wake.at(pairs.along_d[:, None], pairs.across_d[:, None], ct, width_d, self.fit.k)

    def _thrust(self, rows: Ints, speed_ms: Floats, speeds: Ints | slice = slice(None)) -> Floats:
        """The Ct of some rows at their own speeds, under some of the free speeds; 0 if parked."""
        ct, (direction, number) = np.zeros(speed_ms.shape), np.divmod(rows, self.shape[1])
        for kind, turbine in enumerate(self.farm.types):
            own = self.farm.kind[number] == kind
            ct[own] = turbine.ct(speed_ms[own]) * self.running[kind][:, speeds][direction[own]]
        return ct

    def _stages(self, direction_deg: Floats) -> Iterator[_Pairs]:
        """The pairs, in groups whose sources' speeds are known once the earlier groups are cast."""
        xy, count = self.farm.xy_m - self.farm.xy_m[:1], self.shape[1]
        source, reader, direction = _within_reach(xy, self.diameter_m, direction_deg, self.fit.k)
        along, across = np.einsum("dkx,nx->kdn", self.axes, xy).reshape(2, -1)
        scale = 1 / self.diameter_m[source]
        source, reader = direction * count + source, direction * count + reader
        pairs = _Pairs(source, reader, *((a[reader] - a[source]) * scale for a in (along, across)))
        behind, needed = pairs.along_d > _ABREAST_D, np.arange(len(along)) % count < self.farm.counted
        while self.varies and (more := behind & needed[reader] & ~needed[source]).any():
            needed[source[more]] = True
        pairs = _Pairs._make(a[behind & needed[reader]] for a in pairs)
        if not self.varies:
            yield pairs
            return
        rank = along.reshape(-1, count).argsort(axis=1).argsort(axis=1).ravel()[pairs.source]
        order = np.argsort(rank * len(along) + pairs.source)
        for stage in np.split(order, np.flatnonzero(np.diff(rank[order])) + 1) if len(order) else ():
            yield _Pairs._make(a[stage] for a in pairs)


def _within_reach(xy_m: Floats, diameter_m: Floats, direction_deg: Floats, k: float) -> tuple[Ints, ...]:
    """Source, reader and direction wherever the reader is within `_REACH_SIGMA` of the wake's axis."""
    east, north = (axis[:, None] - axis[None] for axis in xy_m.T)
    slope = _REACH_SIGMA * k
    at_rotor = _REACH_SIGMA * IEA37_WIDTH * diameter_m[:, None] / math.hypot(1, slope)
    spread = np.arcsin(at_rotor / np.maximum(np.hypot(east, north), at_rotor))
    half_deg = np.minimum(np.degrees(math.atan(slope) + spread), 90).ravel()
    in_line_deg = np.degrees(np.arctan2(east, north)).ravel()
    order = np.argsort(direction_deg % 360)
    circle = np.add.outer([-360, 0], direction_deg[order] % 360).ravel()
    low, high = (np.searchsorted(circle, in_line_deg + side * half_deg) for side in (-1, 1))
    pair = np.repeat(np.arange(len(low)), high - low)
    place = np.arange(len(pair)) + (high - np.cumsum(high - low))[pair]
    return *np.divmod(pair, len(xy_m)), order[place % len(order)]


def gaussian_power(fit: Fit, farm: Farm, winds: Winds) -> Floats:
    """kW of each turbine, (directions, turbines, speeds)."""
    return GaussianFlow(fit, farm, winds).power_kw()
