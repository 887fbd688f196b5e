"""What the monolithic model and the master have in common, and how either is solved."""

from abc import ABC, abstractmethod

import numpy as np

from endowake_jax.arrays import Bools, Floats, Ints

from ..backends.choice import on_backend
from ..backends.model import LinearModel, Row, Solver
from ..core.audit import Audit
from ..core.curves import checked
from ..core.instance import Instance, best_gains
from ..core.options import Bands
from ..core.run import Infeasible, Run
from .packing import rule_cuts

_LARGE_COST = 10  # times a free turbine's power


class Formulation(ABC):
    lazy = False
    """Whether the model is a relaxation that `cuts` completes."""

    def __init__(self, instance: Instance, bands: Bands) -> None:
        self.instance, self.bands, self.model = instance, bands, LinearModel()
        self.x: Ints = np.zeros(0, np.int64)
        self.band_rows: list[int] = []
        self.narrowed = False
        """Whether some rows hold only for layouts as good as the run's best."""
        self.slack = 0.0
        """The most by which an accepted point can overstate its layout, in kW."""

    @abstractmethod
    def points(self, x: Bools) -> Floats:
        """Every variable's value for each layout of x (layouts, sites), at its exact power."""

    def point(self, sites: Ints) -> Floats:
        return self.points(np.isin(np.arange(self.instance.size), sites)[None])[0]

    def cuts(self, sites: Ints, values: Floats) -> tuple[float, list[Row]]:
        """At least the layout's value, and the rows that the point violates."""
        return np.inf, []


class RowAudit:
    """Every layout as a point of a formulation, for the audit of its rows."""

    def __init__(self, audit: Audit, formulation: Formulation) -> None:
        self.audit, self.model, self.points = audit, formulation.model, formulation.points(audit.x)

    def check_model(self, worth: float = -np.inf) -> None:
        """Rows, limits and the objective may remove, or undervalue, only layouts worth at most `worth`."""
        model, points, matrix = self.model, self.points, self.model.matrix()
        excess = points @ matrix.T - np.array(model.limits)
        broken = np.where(model.equal, np.abs(excess), excess) > 1e-9 * (1 + np.abs(points) @ abs(matrix).T)
        for row in np.flatnonzero(broken.any(axis=0)):
            names = [model.names[i] for i in matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]]
            self.audit.removes(f"row {row}, on {', '.join(names[:6])},", broken[:, row], worth)
        for variable in np.flatnonzero((above := points > np.array(model.upper) * (1 + 1e-9)).any(axis=0)):
            self.audit.removes(f"the limit on {model.names[variable]}", above[:, variable], worth)
        short = self.audit.values - (points @ model.objective + model.offset)
        self.audit.removes(
            "the objective",
            short > 1e-9 * (np.abs(points) @ np.abs(model.objective) + abs(model.offset)) + 1e-12,
            worth,
        )

    def check_cut(self, cut: Row) -> None:
        self.audit.removes(cut.name, self.points[:, cut.variables] @ cut.coefficients > cut.upper + 1e-9)


class Watcher:
    """The hooks of a solve: every layout that the solver meets goes to the run."""

    def __init__(self, formulation: Formulation, run: Run) -> None:
        self.formulation, self.run, self.lazy = formulation, run, formulation.lazy
        self.posted: Ints | None = None
        self.started = False
        self.seen: set[bytes] = set()
        self.audit = run.audit and RowAudit(run.audit, formulation)
        self.raised_by = 0.0
        """What turns the solver's bound into one on the objective."""

    def check(self, values: Floats) -> list[Row]:
        sites = np.flatnonzero(values[self.formulation.x] > 0.5)
        if not self.lazy:  # with nothing to cut, a layout needs looking at only once
            if sites.tobytes() in self.seen:
                return []
            self.seen.add(sites.tobytes())
        started = self.run.clock.elapsed
        value, cuts = self.formulation.cuts(sites, values)
        if self.lazy:
            cuts += rule_cuts(self.run.instance, self.formulation.x, sites)
        self.run.count("oracle_seconds", self.run.clock.elapsed - started)
        self.run.count("oracle_calls")
        self.run.count("cuts", len(cuts))
        if self.audit:
            for cut in cuts:
                self.audit.check_cut(cut)
        self.scored(sites, value)
        return cuts

    def scored(self, sites: Ints, value: float) -> None:
        self.run.offer(sites, value)

    def post(self) -> Floats | None:
        """The warm start, and then, if posting is on, each better layout."""
        first, self.started = not self.started, True
        if self.run.sites is None or self.run.sites is self.posted or not (first or self.run.options.posting):
            return None
        self.posted = self.run.sites
        return self.formulation.point(self.posted)

    def keep_going(self, bound: float) -> bool:
        if checked(bound, "the solver's bound") + self.raised_by < self.run.bound - self.run.tolerance:
            self.run.prove(bound + self.raised_by)
        return bool(self.run.clock.left) and not self.run.closed


def solve_formulation(watcher: Watcher) -> None:
    formulation, run = watcher.formulation, watcher.run
    model = formulation.model

    def solve(name: str, solver: Solver) -> None:
        run.used_backend, watcher.posted, watcher.started = name, None, False
        allowance = model.allowance
        watcher.raised_by = model.offset + allowance
        if watcher.audit:
            watcher.audit.check_model(run.value - run.tolerance / 100 if formulation.narrowed else -np.inf)
        if formulation.bands == "pooled-inactive":
            root = solver.relax(model, run.clock)
            run.prove(checked(root.bound, "the root's bound") + model.offset)
            if root.status == "optimal":
                model.pooled = {row for row in formulation.band_rows if abs(root.duals[row]) < 1e-9}
        run.clock.check()
        outcome = solver.branch(model, watcher, run.clock, run.seed)
        run.count("nodes", outcome.nodes)
        if outcome.status == "infeasible" and run.sites is not None:
            raise RuntimeError(f"{name} found no layout although one is known; please report this problem")
        if outcome.status == "infeasible":
            raise Infeasible(run.instance.why_no_layout())
        run.prove(checked(outcome.bound, "the solver's bound") + watcher.raised_by)
        if outcome.status == "optimal" and not run.closed:
            if _settle_costs(formulation, run):
                return solve(name, solver)
            run.prove(run.bound, slack=formulation.slack + 2 * allowance)

    _settle_costs(formulation, run)
    on_backend(run.backend, solve, run.note)


def _settle_costs(formulation: Formulation, run: Run) -> bool:
    """Take costs that dwarf the power out of the objective, where the best layout shows what they decide.

    The solver's tolerances grow with its largest coefficient. Returns whether that has shrunk.
    """
    instance, model, x = run.instance, formulation.model, formulation.x
    before, gain = model.allowance, instance.gain_kw
    if np.abs(instance.cost).max() <= _LARGE_COST * instance.free_kw.sum():
        return False
    costs = np.array(model.objective)[x]
    if instance.fewest == instance.most and not model.offset:  # what every site costs decides nothing
        shared = float(np.median(costs))
        model.offset, costs = shared * instance.most, costs - shared
    least = run.value - run.tolerance - 1e-13 * np.abs(gain).sum()
    for site, variable in enumerate(x.tolist()):
        others = np.delete(gain, site)
        if gain[site] + best_gains(others, max(instance.fewest - 1, 0), instance.most - 1) < least:
            model.upper[variable], costs[site] = 0, 0
        elif best_gains(others, instance.fewest, instance.most) < least:
            model.row([(x[[site]], -1)], -1)
            model.offset, costs[site] = model.offset + costs[site], 0
    formulation.narrowed = run.sites is not None
    for variable, cost in zip(x.tolist(), costs.tolist(), strict=True):
        model.objective[variable] = cost
    return model.allowance < before / 2
