"""From the state of a run to its `Result`, as it goes and at its end."""

import math
import re
from collections.abc import Callable
from dataclasses import asdict, fields, replace
from typing import Any

from endowake_jax.arrays import Floats
from endowake_jax.io.gis.export import crs_of, longitude_latitude
from endowake_jax.model.identity import identify
from endowake_jax.model.layouts import Points
from endowake_jax.model.problem import MWH_PER_KW
from endowake_jax.references.power import reference_power

from ..core.run import Best, Run
from .outputs import Outputs
from .result import Result, Status, WakeFree, relative_gap

Progress = Callable[[float, float | None, float], None]
"""Hears the seconds, the objective and the bound."""

_HISTORY_ROWS = 400
_WHAT_FITS = re.compile(r"\b(did|do) fit\b")
_FIELDS = {each.name for each in fields(Result)}


class Recorder:
    """Keeps the history of a run, saves its better layouts, and writes its result."""

    def __init__(self, run: Run, outputs: Outputs | None, progress: Progress | None) -> None:
        self.outputs, self.progress, self.identity = outputs, progress, identify(run.problem)
        self.history: list[list[float | None]] = []
        self.start_m: Floats | None = None
        self.start_aep_mwh: float | None = None

    def changed(self, run: Run, new_layout: bool) -> None:
        row = run.clock.elapsed, run.best and run.best.value, _bound(run)
        if len(self.history) >= _HISTORY_ROWS:
            del self.history[1::2]
        self.history.append(list(row))
        if new_layout and self.outputs is not None:
            self.outputs.save(self.result(run, "interrupted", "Saved while the solve was still running."))
        if self.progress is not None:
            bound = math.inf if row[2] is None else row[2]
            self.progress(*row[:2], WakeFree(bound) if run.bound_is_wake_free else bound)

    def finish(self, run: Run, status: Status, reason: str) -> Result:
        """The final result. It is saved before the slower reference model and report are made."""
        if self.outputs is not None:
            self.outputs.keep_what_is_there()
        problem, result = run.problem, self.result(run, status, reason)
        if self.outputs is not None:
            self.outputs.save(result)
        if problem.reference is not None and result.x_m:
            power = reference_power(problem, Points.single(result.xy_m), problem.reference)
            result = replace(result, reference_aep_mwh=float(power[0]) * MWH_PER_KW)
        if self.outputs is not None:
            self.outputs.finish(result, self.start_m)
        return result

    def result(self, run: Run, status: Status, reason: str) -> Result:
        problem, objective = run.problem, run.best and run.best.value
        bound = None if status == "infeasible" else _bound(run)
        if objective is None and status in ("time_limit", "interrupted"):
            reason += " No feasible layout was found until then."
        if objective is None and status != "infeasible":
            reason = " ".join([reason, *[note for note in run.notes if _WHAT_FITS.search(note)][-1:]])
        result = Result(
            status,
            reason,
            run.method,
            run.used_backend,
            run.clock.elapsed,
            run.seed,
            problem.name,
            0 if run.anywhere else run.instance.size,
            bound_kw=bound,
            gap=None if objective is None or bound is None else relative_gap(objective, bound, run.optimal),
            kernel=asdict(problem.kernel),
            history=[] if bound is None else [*self.history, [run.clock.elapsed, objective, bound]],
            statistics=dict(run.statistics),
            notes=[*problem.assumptions(), *run.notes],
            bound_scope=None if bound is None and status != "infeasible" else run.scope,
            bound_is_wake_free=bound is not None and run.bound_is_wake_free,
            start_aep_mwh=self.start_aep_mwh,
            problem_digest=self.identity.digest,
            problem_identity=self.identity.record,
            **({} if run.best is None else _figures(run, run.best)),
        )
        if (economics := problem.economics) is not None:
            worth = run.objective.money_per_kw
            npv_bound = (
                None if bound is None or worth is None else max(bound * worth, result.npv or -math.inf)
            )
            result = replace(
                result, objective=economics.objective, currency=economics.currency, npv_bound=npv_bound
            )
        return replace(result, **run.more)


def _bound(run: Run) -> float | None:
    """The bound that covers the best layout, if one is finite."""
    bound = max(run.covering_bound, -math.inf if run.best is None else run.best.value)
    return bound if math.isfinite(bound) else None


def _figures(run: Run, best: Best) -> dict[str, Any]:
    xy, scores, site = best.xy_m, best.scores, run.problem.site
    cells = None if best.sites is None or run.instance.cells is None else run.instance.cells[best.sites]
    degrees = longitude_latitude(site, xy)
    return {
        "objective_kw": best.value,
        "power_kw": float(scores.power_kw[0]),
        "aep_mwh": float(scores.aep_mwh[0]),
        "wake_loss": float(scores.wake_loss[0]),
        "model_objective_kw": run.instance.value(best.sites)
        if run.curve != "exact" and best.sites is not None
        else None,
        "x_m": xy[:, 0].tolist(),
        "y_m": xy[:, 1].tolist(),
        "cells": None if cells is None else cells.tolist(),
        "chosen_by": "sweep" if best.merit_kw is None else "reference",
        "lattice": best.lattice,
        "external_loss": float(scores.external_loss[0]) if run.problem.existing else None,
        "crs": crs_of(site),
        "longitude": None if degrees is None else degrees[:, 0].tolist(),
        "latitude": None if degrees is None else degrees[:, 1].tolist(),
    } | {name: _finite(rows[0].tolist()) for name, rows in scores.figures.items() if name in _FIELDS}


def _finite(value: Any) -> Any:
    """JSON has no NaN and no infinity."""
    if isinstance(value, list):
        return [_finite(each) for each in value]
    return value if math.isfinite(value) else None
