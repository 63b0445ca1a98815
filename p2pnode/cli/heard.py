"""`heard`."""

import time
from pathlib import Path

import click

from ..results import Heard
from .evidence import rating_details
from .output import ago, json_option, note, show, table
from .session import PeerNames, catch_up, open_session


@click.command()
@click.argument("text", required=False)
@click.option("--limit", type=int, default=50, show_default=True, help="The most to list.")
@json_option
@click.pass_obj
def heard(home: Path, text: str | None, limit: int, as_json: bool) -> None:
    """List what friends have said, newest first: all of it, or what has TEXT."""
    with open_session(home, dials=True) as session:
        catch_up(session)
        found, names = (
            session.call(list[Heard], "heard", text=text, limit=limit),
            PeerNames(session),
        )
    rows = [
        (
            ago(time.time() - one.rating.time),
            names.name(one.id) + f" (through {names.name(one.path[0])})" * (len(one.path) > 1),
            f"{one.rating.score:.2f}",
            names.describe(one.rating.subject),
            rating_details(one.rating),
        )
        for one in found
    ]
    lines = table(("WHEN", "WHO", "SCORE", "SUBJECT", "DETAILS"), rows)
    nothing = "Nothing that friends have said has that text." if text else "Nothing heard yet."
    show(as_json, found, *(lines if found else [nothing]))
    if len(found) == limit:
        note("There may be more: give a higher --limit.")
