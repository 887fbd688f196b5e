"""How a solve ended: its status, and the reason in a sentence."""

import math

from endowake_jax.model.site import Area
from endowake_jax.reporting.wording import money

from ..core.run import Run
from ..results.result import Status
from .designs import Designs

_USED_UP = 0.9  # a method stops a little early, when what is left would not finish a step


def verdict(run: Run, seconds: float) -> tuple[Status, str]:
    """For a method that returned or was stopped, under a limit of `seconds`."""
    if isinstance(run, Designs):
        _note_a_loss(run)
    if isinstance(run, Designs) and run.unrouted and run.clock.left:
        return (
            "unknown",
            "No network was found for the best layout, so it is not known to be a design; see the notes.",
        )
    if run.optimal:
        model = "the calibrated model" if run.curve == "exact" else "the interpolated power curve"
        where = "the site" if run.scope == "site" else "the candidate sites"
        return "optimal", f"No layout on {where} is better under {model}."
    if not run.anywhere and run.best is not None and run.scope == "site":
        found = "exists" if run.closed else "was found"
        run.note(f"The start is kept: it lies off the candidate sites, and no better layout {found} on them.")
    if run.clock.interrupted:
        return "interrupted", "Stopped on request."
    if run.clock.elapsed >= seconds or (
        run.timed and not run.closed and run.clock.elapsed >= _USED_UP * seconds
    ):
        return "time_limit", f"The limit of {seconds:.4g} s was reached."
    if run.best is None:
        return (
            "unknown",
            "The method made all its attempts, and found neither a layout nor a proof that none exists.",
        )
    if isinstance(run, Designs) and run.cables_priced and run.closed:
        return (
            "feasible",
            "The gap is what the network costs beyond the least that the bound charges for cables.",
        )
    return "feasible", "The method ended without a proof."


def without_a_layout(run: Run, why: str) -> tuple[Status, str]:
    """For a method that proved that its candidates, or the site, hold no layout."""
    stage = (run.first_stage if isinstance(run, Designs) else None) or run
    if stage.sites is not None or (run.anywhere and run.best is not None):
        raise RuntimeError(f"{run.method} missed a known layout; please report this")
    if not run.anywhere and stage.audit:
        stage.audit.bounds(f"{run.method}, in finding no layout,", -math.inf)
    if run.best is not None:
        return "feasible", f"{why} The start, which is not on them, is kept."
    site = run.problem.site
    if run.anywhere or not isinstance(site, Area) or site.candidates is not None:
        return "infeasible", why
    from ..free.geometry.site import capacity_bound

    separation_m, fewest = stage.problem.separation_m, run.problem.layout.min_turbines
    if separation_m > 0.01 and (room := capacity_bound(site.widest, separation_m)) < fewest:
        run.anywhere = True
        return "infeasible", f"{why} By its area and perimeter, the whole site has room for at most {room}."
    remedy = "lower site.candidate_spacing_d, or list the candidates"
    return "unknown", f"{why} They were laid by the solve, and prove nothing about the site; {remedy}."


def _note_a_loss(run: Designs) -> None:
    economics = run.problem.economics
    if economics is None or run.best is None or run.goal == "energy" or run.best.value > 0:
        return
    if max(run.npv_by_count.values(), default=0.0) > 0:
        return
    proved = run.covering_bound <= 1e-6 * max(run.best.scores.power_kw[0], 1.0)
    scope = "at every count" if proved else "at every count that was tried"
    least = "building nothing" if not len(run.best.xy_m) else "the best design"
    npv = money(float(run.best.scores.figures["npv"][0]), economics.currency)
    run.note(f"Warning: at these prices the project loses money {scope}; {least} has an NPV of {npv}.")
