"""`endowake score`."""

from __future__ import annotations

import sys
import time
from collections.abc import Sequence
from contextlib import nullcontext
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..atomic import check_output
from ..errors import InputError, located
from . import common

if TYPE_CHECKING:
    from ..arrays import Floats
    from ..io.layouts import LayoutSource
    from ..io.scores import Scored
    from ..model.problem import Problem

_TOP = 10


@click.command()
@click.argument("source", metavar="PROBLEM")
@click.argument("layouts", type=common.PATH, nargs=-1)
@click.option("--out", type=common.PATH, help="Write every score to a .csv, .json, .npy or .npz file.")
@common.json_option
@click.option("--random", type=click.IntRange(1, 1_000_000), metavar="N", help="Score N random layouts.")
@common.seed_option
@click.option("--top", type=click.IntRange(0), help=f"Layouts to list [{_TOP}, or one for each file].")
@click.option("--reference", is_flag=True, help="Add the AEP under the model that the kernel is fitted to.")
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
    layouts: tuple[Path, ...],
    out: Path | None,
    as_json: bool,
    random: int | None,
    seed: int,
    top: int | None,
    reference: bool,
    curve: Any,
    float32: bool,
    scheduler: str | None,
    **amendments: Any,
) -> None:
    """Score and rank the layouts of one or more files, or else the problem's own."""
    from .. import api
    from ..calibration.sampling import random_layouts
    from ..flow.scores import Scores
    from ..io import scores as writer
    from ..io.layouts import LayoutSource
    from ..model.wake.fit import Fit
    from ..reporting.wording import counted

    if out is not None:
        check_output(out, writer.SUFFIXES, inputs=(Path(source), *layouts))
    if random and layouts:
        raise InputError("both LAYOUTS and --random are given; keep one")
    problem = common.read_amended(source, **amendments)
    if reference and not isinstance(problem.wake, Fit):
        raise InputError(
            f"{source}: --reference needs a kernel that is fitted to a model; name one with --fit"
        )
    batches = (
        [LayoutSource.of(random_layouts(problem, random, seed))]
        if random
        else [common.layouts_of(problem, path) for path in layouts or [None]]
    )
    first = next(batches[0].blocks(1))
    problem = common.ready(problem)

    settings: dict[str, Any] = {"curve": curve, "dtype": "float32" if float32 else "float64"}
    with common.progress_bar("Scoring", sum(batch.count for batch in batches)) as advance:
        started, parts, compiling = time.perf_counter(), list[Scores](), 0.0
        for batch, path in zip_longest(batches, layouts):
            with nullcontext() if path is None else located(path):
                if not parts:
                    api.assess(problem, first, **settings)
                    compiling = time.perf_counter() - started
                parts.append(api.assess(problem, batch, **settings, client=scheduler, progress=advance))
        seconds = time.perf_counter() - started - compiling

    scores = Scores.joined(parts)
    more = {"external_loss": scores.external_loss} if problem.existing else {}
    if any(group.owned for group in problem.existing):
        more["owned_loss_kw"] = scores.owned_loss_kw
    if reference:
        more["reference_aep_mwh"] = _reference_aep(problem, batches)
    scored = writer.Scored(scores, _names(layouts, batches), more)
    about = {"problem": problem.name, "seconds": seconds, "notes": problem.assumptions()}
    if out is not None:
        writer.write_scores(out, scored, about)
    if as_json:
        sys.stdout.writelines(writer.json_pieces(scored, about))
        return
    _print_ranking(scored, max(_TOP, len(layouts)) if top is None else top, compared=len(layouts) > 1)
    rate = f", {len(scores) / seconds:,.0f} a second" if len(scores) > _TOP else ""
    click.echo(
        f"{common.plain(problem.name)}: {counted(len(scores), 'layout')} scored and checked in "
        f"{seconds:.3f} s{rate} (compiling took {compiling:.2f} s)."
    )
    if not scores.feasible.all():
        click.echo(f"Layouts that break a rule, scored and flagged: {(~scores.feasible).sum():,}.")


def _reference_aep(problem: Problem, batches: Sequence[LayoutSource]) -> Floats:
    import numpy as np

    from ..model.problem import MWH_PER_KW
    from ..references.power import reference_power

    count, parts = sum(batch.count for batch in batches), []
    with common.progress_bar("Reference model", count) as advance:
        for block in (block for batch in batches for block in batch.blocks(count // 100 + 1)):
            parts.append(reference_power(problem, block))
            advance(len(block))
    return np.concatenate(parts) * MWH_PER_KW


def _names(paths: Sequence[Path], batches: Sequence[LayoutSource]) -> Sequence[str] | None:
    """Among several files a layout is called by its file, as in `a.csv`, or `many.npy:7`."""
    if len(batches) == 1:
        return batches[0].names
    return [
        str(path) if batch.count == 1 else f"{path}:{name}"
        for path, batch in zip(paths, batches, strict=True)
        for name in batch.names or range(batch.count)
    ]


def _print_ranking(scored: Scored, top: int, compared: bool) -> None:
    """The best layouts by their objective, the feasible ones first."""
    import numpy as np

    scores, names, more = scored
    order = np.lexsort((-scores.objective_kw, ~scores.feasible))[:top]
    aep, deducted = scores.aep_mwh, bool(scores.cost_kw.any()) or "owned_loss_kw" in more
    numbers = {
        "turbines": (scores.turbines, "g"),
        "net AEP\nMWh": (aep, ",.0f"),
        "gain over\nthe first": (aep / aep[0] - 1 if compared and aep[0] else None, "+z.2%"),
        "reference\nMWh": (more.get("reference_aep_mwh"), ",.0f"),
        "gross\nMWh": (scores.gross_aep_mwh, ",.0f"),
        "wake\nloss": (scores.wake_loss, "z.2%"),
        "external\nloss": (more.get("external_loss"), "z.2%"),
        "power\nkW": (scores.power_kw, ",.1f"),
        "owned\nloss kW": (more.get("owned_loss_kw"), ",.1f"),
        "objective\nkW": (scores.objective_kw if deducted else None, ",.1f"),
    }
    columns = {
        "rank": [str(rank + 1) for rank in range(len(order))],
        "layout": [names[i] if names else str(i) for i in order],
        **{
            heading: [format(value, form) for value in values[order].tolist()]
            for heading, (values, form) in numbers.items()
            if values is not None
        },
        "breaks": [", ".join(scores.broken(i)) or "-" for i in order],
    }
    common.print_table(list(columns), zip(*columns.values(), strict=True))
