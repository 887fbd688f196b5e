"""The options that the solver commands share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from typing import Any, get_args

import click

from .options import DEFAULT_SECONDS, Backend, Bands, Cuts, Options, Repair

backend_option = click.option(
    "--backend",
    type=click.Choice(get_args(Backend)),
    default="auto",
    help="auto is Gurobi, or SCIP where Gurobi's licence will not do.",
)
time_option = click.option(
    "--time-limit",
    type=click.FloatRange(0),
    metavar="S",
    help=f"Seconds, set-up included [{DEFAULT_SECONDS:g}].",
)


def switch_options(command: Callable[..., None]) -> Callable[..., None]:
    """The fields of `Options`; pass the command's arguments to `switches`."""
    for option in reversed(
        [
            click.option(
                "--paper",
                is_flag=True,
                help="The paper's configuration: no warm start, local search or strip rows.",
            ),
            click.option(
                "--bands", type=click.Choice(get_args(Bands)), help="How band inequalities enter the model."
            ),
            click.option(
                "--cuts", type=click.Choice(get_args(Cuts)), help="The support of the oracle's cuts."
            ),
            click.option(
                "--repair",
                "repairs",
                type=click.Choice(get_args(Repair)),
                multiple=True,
                help="Add a local repair to the monolithic model.",
            ),
            click.option("--posting/--no-posting", default=None, help="Post layouts at their exact value."),
            click.option(
                "--warm-start/--no-warm-start", default=None, help="Start from the search's layout."
            ),
            click.option(
                "--improve/--no-improve", default=None, help="Improve the layouts that the oracle scores."
            ),
            click.option(
                "--strip-rows/--no-strip-rows", default=None, help="Add the strip bounds to the master."
            ),
            click.option(
                "--symmetry/--no-symmetry", default=None, help="Let the strip method use detected symmetry."
            ),
            click.option(
                "--memory-gb", type=float, help="Memory for the strip graphs [6, or less if less is free]."
            ),
        ]
    ):
        command = option(command)
    return command


def switches(arguments: dict[str, Any]) -> Options:
    given = {f.name: value for f in fields(Options) if (value := arguments.pop(f.name)) is not None}
    return Options.paper(**given) if arguments.pop("paper") else Options(**given)
