"""A problem in the summed form, made ready for scoring and for the solvers."""

import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ...arrays import Floats, Ints
from ...model.layouts import Layouts, Points, as_points, require_covered
from ...model.problem import Problem
from ...model.site import Area
from ...model.turbine import Curve, Turbine
from ..curves import running
from ..form import Power
from ..lattice import wind_axes
from . import detail, neighbours, probes
from .batches import Batch, Planner, Runner
from .cells import Place, place
from .curves import deepest_r, fold
from .local import Local, localise, site_mesh
from .pairs import Wake
from .power import Standing, Tables, Yield
from .sweep import Fields

_HOST_SLOTS = 1_000_000  # turbines prepared at a time
_SLACK_D = 2.0  # around the site, for layouts that stray a little


class LocalCurves(NamedTuple):
    """In direction d a turbine yields share[d] · table[point, sector[d]], read linearly at √e / r_step."""

    table: Floats
    sector: Ints
    share: Floats
    r_step: float


@dataclass(frozen=True, eq=False)
class Owned:
    """A group of owned turbines. A new turbine adds `terms` to their `e`, as it does to any other's."""

    xy_m: Floats
    e: Floats
    """(directions, n), before any new turbine is built."""
    knots: Floats
    coefficients: Floats
    """Their `Folded` curves; under a resource grid, those of the mean rose."""
    power_at: Callable[[Floats], Floats]
    """Their kW at e (directions, n)."""
    terms: Callable[[Floats], Floats]
    """(directions, points, n) for new turbines at (points, 2) in metres."""


class SummedEvaluator:
    """Curves, lattice and tables of one problem, for one power curve and precision. A `Form`.

    Powers include each direction's probability, so they add up over directions and turbines.
    """

    name: ClassVar[str] = "summed"
    continuous: ClassVar[bool] = True
    breakdown = detail.breakdown
    field = detail.field

    def __init__(self, problem: Problem, curve: Curve = "exact", dtype: DTypeLike = np.float64):
        assert problem.summed is not None
        self.problem = weakref.proxy(problem)  # so that the cache of evaluators lets the problem go
        self.summed, self.curve, self.dtype = problem.summed, curve, np.dtype(dtype)
        fields, self.cell_d = len(self.summed.alpha), (1.0, self.summed.cell_width_d)
        self.description = f"EndoWake in the summed form, with {fields} {'fields' if fields > 1 else 'field'}"
        self.direction_deg = np.unique(problem.wind.direction_deg)
        self.axes = wind_axes(self.direction_deg)
        self.diameter_m, self.origin_m = problem.turbine.diameter_m, problem.outline_m().mean(axis=0)
        self.folded = fold(problem.turbine, curve, problem.wind, self.summed.amplitude_at)
        self.knots, self.coefficients = self.folded
        self.free_kw = float(self.coefficients[:, 0, 0].sum())
        self.deepest_r = deepest_r(problem.turbine, problem.wind, self.summed)
        curves: Yield = self.folded
        if problem.resource is not None:
            curves = localise(
                problem, self.summed, problem.turbine, curve, self.summed.amplitude_at, self.origin_m
            )
        self.wake, site_d = Wake(self.summed), self.in_d(problem.outline_m())
        box_d = np.stack([site_d.min(axis=0) - _SLACK_D, site_d.max(axis=0) + _SLACK_D])
        stored = neighbours.stored(problem, self.summed, self.origin_m, self.axes, box_d)
        owned = list(self._owned())
        self.owned = tuple(group for group, _ in owned)
        self.tables = Tables(
            Fields.of(self.summed), self.axes, curves, stored, tuple(part for _, part in owned)
        )
        self.planner, self._runner = Planner(self.summed, self.tables, box_d), Runner(self.tables, self.dtype)
        frame = self.planner.plan(box_d, 8, False).frame
        self.cells = frame.planes * frame.columns * len(self.axes)

    def power_kw(self, layouts: Layouts) -> Floats:
        return np.asarray(self.power(layouts, full=False).power_kw, self.dtype)

    def net_kw(self, layouts: Layouts) -> Floats:
        return np.asarray(self.power(layouts, full=bool(self.owned)).net_kw, self.dtype)

    def power(self, layouts: Layouts, full: bool = True) -> Power:
        """Each layout's power; and, if `full`, its power alone and what it takes from the owned."""
        parts = np.zeros((len(layouts), 3))
        step = max(_HOST_SLOTS // max(layouts.x[:1].size, 1), 1)
        for start in range(0, len(layouts), step):
            points = as_points(self.problem, layouts[start : start + step])
            for at, plan, xy_d, x in self._batches(points, full and bool(self.tables.neighbours), start):
                parts[start + at] = self._runner.power(plan, xy_d, x)
        return Power(*parts.T)

    def gradient(self, xy_m: Floats, x: Floats, net: bool = False) -> tuple[float, Floats]:
        """One layout's kW, and kW per metre (turbines, 2). Every x is above 0."""
        for batch in self._batches(Points(xy_m[None], x[None]), net and bool(self.owned)):
            found = self._runner.gradient(batch.plan, batch.xy_d, batch.x)[0]
            return found[0], found[1:].reshape(-1, 2)[: len(x)] / self.diameter_m
        return np.float64(0), np.zeros((0, 2))

    def deficits(self, xy_m: Floats, x: Floats | None = None) -> Floats:
        """e (directions, turbines) of one layout, by the sweep, the background included."""
        at = place(self.in_d(xy_m), self.axes, self.summed.cell_width_d)
        cast = np.broadcast_to(1.0 if x is None else x, at.along.shape)
        return probes.deficits(self.summed, at, cast) + self.background(xy_m)

    def background(self, xy_m: Floats) -> Floats:
        """e (directions, points) from the existing turbines."""
        each = (group.wakes_at(self.summed, self.in_d(xy_m), self.axes) for group in self.tables.neighbours)
        return sum(each, np.zeros((len(self.axes), len(xy_m))))

    def pair_terms(
        self, xy_m: Floats, directions: ArrayLike | None = None, readers_m: Floats | None = None
    ) -> Floats:
        """(directions, source, reader): what a turbine at each point adds to e at each other."""
        source, reader = (
            place(self.in_d(xy), self.axes[self._numbered(directions)], self.summed.cell_width_d)
            for xy in (xy_m, xy_m if readers_m is None else readers_m)
        )
        terms = self.wake.terms(Place(*(a[:, :, None] for a in source)), Place(*(a[:, None] for a in reader)))
        if readers_m is None:
            terms[:, np.arange(len(xy_m)), np.arange(len(xy_m))] = 0
        return terms

    def lone_wake(self, along_d: ArrayLike, across_d: ArrayLike) -> Floats:
        """The pair term by offset in D alone: its mean over the source's position in a cell."""
        return self.wake.mean(np.asarray(along_d, np.float64), np.asarray(across_d, np.float64))

    def power_at(
        self, e: ArrayLike, directions: ArrayLike | None = None, xy_m: Floats | None = None
    ) -> Floats:
        """kW at e (directions, ...). Under a resource grid e is (directions, points), at `xy_m`."""
        if self.problem.resource is not None and xy_m is None:
            raise ValueError("under a resource grid, power depends on the place: pass xy_m")
        xy_d = None if xy_m is None else self.in_d(xy_m)
        return self.tables.curves.power_at(np.asarray(e, np.float64), self._numbered(directions), xy_d)

    def free_kw_at(self, xy_m: Floats) -> Floats:
        curves = self.tables.curves
        if not isinstance(curves, Local):
            return np.full(len(xy_m), self.free_kw)
        return curves.free_kw(curves.table_places(self.in_d(xy_m)))

    def curves_at(self, xy_m: Floats) -> LocalCurves:
        """The power curves of (points, 2) places under a resource grid. They are level past their end."""
        local = self.tables.curves
        assert isinstance(local, Local)
        return LocalCurves(local.curves(self.in_d(xy_m)), local.sector, local.share, float(local.r_step))

    @cached_property
    def most_free_kw(self) -> float:
        """At least one turbine's power in clean air, anywhere on the site."""
        local, site = self.tables.curves, self.problem.site
        if not (isinstance(local, Local) and isinstance(site, Area)):
            return self.free_kw
        return local.most_free_kw(*site_mesh(local, site, self.origin_m, self.diameter_m))

    def in_d(self, xy_m: Floats) -> Floats:
        """Coordinates in rotor diameters from the lattice's origin."""
        return (xy_m - self.origin_m) / self.diameter_m

    def _batches(self, points: Points, full: bool, first: int = 0) -> Iterator[Batch]:
        require_covered(self.problem, points, first)
        return self.planner.batches(self.in_d(points.xy_m), points.x, full)

    def _numbered(self, directions: ArrayLike | None) -> Ints:
        return np.arange(len(self.axes)) if directions is None else np.asarray(directions)

    def _owned(self) -> Iterator[tuple[Owned, Standing]]:
        problem = self.problem
        if not any(group.owned for group in problem.existing):
            return
        e = neighbours.at_each_other(problem, self.summed, self.origin_m, self.axes)
        ends = np.cumsum([len(group.xy_m) for group in problem.existing])
        for group, own_e in zip(problem.existing, np.split(e, ends[:-1], axis=1), strict=True):
            if group.owned:
                yield self._standing(
                    group.xy_m, group.turbine or problem.turbine, np.ascontiguousarray(own_e)
                )

    def _standing(self, xy_m: Floats, turbine: Turbine, e: Floats) -> tuple[Owned, Standing]:
        problem, xy_d, every = self.problem, self.in_d(xy_m), self._numbered(None)

        def amplitude(speed_ms: Floats) -> Floats:
            """Where the new turbines are parked, they take nothing."""
            return self.summed.amplitude_at(speed_ms) * running(problem.turbine, speed_ms)

        # A curve that never falls: a new turbine is never credited with a gain, so bounds hold.
        folded = fold(turbine, "monotone", problem.wind, amplitude)
        curves = (
            localise(problem, self.summed, turbine, "monotone", amplitude, self.origin_m)
            if problem.resource
            else folded
        )
        owned = Owned(
            xy_m,
            e,
            *folded,
            lambda e: curves.power_at(np.asarray(e, np.float64), every, xy_d),
            lambda new_m: self.pair_terms(new_m, readers_m=xy_m),
        )
        return owned, Standing(xy_d, e, owned.power_at(e), curves)
