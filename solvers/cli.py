"""`endowake solve`, `bound` and `campaign`. Nothing heavy is imported until one runs."""

from __future__ import annotations

import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, get_args

import click

from endowake_jax.cli import common

from .cli_options import backend_option, switch_options, switches, time_option
from .options import DEFAULT_SECONDS, Backend, Method, Relaxation

_LINE_SECONDS = 2.0


@click.command()
@click.argument("source", metavar="PROBLEM")
@click.option("--method", type=click.Choice(get_args(Method)), default="auto")
@backend_option
@time_option
@common.seed_option
@click.option(
    "--out", type=common.PATH, metavar="DIR", help="Write result, layout, windIO file and report here."
)
@click.option("--start", type=common.PATH, help="Start from this saved result or layout.")
@common.json_option
@common.problem_options
@switch_options
def solve(
    source: str,
    method: Method,
    backend: Backend,
    time_limit: float | None,
    seed: int,
    out: Path | None,
    start: Path | None,
    as_json: bool,
    **arguments: Any,
) -> None:
    """Find the best layout, and bound how far from optimal it is."""
    started, options = time.monotonic(), switches(arguments)
    from . import driver
    from .instance import require_rules
    from .outputs import Outputs

    problem = common.read_amended(source, **arguments)
    require_rules(problem)
    if out is not None:
        Outputs(out)
    problem = common.ready(problem)
    with _quiet_stdout(), _live_progress() as show:
        result = driver.solve(
            problem,
            method,
            backend=backend,
            time_limit=time_limit,
            seed=seed,
            options=options,
            start=start,
            out=out,
            progress=show,
            say=common.note,
            started=started,
        )
    if as_json:
        click.echo(result.to_json(), nl=False)
        return
    for label, text in result.summary().items():
        click.echo(f"{label:<24}{text}")
    click.echo(result.reason)
    if result.cells and out is None:
        click.echo(f"Cells (row, column): {' '.join(f'({r},{c})' for r, c in result.cells)}")
    if out is not None:
        click.echo(f"Written to {out}.")
    elif result.x_m:
        click.echo("Give --out DIR to keep the layout and a report.")


@click.command()
@click.argument("source", metavar="PROBLEM")
@click.option("--relaxation", type=click.Choice(get_args(Relaxation)), default="master", show_default=True)
@backend_option
@time_option
@click.option("--write", type=common.PATH, help="Also write the integer model as .lp or .mps.")
@common.json_option
@common.problem_options
@switch_options
def bound(
    source: str,
    relaxation: Relaxation,
    backend: Backend,
    time_limit: float | None,
    write: Path | None,
    as_json: bool,
    **arguments: Any,
) -> None:
    """Compute a root relaxation: an upper bound on every layout's objective."""
    started, options = time.monotonic(), switches(arguments)
    from . import relaxations

    problem = common.open_problem(source, **arguments)
    with _quiet_stdout():
        if write is not None:
            relaxations.write_model(problem, write, relaxation, backend=backend, options=options)
        limit = DEFAULT_SECONDS if time_limit is None else time_limit
        value = relaxations.bound(
            problem, relaxation, backend=backend, time_limit=limit, options=options, say=common.note
        )
    exists = value > -math.inf
    if as_json:
        report = {"bound_kw": value if exists else None, "relaxation": relaxation, "infeasible": not exists}
        click.echo(json.dumps(report | {"seconds": time.monotonic() - started}))
    else:
        click.echo(f"{relaxation} bound: {value:,.3f} kW" if exists else "No layout keeps the rules.")


@click.command()
@click.argument("sources", metavar="PROBLEM...", nargs=-1, required=True)
@click.option("--out", type=common.PATH, metavar="DIR", required=True, help="Keep every run here.")
@click.option(
    "--method",
    "methods",
    type=click.Choice(get_args(Method)),
    multiple=True,
    default=["auto"],
    help="Repeat for several.",
)
@click.option(
    "--seed", "seeds", type=click.IntRange(0, 2**30), multiple=True, default=[0], help="Repeat for several."
)
@backend_option
@time_option
@common.scheduler_option
@common.json_option
@common.problem_options
@switch_options
def campaign(
    sources: tuple[str, ...],
    out: Path,
    methods: tuple[Method, ...],
    seeds: tuple[int, ...],
    backend: Backend,
    time_limit: float | None,
    scheduler: str | None,
    as_json: bool,
    **arguments: Any,
) -> None:
    """Solve problems × methods × seeds. Run it again to finish what is left."""
    options = switches(arguments)
    from .campaigns import run_campaign

    problems = [common.read_amended(source, **arguments) for source in sources]
    with _quiet_stdout():
        results = run_campaign(
            problems,
            out,
            methods,
            seeds,
            backend=backend,
            time_limit=time_limit,
            options=options,
            client=scheduler,
            say=common.note,
        )
    if as_json:
        click.echo('{"runs": [\n' + ",".join(result.to_json() for result in results) + "]}")
        return
    labels = "Method", "Status", "Objective", "Bound", "Gap", "Time"
    rows = ([r.problem, str(r.seed), *(r.summary().get(label, "-") for label in labels)] for r in results)
    common.print_table(["problem", "seed", *map(str.lower, labels)], rows)


@contextmanager
def _quiet_stdout() -> Iterator[None]:
    """Send whatever the solvers' C libraries print to standard error."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


@contextmanager
def _live_progress() -> Iterator[Callable[[float, float | None, float], None]]:
    """One changing line on a terminal; elsewhere, a line at most every two seconds."""
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console, last = Console(stderr=True), -math.inf
    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as live:
        task = live.add_task("setting up", total=None)

        def show(seconds: float, objective: float | None, bound: float) -> None:
            nonlocal last
            best = "none yet" if objective is None else f"{objective:,.1f} kW"
            gap = f", gap {(bound - objective) / abs(objective):.3%}" if objective else ""
            text = f"best {best}, bound {bound:,.1f} kW{gap}"
            live.update(task, description=text)
            if not console.is_terminal and seconds - last >= _LINE_SECONDS:
                last = seconds
                click.echo(f"{seconds:7.1f} s  {text}", err=True)

        yield show
