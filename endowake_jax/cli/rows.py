"""Labelled figures in the terminal."""

import shutil
import sys
import textwrap
from collections.abc import Iterable

import click

from .common import plain


def print_rows(title: str, *blocks: Iterable[tuple[str, str, str]]) -> None:
    """Blocks of (label, value, remark) under a title. Lines are wrapped only for a terminal."""
    listed = [rows for block in blocks if (rows := list(block))]
    indent = max(len(label) for rows in listed for label, _, _ in rows) + 2
    width = max(shutil.get_terminal_size().columns, indent + 30) if sys.stdout.isatty() else sys.maxsize
    wrapper = textwrap.TextWrapper(width, subsequent_indent=" " * indent, break_on_hyphens=False)
    click.echo(plain(title))
    for rows in listed:
        click.echo()
        for label, value, remark in rows:
            click.echo(wrapper.fill(plain(f"{label:{indent}}{value}" + (f" ({remark})" if remark else ""))))
