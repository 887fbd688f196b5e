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


class _Wake(NamedTuple):
    """A deficit is `(1 − root) · bell`, where root = √(1 − load) and load = Ct / 8σ²."""

    sigma: Floats
    load: Floats
    root: Floats
    bell: Floats

    @classmethod
    def at(cls, along_d: Floats, across_d: Floats, ct: Floats, width_d: Floats, k: float) -> "_Wake":
        sigma = k * along_d + width_d
        precision = 1 / (sigma * sigma)
        load = ct / 8 * precision
        return cls(sigma, load, np.sqrt(np.maximum(1 - load, 0)), np.exp(-0.5 * across_d**2 * precision))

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
        for pairs in self.stages:
            if self.varies:
                self.squares[pairs.reader] += self._cast(pairs)[0].deficit ** 2
            else:
                terms = self._cast(pairs)[0].deficit[:, 0] ** 2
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
        frame = np.zeros((2, len(per_square)))
        for pairs in reversed(self.stages):
            wake, first, ct_slope, width_slope = self._cast(pairs)
            per_deficit = 2 * wake.deficit * per_square[pairs.reader]
            aside = pairs.across_d[:, None] / wake.sigma
            per_load = per_deficit * wake.bell * (wake.root > 0) * 0.5 / (wake.root + _TINY**0.5)
            per_aside = -per_deficit * wake.deficit * aside
            per_sigma = -(per_aside * aside + 2 * per_load * wake.load) / wake.sigma
            if self.varies:  # the source's own speed sets its thrust
                rows = pairs.source[first]
                per_ct = np.add.reduceat(per_load / (8 * wake.sigma**2), first)
                per_ct += np.add.reduceat(per_sigma, first) * width_slope
                per_square[rows] += per_ct * ct_slope * speed_slope[rows]
            scale = 1 / self.diameter_m[pairs.source % self.shape[1]]
            for total, per_length in zip(
                frame, (self.fit.k * per_sigma, per_aside / wake.sigma), strict=True
            ):
                per_metre = per_length.sum(axis=1) * scale
                np.add.at(total, pairs.reader, per_metre)
                np.subtract.at(total, pairs.source, per_metre)
        return np.einsum("kdn,dkx->nx", frame.reshape(2, *self.shape[:2]), self.axes)

    def _cast(self, pairs: _Pairs) -> tuple[_Wake, Ints, Floats, Floats]:
        """The pairs' wakes, each source's first pair, and its dCt/dv and dε/dCt."""
        along, across = pairs.along_d[:, None], pairs.across_d[:, None]
        if not self.varies:
            ct = np.array(BETZ_THRUST)
            width = _initial_width(ct)[0] if MODELS[self.fit.model].follows_thrust else np.array(IEA37_WIDTH)
            return _Wake.at(along, across, ct, width, self.fit.k), pairs.source[:0], ct * 0, ct * 0
        rows, first, source = np.unique(pairs.source, return_index=True, return_inverse=True)
        speed = self.free_ms[rows] * (1 - np.sqrt(self.squares[rows]))
        ct, ct_slope = np.zeros((2, *speed.shape))
        for kind, turbine in enumerate(self.farm.types):
            own = self.farm.kind[rows % self.shape[1]] == kind
            running = self.running[kind, rows[own] // self.shape[1]]
            ct[own] = turbine.ct(speed[own]) * running
            ct_slope[own] = (turbine.ct(speed[own] + 1e-6) - turbine.ct(speed[own] - 1e-6)) / 2e-6 * running
        width, width_slope = _initial_width(ct)
        return _Wake.at(along, across, ct[source], width[source], self.fit.k), first, ct_slope, width_slope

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
