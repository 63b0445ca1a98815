"""The flags of every command that reads a rating file."""

import functools
from collections.abc import Callable, Container
from typing import Any, TypeVar

import click

from p2pnode_protocol.errors import quote

_Result = TypeVar("_Result")


def _parse_scale(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise click.BadParameter(f"{quote(text)} is not LO:HI, like --scale=-10:10") from None
    return low, high


def _parse_columns(
    context: click.Context, parameter: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs:
        name, _, heading = pair.partition("=")
        if not heading:
            raise click.BadParameter(f"{quote(pair)} is not NAME=HEADING, like score=Stars")
        if columns.setdefault(name, heading) != heading:
            raise click.BadParameter(f"{quote(name)} is given twice: keep one")
    return columns


# By the name of the argument of read_ratings that each one sets.
_OPTIONS = {
    "scale": click.option(
        "--scale",
        metavar="LO:HI",
        callback=_parse_scale,
        help="The file's lowest and highest possible score.  [default: 0:1]",
    ),
    "columns": click.option(
        "--column",
        "columns",
        metavar="NAME=HEADING",
        multiple=True,
        callback=_parse_columns,
        help="Find a column under another heading, like score=Stars, or by its number, like "
        "score=3. Repeatable.",
    ),
    "encoding": click.option(
        "--encoding", metavar="NAME", help="The file's encoding, like cp1251.  [default: detected]"
    ),
    "decimal": click.option(
        "--decimal",
        type=click.Choice(["point", "comma"], case_sensitive=False),
        help="The decimal mark, where 1,234 leaves it open.",
    ),
    "date_order": click.option(
        "--date-order",
        type=click.Choice(["dmy", "mdy", "ymd"], case_sensitive=False),
        help="The order of day, month and year, where 03/04/2024 leaves it open.",
    ),
    "time_unit": click.option(
        "--time-unit",
        type=click.Choice(["seconds", "milliseconds", "excel"], case_sensitive=False),
        help="What a time that is a number counts.  [default: by its size]",
    ),
    "time_zone": click.option(
        "--time-zone",
        metavar="ZONE",
        help="The zone of times without an offset, like Europe/Berlin.  [default: UTC]",
    ),
    "separate_ids": click.option(
        "--separate-ids",
        is_flag=True,
        help="Rater 7 is not subject 7, as with users and films. It is then named rater:7.",
    ),
    "sheet": click.option(
        "--sheet",
        metavar="NAME",
        help="The sheet of an .xlsx workbook.  [default: the first table]",
    ),
    "size_limit": click.option(
        "--no-size-limit",
        "size_limit",
        is_flag=True,
        flag_value=False,
        default=True,
        help="Read a file of any size, if it fits in memory.",
    ),
}


def name_in_file(given: str, names: Container[str], is_rater: bool) -> str | None:
    """A party that a flag names, as the reader spells it, if it is among `names`."""
    from p2pnode.files.names import RATER_PREFIX, plain_text
    from p2pnode_protocol.subjects import canonical_subject

    spellings = [canonical_subject(text) for text in (given, plain_text(given)) if text.strip()]
    if is_rater:
        spellings[:0] = [RATER_PREFIX + name for name in spellings]
    return next((name for name in spellings if name in names), None)


def rating_file_options(command: Callable[..., _Result]) -> Callable[..., _Result]:
    """Add the flags, and pass the command `read`: `read_ratings` with those flags bound."""

    @functools.wraps(command)
    def with_reader(*args: Any, **arguments: Any) -> _Result:
        flags = {name: arguments.pop(name) for name in _OPTIONS}
        # Imported here so that --help and the other commands start without it.
        from p2pnode.files import read_ratings

        return command(*args, read=functools.partial(read_ratings, **flags), **arguments)

    for option in reversed(_OPTIONS.values()):
        option(with_reader)
    return with_reader
