"""`interests`."""

from pathlib import Path

import click

from ..files.content_kinds import count_kinds
from .arguments import parse_amounts
from .output import json_option, show, table
from .session import open_session


@click.group(invoke_without_command=True)
@json_option
@click.pass_context
def interests(context: click.Context, as_json: bool) -> None:
    """Show or set what this node cares for. Peers with like interests weigh more."""
    if context.invoked_subcommand is None:
        _update(context.obj, None, as_json)


@interests.command("set")
@click.argument("pairs", metavar="NAME=AMOUNT...", nargs=-1, required=True)
@json_option
@click.pass_obj
def set_interests(home: Path, pairs: tuple[str, ...], as_json: bool) -> None:
    """Replace the interests. Only the amounts' proportions matter."""
    _update(home, parse_amounts(pairs, "interest", "music=120"), as_json)


@interests.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@json_option
@click.pass_obj
def scan(home: Path, folder: Path, as_json: bool) -> None:
    """Replace the interests with a count of a shared folder's files, by kind."""
    _update(home, dict(count_kinds(folder)), as_json)


@interests.command()
@json_option
@click.pass_obj
def clear(home: Path, as_json: bool) -> None:
    """Have no interests, and so find every peer equally similar."""
    _update(home, {}, as_json)


def _update(home: Path, replacement: dict[str, float] | None, as_json: bool) -> None:
    with open_session(home) as session:
        if replacement is not None:
            session.call(type(None), "set_interests", interests=replacement)
        amounts = session.call(dict[str, float], "interests")
    lines = table(("CATEGORY", "AMOUNT"), [(name, f"{n:g}") for name, n in amounts.items()])
    show(as_json, amounts, *(lines if amounts else ["No interests are set."]))
