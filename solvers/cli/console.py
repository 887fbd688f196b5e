"""What a solver command shows while it runs, and at its end."""

import math
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from endowake_jax.cli import common
from endowake_jax.cli.rows import print_rows

if TYPE_CHECKING:
    from endowake_jax.model.problem import Problem

    from ..results.result import Result

_LINE_SECONDS = 2.0


@contextmanager
def quiet_stdout() -> Iterator[None]:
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


def progress_text(objective_kw: float | None, bound_kw: float, problem: "Problem | None" = None) -> str:
    """A gap is given only against a bound that knows of wakes. With prices, the figures are NPVs."""
    from endowake_jax.objective import objective_of
    from endowake_jax.reporting.wording import money

    from ..results.result import WakeFree

    def shown(kw: float) -> str:
        if problem and problem.economics and (worth := objective_of(problem).money_per_kw):
            return f"NPV {money(kw * worth, problem.economics.currency)}"
        return f"{kw:,.1f} kW"

    best = "no layout yet" if objective_kw is None else f"best {shown(objective_kw)}"
    if not math.isfinite(bound_kw):
        return f"{best}, no bound yet"
    if isinstance(bound_kw, WakeFree):
        return f"{best}, wake-free bound {shown(bound_kw)}"
    gap = f", gap {(bound_kw - objective_kw) / abs(objective_kw):.3%}" if objective_kw else ""
    return f"{best}, bound {shown(bound_kw)}{gap}"


@contextmanager
def live_progress(problem: "Problem") -> Iterator[Callable[[float, float | None, float], None]]:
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
            text = progress_text(objective, bound, problem)
            live.update(task, description=text)
            if not console.is_terminal and seconds - last >= _LINE_SECONDS:
                last = seconds
                click.echo(f"{seconds:7.1f} s  {text}", err=True)

        yield show


def print_result(result: "Result", problem: "Problem", out: Path | None) -> None:
    """The engineer's figures, and then the solver's."""
    from endowake_jax.api import assess
    from endowake_jax.model.layouts import Points
    from endowake_jax.model.wake.kernel import Kernel
    from endowake_jax.reporting.design import cost_rows, limit_rows, money_rows
    from endowake_jax.reporting.wording import counted, energy_rows

    from ..results import words
    from ..results.network_files import network_rows
    from ..results.outputs import REPORT_FILE

    title, energy = f"{problem.name}: no layout", []
    if result.objective_kw is not None:
        title = f"{problem.name}: {counted(len(result.x_m), 'turbine')}"
    if result.x_m:
        scored = replace(problem, wake=Kernel(**result.kernel))  # a method may have used the paper form
        energy = list(energy_rows(problem, assess(scored, Points.single(result.xy_m)), result.start_aep_mwh))
    reference, account = words.reference_rows(result, problem), words.account_rows(result, problem)
    figures, cables = vars(result), [] if result.network is None else network_rows(problem, result.network)
    money = [*money_rows(problem, figures), *cost_rows(problem, figures)]
    limits = limit_rows(problem, result.xy_m, figures)
    print_rows(title, money, [*energy, *reference], cables, limits, words.design_rows(result), account)
    if out is not None:
        click.echo("\n" + common.plain(f"Written to {out}. The report is {out / REPORT_FILE}."))
    elif result.x_m:
        if result.cells:
            click.echo(f"\nCells (row, column): {' '.join(f'({r},{c})' for r, c in result.cells)}")
        click.echo("\nGive --out DIR to keep the layout and a report.")


def print_runs(results: Sequence["Result"]) -> None:
    """A campaign's results, one to a line."""
    labels, rows = ("Method", "Status", "AEP", "Objective", "Bound", "Gap", "Time"), []
    for result in results:
        summary = result.summary()
        if result.bound_is_wake_free and result.status != "optimal":
            summary["Gap"] = "wake-free bound"
        rows.append([result.problem, str(result.seed), *(summary.get(label, "-") for label in labels)])
    common.print_table(["problem", "seed", *(x if x.isupper() else x.lower() for x in labels)], rows)
