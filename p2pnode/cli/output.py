"""Printing. Text from users and peers stays text: no markup, and no control characters."""

import logging
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import click

from ..runtime.json_form import dump_json

if TYPE_CHECKING:
    from rich.console import Console

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")

_AGES = (("year", 365 * 86_400), ("day", 86_400), ("hour", 3600), ("minute", 60))


def printable(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def ago(seconds: float) -> str:
    for unit, length in _AGES:
        if abs(seconds) >= length:
            span = counted(int(abs(seconds) // length), unit)
            return f"{span} ago" if seconds > 0 else f"{span} ahead"
    return "just now"


def show(as_json: bool, result: object, *lines: str) -> None:
    if as_json:
        click.echo(dump_json(result, indent=2))
    else:
        for line in lines:
            click.echo(printable(line))


def note(line: str) -> None:
    """Say something that is not the result."""
    click.echo(printable(line), err=True)


class _PrintableFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


def log_to_stderr(logger: logging.Logger, level: int, layout: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_PrintableFormatter(layout, "%Y-%m-%d %H:%M:%S"))
    logger.handlers = [handler]
    logger.setLevel(level)


def console(*, stderr: bool = False) -> "Console":
    from rich.console import Console

    # A pipe has no width, and a script must get whole ids.
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 10_000
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> list[str]:
    """Lines with aligned columns. Unlike a rich table it cuts nothing, and copes with millions."""
    from rich.cells import cell_len

    cells = [headings, *([printable(cell) for cell in row] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)
        ).rstrip()
        for row in cells
    ]
