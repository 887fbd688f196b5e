"""`Options(audit=True)`: check every row, cut, fixing, pruned node and bound against all layouts.

An engine that removes layouts says which, and the audit fails on the first that should have stayed.
"""

import numpy as np

from endowake_jax import limits
from endowake_jax.arrays import Bools, Floats
from endowake_jax.model.layouts import Points

from .instance import Instance

MOST_LAYOUTS = 200_000


class AuditError(AssertionError):
    """A step of a solver removed a layout that it should have kept."""


class Audit:
    def __init__(self, instance: Instance) -> None:
        self.x = _layouts(instance)
        """(layouts, sites): every feasible layout."""
        self.values: Floats = -(self.x * instance.cost).sum(axis=1)
        if self.x.any():
            slots = np.argsort(~self.x, axis=1, kind="stable")[:, : self.x.sum(axis=1).max()]
            points = Points(instance.xy_m[slots], np.take_along_axis(self.x, slots, 1).astype(float))
            self.values += instance.form.net_kw(points)
        self._rounding = 1e-10 * (instance.most * instance.free_kw.sum() + 1e-4 * np.abs(instance.cost).sum())
        self.checks = 0

    def among(self, forced: Bools, possible: Bools) -> Bools:
        """Which layouts use every `forced` site, and only `possible` ones."""
        return np.asarray(((self.x >= forced) & (self.x <= possible)).all(axis=1))

    def removes(self, step: str, removed: Bools, worth: float = -np.inf) -> None:
        """`step` removed these layouts, and may do so only to those worth at most `worth`."""
        self.checks += 1
        if (wrong := removed & (self.values > worth + self._rounding)).any():
            worst = np.flatnonzero(wrong)[self.values[wrong].argmax()]
            limit = "" if worth == -np.inf else f", more than {worth:.9g} kW"
            raise AuditError(
                f"{step} removes the layout on sites {np.flatnonzero(self.x[worst]).tolist()}, "
                f"which is worth {self.values[worst]:.9g} kW{limit}"
            )

    def bounds(self, step: str, bound: float) -> None:
        """`step` says that no layout is worth more than `bound`; −∞ says that there is none."""
        self.removes(step, np.ones(len(self.x), bool), bound)


def _layouts(instance: Instance) -> Bools:
    """Grown a site at a time. Only the problem's own count is trusted, not `instance.most` or any row."""
    most, x = instance.problem.layout.max_turbines, np.zeros((1, instance.size), bool)
    for site in range(instance.size):
        grown = x[
            ~x[:, instance.conflict[site]].any(axis=1) & (x.sum(axis=1) < (np.inf if most is None else most))
        ]
        grown[:, site] = True
        if instance.constraints.checked and len(grown):
            grown = grown[[not instance.constraints.breaks(np.flatnonzero(used)) for used in grown]]
        x = np.vstack([x, grown])
        limits.within(len(x), MOST_LAYOUTS, "layouts to audit", "audit a smaller problem")
    if instance.constraints.breaks(np.zeros(0, np.int64)):  # existing turbines alone can break a rule
        return x[:0]
    return x[x.sum(axis=1) >= instance.fewest]
