"""A problem in the paper form, made ready for sweeping: the host side of the compiled sweeps."""

import math
import weakref
from collections.abc import Iterator
from typing import Any, ClassVar

import jax
import numpy as np
from numpy.typing import DTypeLike

from ...arrays import Floats, Ints
from ...errors import InputError
from ...model.layouts import Layouts, Masks, Points, as_points
from ...model.problem import Problem
from ...model.site import Grid
from ...model.turbine import Curve
from .. import dispatch
from ..curves import Curves, in_common_shape
from ..form import Power
from ..lattice import build_lattice, check_size
from . import detail
from .cases import build_cases
from .mask_sweep import MOST_PIECES, mask_plan, score_masks
from .point_sweep import Lanes, point_plan, score_lanes
from .sweep import Coefficients, Stencil, lone_wake, rho_at, taps

_HOST_SLOTS = 2_000_000  # turbine-directions located at a time


class PaperEvaluator:
    """Cases, lattice and device tables of one problem, for one power curve and precision. A `Form`."""

    name: ClassVar[str] = "paper"
    continuous: ClassVar[bool] = False
    breakdown = detail.breakdown
    field = detail.field

    def __init__(self, problem: Problem, curve: Curve = "exact", dtype: DTypeLike = np.float64):
        if problem.existing or problem.resource:
            raise InputError(
                "the paper form (alpha, beta, gamma, rho) knows no existing turbines and no resource "
                "grid; use a fitted kernel, as with wake: {fit: bastankhah}, or leave them out"
            )
        kernel, self.cell_d = problem.kernel, problem.lattice_cell_d
        self.description = (
            f"EndoWake in the paper's form: α {kernel.alpha:.5f}, β {kernel.beta:.5f}, "
            f"γ {kernel.gamma:.5f}, ρ {kernel.rho:.4f}"
        )
        self.dtype = np.dtype(dtype)
        self.problem = weakref.proxy(problem)  # so that the cache below lets the problem go
        self.cases = build_cases(problem)
        self.direction_deg = self.cases.direction_deg
        self.lattice = build_lattice(problem, self.cases.direction_deg)
        self.stencil = Stencil(2 if kernel.beta else 1, self.lattice.half_width)
        power = problem.turbine.curve(curve)
        self.knots, self.coefficients = self.cases.curves(power)
        self.free_kw = float(self.cases.weights.sum(axis=1) @ power(self.cases.speed_ms))
        with jax.enable_x64(True):
            weights, rho = _kernel_arrays(Coefficients.of(kernel), self.cases.thrust_ratio)
        self.weights, self.rho = np.asarray(weights), np.asarray(rho)
        self.cells = int(self.lattice.shapes.prod(axis=1).sum()) * len(self.rho)
        self._groups = self.lattice.groups()
        self._tables: dict[Any, tuple[Any, ...]] = {}

    def power_kw(self, layouts: Layouts) -> Floats:
        """Expected power of each layout."""
        if isinstance(layouts, Masks) and self._suits_masks():
            return self._mask_power(layouts)
        directions = len(self.cases.direction_deg)
        step = max(_HOST_SLOTS // (directions * max(layouts.x[:1].size, 1)), 1)
        total = np.zeros(len(layouts), self.dtype)
        for start in range(0, len(layouts), step):
            points = as_points(self.problem, layouts[start : start + step])
            by_direction = np.zeros((len(points), directions), self.dtype)
            for at, _, power in self._sweeps(points):
                # A running sum, unlike a pairwise one, is not changed by unused slots.
                by_direction[at] = power.reshape(len(power), -1).cumsum(axis=1)[:, -1]
            total[start : start + step] = by_direction.sum(axis=1)
        return total

    net_kw = power_kw

    def power(self, layouts: Layouts) -> Power:
        power_kw = self.power_kw(layouts).astype(np.float64)
        return Power(power_kw, power_kw, np.zeros(len(layouts)))

    def free_kw_at(self, xy_m: Floats) -> Floats:
        return np.full(len(xy_m), self.free_kw)

    def lone_wake(self, along_d: Floats, across_d: Floats) -> Floats:
        """The relative deficit in the nearest cell, behind a rotor that stops the wind (ρ = 0)."""
        plane = np.rint(np.maximum(along_d, 0) / self.cell_d[0]).astype(np.int64)
        column = np.rint(np.abs(across_d) / self.cell_d[1]).astype(np.int64)
        planes, half_width = int(plane.max(initial=1)), self.stencil.half_width
        side = 2 * planes + half_width
        return lone_wake(self.weights, half_width, planes, side)[plane, np.minimum(column, side)]

    def by_turbine(self, points: Points) -> tuple[Floats, Floats]:
        """Deficit and expected kW of every slot, each (layouts, directions, slots, levels)."""
        slots = points.x.shape[1]
        shape = len(points), len(self.cases.direction_deg), slots, len(self.rho)
        deficits, powers = np.zeros(shape, self.dtype), np.zeros(shape, self.dtype)
        for at, deficit, power in self._sweeps(points):
            deficits[at], powers[at] = deficit, power
        return deficits, powers

    def sweep_lanes(self, direction: Ints, plane: Ints, column: Ints, x: Floats) -> tuple[Floats, Floats]:
        """Deficit and kW of a turbine, (lanes, slots, levels), in cells of the site's own lattice.

        A slot with x = 0 is a probe: it is read like any other, and casts no wake.
        """
        deficits = np.zeros((*x.shape, len(self.rho)), self.dtype)
        powers = np.zeros_like(deficits)
        for group in self._groups:
            shape = self.lattice.shapes[group[0]]
            at = np.flatnonzero((self.lattice.shapes[direction] == shape).all(axis=1))
            for part, deficit, power in self._run(shape, direction[at], plane[at], column[at], x[at]):
                deficits[at[part]], powers[at[part]] = deficit, power
        return deficits, powers

    def place(self, points: Points, group: Ints) -> Iterator[tuple[Ints, Ints, Ints, Ints]]:
        """Lattice shape, layout numbers, and planes and columns (layouts, directions, slots).

        A layout that leaves the site's lattice gets one of its own, in step with the site's, whose
        size depends on that layout alone.
        """
        plane, column = self.lattice.locate(points.xy_m[:, None], group[None])
        used = np.broadcast_to((points.x > 0)[:, None], plane.shape)
        shape, margin = self.lattice.shapes[group[0]], int(self.lattice.margins[group].max())
        edge = 0 if isinstance(self.problem.site, Grid) else margin // 2
        stray = (plane < 0) | (plane >= shape[0]) | (column < edge) | (column >= shape[1] - edge)
        stray = (stray & used).any(axis=(1, 2))
        plane = np.where(used, plane, -1)
        if not stray.all():
            home = np.flatnonzero(~stray)
            yield shape, home, plane[home], column[home]
        if stray.any():
            away = np.flatnonzero(stray)
            cells, used = np.stack([plane[away], column[away]], axis=-1), used[away][..., None]
            room = np.array([0, max(margin, 2 * self.stencil.halo)])
            shift = room - cells.min(axis=2, where=used, initial=2**31 - 1).astype(np.int64)
            need = (cells.max(axis=2, where=used, initial=-(2**31)) + shift).max(axis=1) + room + 1
            shapes = np.array([[_padded(planes), _padded(columns)] for planes, columns in need])
            cells = np.where(used, cells + shift[:, :, None], -1)
            for shape in np.unique(shapes, axis=0):
                check_size(shape)
                same = (shapes == shape).all(axis=1)
                yield shape, away[same], cells[same, ..., 0], cells[same, ..., 1]

    def _sweeps(self, points: Points) -> Iterator[tuple[tuple[Ints, Ints], Floats, Floats]]:
        """(layout numbers, direction numbers), deficits and powers, a block of lanes at a time."""
        if not points.x.size:
            return
        for group in self._groups:
            for shape, layouts, plane, column in self.place(points, group):
                layout, direction = np.repeat(layouts, len(group)), np.tile(group, len(layouts))
                cells = plane.reshape(len(layout), -1), column.reshape(len(layout), -1)
                for part, deficit, power in self._run(shape, direction, *cells, points.x[layout]):
                    x = points.x[layout[part], :, None].astype(self.dtype)
                    yield (layout[part], direction[part]), deficit, power * x

    def _run(
        self, shape: Ints, direction: Ints, plane: Ints, column: Ints, x: Floats
    ) -> Iterator[tuple[slice, Floats, Floats]]:
        (planes, columns), slots = map(int, shape), _padded(x.shape[1])
        plan, block = point_plan(self.stencil, planes, columns, slots, len(self.rho), dispatch.on_cpu())
        # Even a single layout is shared between the cores, unless it is too small to be worth it.
        share = max(math.ceil(len(x) / dispatch.cores() / plan.chunk) * plan.chunk, block // 4)
        step = min(block, share)

        def work(start: int, device: Any) -> tuple[slice, Floats, Floats]:
            part = slice(start, min(start + step, len(x)))
            count = part.stop - start
            at = np.s_[:count, : x.shape[1]]
            planes_, columns_ = (
                np.full((block, slots), planes, np.int32),
                np.zeros((block, slots), np.int32),
            )
            x_, directions = np.zeros((block, slots), self.dtype), np.zeros(block, np.int32)
            skipped = plane[part] < 0
            planes_[at] = np.where(skipped, planes, plane[part])
            columns_[at] = np.where(skipped, 0, column[part])
            x_[at], directions[:count] = x[part], direction[part]
            lanes: Any = planes_, columns_, x_, directions
            deficit, power = self._call(score_lanes, plan, device, Lanes(*lanes), count)
            return part, np.asarray(deficit)[at], np.asarray(power)[at]

        return dispatch.spread(work, range(0, len(x), step))

    def _suits_masks(self) -> bool:
        problem = self.problem
        return (
            problem.wind.is_axial
            and problem.lattice_cell_d[1] == problem.cell_d
            and problem.site.allowed.size > 4  # XLA merges a tinier loop, and then refuses its barriers
            and self.knots.shape[1] == 1
            and self.knots.shape[2] <= MOST_PIECES
        )

    def _mask_power(self, masks: Masks) -> Floats:
        plan, block = mask_plan(
            self.stencil, self.problem.site, self.cases.direction_deg, self.coefficients, dispatch.on_cpu()
        )
        total = np.empty(len(masks), self.dtype)

        def work(start: int, device: Any) -> None:
            x = masks.x[start : start + block]
            count = len(x)
            x = x if x.dtype == bool else x.astype(self.dtype, copy=False)
            if count < block:
                x, part = np.zeros((block, *x.shape[1:]), x.dtype), x
                x[:count] = part
            power = self._call(score_masks, plan, device, x, count)
            total[start : start + count] = np.asarray(power)[:count]

        for _ in dispatch.spread(work, range(0, len(masks), block)):
            pass
        return total

    def _call(self, function: Any, plan: Any, device: Any, block: Any, count: int) -> Any:
        if (key := (device, function)) not in self._tables:
            curves = self.knots, self.coefficients
            if function is score_lanes:
                curves = in_common_shape(*curves)
            weights, rho, knots, coefficients = (
                jax.device_put(table.astype(self.dtype), device)
                for table in (self.weights, self.rho, *curves)
            )
            self._tables[key] = weights, rho, Curves(knots, coefficients)
        arguments = block, np.int32(count), *self._tables[key]
        return dispatch.compiled(function, plan, device, *arguments)(*arguments)


@jax.jit
def _kernel_arrays(c: Coefficients, thrust_ratio: Floats) -> tuple[jax.Array, jax.Array]:
    # α + β may round to a hair above 1; a negative weight would break antitonicity.
    return taps(c).clip(0), rho_at(c, thrust_ratio)


def _padded(count: int) -> int:
    """The next of 8, 12, 16, 24, 32, 48, ...: few shapes to compile, and little waste."""
    power = 1 << max(int(count) - 1, 7).bit_length()
    return power * 3 // 4 if 8 < count <= power * 3 // 4 else power
