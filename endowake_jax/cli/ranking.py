"""The table of the best layouts that `endowake score` prints."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..flow.scores import Scores
from ..model.problem import Problem
from . import common


def best(scores: Scores, count: int) -> Ints:
    """The numbers of the best layouts by the problem's objective, the feasible ones first."""
    return np.lexsort((-scores.merit, ~scores.feasible))[:count]


def print_ranking(
    problem: Problem,
    scores: Scores,
    names: Sequence[str],
    reference_aep_mwh: Floats | None,
    top: int,
    compared: bool,
) -> None:
    """List the best `top` of the scores. `compared` adds each one's gain over the first."""
    order, aep, owned = best(scores, top), scores.aep_mwh, any(group.owned for group in problem.existing)
    currency = "" if problem.economics is None else problem.economics.currency
    deducted = (owned or scores.cost_kw.any()) and scores.objective == "energy"
    numbers = {
        "turbines": (scores.turbines, "g"),
        "net AEP\nMWh": (aep, ",.0f"),
        "gain over\nthe first": (aep / aep[0] - 1 if compared and aep[0] else None, "+z.2%"),
        "reference\nMWh": (reference_aep_mwh, ",.0f"),
        "gross\nMWh": (scores.gross_aep_mwh, ",.0f"),
        "wake\nloss": (scores.wake_loss, "z.2%"),
        "external\nloss": (scores.external_loss if problem.existing else None, "z.2%"),
        "power\nkW": (None if currency else scores.power_kw, ",.1f"),
        "owned\nloss kW": (scores.owned_loss_kw if owned else None, ",.1f"),
        "objective\nkW": (scores.objective_kw if deducted else None, ",.1f"),
        f"NPV\n{common.plain(currency)}": (scores.npv, "z,.0f"),
        f"LCOE\n{common.plain(currency)}/MWh": (scores.lcoe_per_mwh, ",.2f"),
        "IRR": (scores.irr, "z.2%"),
        "loudest\ndB": (_largest(scores.noise_db), ".2f"),
        "turbulence\nratio": (_largest(scores.turbulence_ratio), ".3f"),
    }
    columns = {
        "rank": [str(rank + 1) for rank in range(len(order))],
        "layout": [names[i] for i in order],
        **{
            heading: [format(value, form) if np.isfinite(value) else "-" for value in values[order].tolist()]
            for heading, (values, form) in numbers.items()
            if values is not None
        },
        "breaks": [", ".join(scores.broken(i)) or "-" for i in order],
    }
    common.print_table(list(columns), zip(*columns.values(), strict=True))


def _largest(lists: Floats | None) -> Floats | None:
    return None if lists is None else np.fmax.reduce(lists, axis=1, initial=-np.inf)
