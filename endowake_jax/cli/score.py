"""`endowake score`."""

from __future__ import annotations

import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..atomic import check_output
from ..errors import InputError
from . import common

if TYPE_CHECKING:
    from ..flow.scores import Scores
    from ..model.problem import Problem


@click.command()
@click.argument("source", metavar="PROBLEM")
@click.argument("layouts", type=common.PATH, required=False)
@click.option("--out", type=common.PATH, help="Write every score to a .csv, .json, .npy or .npz file.")
@common.json_option
@click.option("--random", type=click.IntRange(1, 1_000_000), metavar="N", help="Score N random layouts.")
@common.seed_option
@click.option("--top", type=click.IntRange(0), default=10, show_default=True, help="Layouts to list.")
@click.option(
    "--curve",
    type=click.Choice(["exact", "interpolated", "envelope"]),
    default="exact",
    help="Which of the paper's power curves to use.",
)
@click.option("--float32", is_flag=True, help="Sweep in single precision.")
@common.scheduler_option
@common.problem_options
def score(
    source: str,
    layouts: Path | None,
    out: Path | None,
    as_json: bool,
    random: int | None,
    seed: int,
    top: int,
    curve: Any,
    float32: bool,
    scheduler: str | None,
    **amendments: Any,
) -> None:
    """Score and rank LAYOUTS, or the problem's own."""
    from .. import api
    from ..io import scores as writer
    from ..io.layouts import LayoutSource
    from ..model.sampling import random_layouts

    if out is not None:
        check_output(out, writer.SUFFIXES, inputs=(Path(source), layouts))
    if random and layouts:
        raise InputError("both LAYOUTS and --random are given; keep one")
    problem = common.read_amended(source, **amendments)
    batch = (
        LayoutSource.of(random_layouts(problem, random, seed))
        if random
        else common.layouts_of(problem, layouts)
    )
    first = next(batch.blocks(1))
    problem = common.ready(problem)

    settings: dict[str, Any] = {"curve": curve, "dtype": "float32" if float32 else "float64"}
    with common.progress_bar("scoring", batch.count) as advance:
        started = time.perf_counter()
        api.assess(problem, first, **settings)
        compiled = time.perf_counter()
        scores = api.assess(problem, batch, **settings, client=scheduler, progress=advance)
        seconds = time.perf_counter() - compiled

    warnings = _other_density(problem, scores)
    for line in warnings:
        common.note(line)
    about = {"problem": problem.name, "seconds": seconds, "notes": problem.assumptions() + warnings}
    if out is not None:
        writer.write_scores(out, scores, batch.names, about)
    if as_json:
        sys.stdout.writelines(writer.json_pieces(scores, batch.names, about))
        return
    _print_ranking(scores, batch.names, top)
    rate = f", {len(scores) / seconds:,.0f} a second" if len(scores) > 1 else ""
    click.echo(
        f"{common.plain(problem.name)}: {len(scores):,} layout{'s' * (len(scores) > 1)} "
        "scored and checked in "
        f"{seconds:.3f} s{rate} (compiling took {compiled - started:.2f} s)."
    )
    if not scores.feasible.all():
        click.echo(f"Layouts that break a rule, scored and flagged: {(~scores.feasible).sum():,}.")


def _other_density(problem: Problem, scores: Scores) -> list[str]:
    """A fitted kernel is most accurate at the number of turbines that it was fitted for."""
    import numpy as np

    usual, fitted = round(float(np.median(scores.turbines))), problem.suggested_count
    if problem.reference is None or usual < 2 or usual == fitted:
        return []
    return [
        f"The kernel is fitted for {f'{fitted} turbines' if fitted else 'a typical farm'}, not for {usual}. "
        f"--turbines {usual} fits it at that density, as `solve` does."
    ]


def _print_ranking(scores: Scores, names: Sequence[str] | None, top: int) -> None:
    """The best layouts by power less costs, the feasible ones first."""
    import numpy as np

    objective, loss = scores.objective_kw, scores.wake_loss
    aep, gross = scores.aep_mwh, scores.gross_aep_mwh
    costs = bool(scores.cost_kw.any())
    common.print_table(
        [
            "rank",
            "layout",
            "turbines",
            "power kW",
            *["less costs"] * costs,
            "AEP MWh",
            "gross MWh",
            "wake loss",
            "breaks",
        ],
        (
            [
                str(rank),
                names[i] if names else str(i),
                f"{scores.turbines[i]:g}",
                f"{scores.power_kw[i]:,.1f}",
                *[f"{objective[i]:,.1f}"] * costs,
                f"{aep[i]:,.0f}",
                f"{gross[i]:,.0f}",
                f"{loss[i]:.2%}",
                ", ".join(scores.broken(i)) or "-",
            ]
            for rank, i in enumerate(np.lexsort((-objective, ~scores.feasible))[:top].tolist(), 1)
        ),
    )
