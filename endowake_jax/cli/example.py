"""`endowake example`."""

from pathlib import Path

import click

from ..atomic import prepare_folder, replacing
from ..errors import InputError
from ..examples import example_files
from . import common


@click.command()
@click.argument("folder", type=common.PATH)
@click.option(
    "--name",
    default="headland",
    show_default=True,
    help="headland (plain tables), lease (KML, a mast export), upland (a resource grid, a neighbour), "
    "upland-permits (noise, turbulence) or offshore (depths, prices, cables).",
)
def example(folder: Path, name: str) -> None:
    """Copy a built-in example into FOLDER, to edit as your own."""
    files = example_files(name)
    for file in files:
        if (folder / file.name).exists():
            raise InputError(f"{folder / file.name} exists already; choose another folder")
    prepare_folder(folder, tuple(file.name for file in files))
    for file in files:
        with replacing(folder / file.name) as copy:
            copy.write(file.read_bytes())
        click.echo(folder / file.name)
