"""A result in plain words, for the terminal and the report."""

from collections.abc import Iterator

import numpy as np

from endowake_jax.model.problem import MWH_PER_KW, Problem
from endowake_jax.objective import Accounts
from endowake_jax.reporting.wording import Row, counted, money

from .result import Result


def design_rows(result: Result) -> Iterator[Row]:
    """The six numbers of a regular grid."""
    if grid := result.lattice:
        a, b = grid["spacing_a_m"], grid["spacing_b_m"]
        yield Row("Grid spacings", f"{a:,.1f} m along the rows, {b:,.1f} m along the columns")
        yield Row("Grid angle", f"{grid['angle_deg']:.2f}°", "the rows' bearing, clockwise from north")
        yield Row("Grid skew", f"{grid['skew_deg']:z.2f}°", "the columns' turn from square, clockwise")
        yield Row(
            "Grid offset", f"a node at east {grid['origin_x_m']:.1f} m, north {grid['origin_y_m']:.1f} m"
        )


def reference_rows(result: Result, problem: Problem) -> Iterator[Row]:
    """The layout under the model that the kernel was fitted to, and which of the two chose it."""
    if result.reference_aep_mwh is None or problem.reference is None:
        return
    name, theirs = problem.reference.model, result.reference_aep_mwh
    error = f"the net AEP is {(result.aep_mwh or 0) / theirs - 1:+z.2%} off that" if theirs else ""
    yield Row("Reference model's AEP", f"{theirs:,.0f} MWh under {name}", error)
    if result.npv is not None:
        npv = result.npv + (theirs - (result.aep_mwh or 0)) / MWH_PER_KW * Accounts(problem).money_per_kw
        yield Row("NPV with that AEP", money(npv, result.currency))
    chooser = f"the reference model, {name}" if result.chosen_by == "reference" else "the calibrated model"
    yield Row("Layout chosen by", chooser)


def account_rows(result: Result, problem: Problem) -> Iterator[Row]:
    """How the solve ended, and what its bound says and covers."""
    yield Row("Status", _status(result))
    if result.objective != "energy":
        yield Row("Objective", "the highest NPV" if result.objective == "npv" else "the lowest LCOE")
    elif result.objective_kw is not None:
        yield Row("Objective", f"{result.objective_kw:,.3f} kW", _objective(problem))
    if result.model_objective_kw is not None:
        remark = "on the interpolated power curve, which the status is about"
        yield Row("Interpolated objective", f"{result.model_objective_kw:,.3f} kW", remark)
    if result.status != "infeasible":
        yield from _bound(result, problem)
    elif result.bound_scope is not None:
        yield Row("The proof covers", _places(result))
    backend = "" if result.backend == "none" else f" on {result.backend}"
    yield Row("Method", result.method + backend, f"{result.seconds:.1f} s, seed {result.seed}")
    if result.status == "time_limit" and not result.candidates and not result.statistics.get("moves"):
        yield Row("Next", "Run again, or for longer: setting up left no time to search.")


def _status(result: Result) -> str:
    if result.status == "optimal":
        return f"Proved optimal. {result.reason}"
    if result.status == "infeasible":
        return f"Infeasible. {result.reason}"
    if result.objective_kw is None:
        return f"No layout. {result.reason}"
    unproved = "" if result.status == "feasible" else ", not proved optimal"
    return f"The best layout found{unproved}. {result.reason}"


def _objective(problem: Problem) -> str:
    less = ["costs"] if np.any(problem.site.cost_kw) else []
    if any(group.owned for group in problem.existing):
        less.append("the loss at owned turbines")
    return "mean power" + (f" less {' and '.join(less)}" if less else "")


def _bound(result: Result, problem: Problem) -> Iterator[Row]:
    if result.bound_kw is None:
        yield Row("Bound", "none", "no finite bound is known")
        return
    value, gain = _bound_in_words(result, result.bound_kw)
    if result.bound_is_wake_free and result.status != "optimal":
        best = "best" if result.objective != "energy" else "windiest" if problem.resource else None
        where = f" at the {best} place" if best else ""
        remark = f"every turbine{where} with no wakes; it does not show how much a better layout could gain"
        yield Row("Wake-free bound", value, remark)
    else:
        yield Row("Bound", value)
        if result.gap is not None:
            yield Row("Gap", f"{result.gap:z.3%}", "" if result.status == "optimal" else gain)
    label = "The proof covers" if result.status == "optimal" else "The bound covers"
    yield Row(label, f"{_places(result)}; it holds for the calibrated model, not the real flow")
    if problem.cables is not None and result.objective != "energy":
        least = "each turbine's share of the cheapest full cable, straight to its nearest substation"
        yield Row("Cables in the bound", f"the least that any network costs: {least}")


def _bound_in_words(result: Result, bound_kw: float) -> tuple[str, str]:
    """The bound in the objective's own unit, and what it leaves to be gained."""
    if result.lcoe_bound is not None:
        return f"an LCOE of at least {result.lcoe_bound:,.2f} {result.currency}/MWh", ""
    if result.npv_bound is not None:
        most = money(result.npv_bound - (result.npv or 0), result.currency)
        return (
            f"an NPV of at most {money(result.npv_bound, result.currency)}",
            f"no layout is better by more than {most}",
        )
    most_mwh = np.ceil((bound_kw - (result.objective_kw or 0)) * MWH_PER_KW)
    return f"{bound_kw:,.3f} kW", f"no layout is better by more than {most_mwh:,.0f} MWh a year"


def _places(result: Result) -> str:
    if result.bound_scope == "site":
        return "any positions on the site"
    return f"layouts on the {counted(result.candidates, 'candidate site')}, not positions between them"
