"""A layout's money and its limits in words, the same in the terminal and in the report."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..arrays import Floats
from ..model.economics import Foundations
from ..model.problem import Problem
from ..objective import COSTS
from ..rules import rules_of
from ..rules.noise import NoiseLimits
from .wording import Row, counted, money

_COST_NAMES = "Turbines", "Foundations", "Site costs", "Operation", "Fixed cost", "Cables"
_BINDS_DB, _BINDS_SHARE, _BINDS_M = 0.1, 0.01, 0.1


def money_rows(problem: Problem, figures: Mapping[str, Any]) -> Iterator[Row]:
    """NPV, LCOE and IRR, from one layout's `figures` by name."""
    if (economics := problem.economics) is None or not _known(figures.get("npv")):
        return
    unit, cables = economics.currency, problem.cables is not None and not _known(figures.get("cable_cost"))
    terms = f"over {economics.years} years at {economics.discount_rate:.2%}"
    yield Row("NPV", money(figures["npv"], unit), f"{terms}, without the cables" if cables else terms)
    if _known(lcoe := figures["lcoe_per_mwh"]):
        yield Row("LCOE", f"{lcoe:,.2f} {unit}/MWh", f"against a price of {economics.price_per_mwh:,.6g}")
    if _known(irr := figures["irr"]):
        yield Row("IRR", f"{irr:z.2%}")


def cost_rows(problem: Problem, figures: Mapping[str, Any]) -> Iterator[Row]:
    """Each kind of cost that the layout has, and their sum."""
    costs = {name: figures[kind] for kind, name in zip(COSTS, _COST_NAMES, strict=True) if figures.get(kind)}
    if problem.economics is None or not (total := sum(costs.values())):
        return
    for name, cost in costs.items():
        when = ", as a present value" if name == "Operation" else ""
        yield Row(name, money(cost, problem.economics.currency), f"{cost / total:.1%}{when}")
    yield Row("All costs", money(total, problem.economics.currency))


def price_rows(problem: Problem) -> Iterator[Row]:
    """Every price that the problem gives. Nothing else is charged."""
    economics = problem.economics
    unit = "" if economics is None else f" {economics.currency}"
    if economics is not None:
        table, site_cost = economics.foundation, economics.site_cost
        yield Row("Energy", f"{economics.price_per_mwh:,.10g}{unit} a MWh", "constant over the years")
        yield Row(
            "Discounting", f"{economics.discount_rate:.2%} a year, over {counted(economics.years, 'year')}"
        )
        yield Row("Other losses", f"{economics.losses:.2%} of the net AEP")
        yield Row("Each turbine", f"{economics.turbine_cost:,.10g}{unit}", "at year 0")
        yield Row("Its operation", f"{economics.opex_per_turbine:,.10g}{unit} a year")
        if isinstance(table, Foundations):
            steps = (
                f"{cost:,.10g} at {depth:g} m" for depth, cost in zip(table.depth_m, table.cost, strict=True)
            )
            yield Row("Its foundation", "; ".join(steps), f"in{unit}, and on straight lines between")
        else:
            yield Row("Its foundation", f"{table:,.10g}{unit}")
        yield Row(
            "Its site",
            f"{site_cost:,.10g}{unit}" if isinstance(site_cost, float) else f"from {site_cost.name}",
        )
        yield Row("Fixed cost", f"{economics.fixed_cost:,.10g}{unit}")
    for kind in problem.cables.types if problem.cables else ():
        yield Row(f"Cable for {counted(kind.turbines, 'turbine')}", f"{kind.cost_per_m:,.10g}{unit} a metre")


def limit_rows(problem: Problem, xy_m: Floats, figures: Mapping[str, Any]) -> Iterator[Row]:
    """How near one layout comes to each limit of its permits, and whether that limit binds."""
    if not len(xy_m):
        return
    if problem.noise is not None:
        level_db = np.array(figures["noise_db"], float)
        margin_db = np.asarray(problem.noise.limit_db) - level_db
        worst, near = int(margin_db.argmin()), int((margin_db < _BINDS_DB).sum())
        state = _state(margin_db[worst], _BINDS_DB)
        where = f" at {near} of {counted(len(level_db), 'receptor')}" if state == "binds" else ""
        value = f"{level_db[worst]:.2f} dB at {problem.noise.names[worst]}, margin {margin_db[worst]:z.2f} dB"
        yield Row("Noise", value, state + where)
    if problem.turbulence is not None:
        ratio = np.array(figures["turbulence_ratio"], float)
        state, near = _state(1 - ratio.max(), _BINDS_SHARE), int((ratio > 1 - _BINDS_SHARE).sum())
        where = f" at {counted(near, 'turbine')}" if state == "binds" else ""
        value = f"{ratio.max():.3f} of the limit of class {problem.turbulence.turbine_class}"
        yield Row("Turbulence", f"{value}, at turbine {ratio.argmax()}", state + where)
        if (owned := figures.get("owned_turbulence_ratio")) is not None:
            yield Row(
                "At owned turbines",
                f"up to {max(owned):.3f} of their limit",
                "one that was over it gets no worse",
            )
    for rule in rules_of(problem):
        if rule.name == "ellipse" and len(shares := rule.constraints(xy_m)[0]):
            value = f"the closest pair is {1 - shares.max():.3f} times as far apart as it must be"
            yield Row("Elliptical spacing", value, _state(-shares.max(), _BINDS_SHARE))
    if (depth := problem.site.depth) is not None:
        depth_m, (low, high) = depth.at(xy_m), problem.site.depth_limits_m
        spare_m = min(depth_m.min() - low, high - depth_m.max()) + 1e-3
        limited = problem.site.min_depth_m is not None or problem.site.max_depth_m is not None
        yield Row(
            "Depth",
            f"{depth_m.min():.1f} to {depth_m.max():.1f} m",
            _state(spare_m, _BINDS_M) if limited else "",
        )


def receptor_table(problem: Problem, figures: Mapping[str, Any], most: int = 50) -> list[list[str]]:
    """Headings, and then the receptors with the least margin."""
    if problem.noise is None or "noise_db" not in figures:
        return []
    level_db, limit_db = np.array(figures["noise_db"], float), np.asarray(problem.noise.limit_db)
    rows = [
        [
            problem.noise.names[i],
            f"{level_db[i]:.2f}",
            f"{limit_db[i]:g}",
            f"{limit_db[i] - level_db[i]:z.2f}",
        ]
        for i in np.argsort(limit_db - level_db, kind="stable")[:most]
    ]
    return [["Receptor", "Level, dB(A)", "Limit", "Margin"], *rows]


def noise_rule(problem: Problem) -> NoiseLimits:
    return next(rule for rule in rules_of(problem) if isinstance(rule, NoiseLimits))


def _state(spare: float, binds_within: float) -> str:
    return "broken" if spare < -1e-6 else "binds" if spare < binds_within else "does not bind"


def _known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)
