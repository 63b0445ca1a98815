"""`import`, `export` and `sync`."""

import contextlib
import shlex
from collections.abc import Callable
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING

import click

from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.ratings import DETAILS, Rating

from ..files.blocklists import looks_like_a_blocklist
from ..files.faults import NoRatings
from ..files.packing import format_suffix
from ..results import Status, Synced
from .evidence import describe_gap
from .file_options import name_in_file, rating_file_options
from .output import counted, json_option, note, show
from .progress import showing_progress
from .session import PeerNames, open_session
from .writing import csv_writer, output_file, stdout_as_file

if TYPE_CHECKING:
    from ..files import Row

_NOBODY = "\0"  # The rater of a file that has no such column.
_JSON_FORMS = ("jsonl", "ndjson", "json")

_OPTIONAL = ("time", *DETAILS)
_optional_values = attrgetter(*_OPTIONAL)
_UNSET = (None, *_optional_values(Rating("", 0.0, 0.0))[1:])


@click.command("import")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--rater", help="Whose ratings to take, from a file that holds several people's.")
@rating_file_options
@json_option
@click.pass_obj
def import_history(
    home: Path, file: Path, rater: str | None, read: Callable[..., "list[Row]"], as_json: bool
) -> None:
    """Add a FILE of ratings to this node's history: all or nothing, and none twice."""
    rows = _rows_of_one_rater(_read_history(file, read), rater, file)
    ratings = _as_ratings(rows)
    if not home.exists():  # A file that is refused must leave no new node behind.
        _check_lines(rows, ratings, file)
    steps = 3 * len(ratings)  # The node checks, stores and signs each.
    with (
        open_session(home) as session,
        showing_progress(home, session, "Importing", "progress.import", steps),
    ):
        try:
            added = session.call(int, "import_ratings", ratings=ratings)
        except InputError:
            _check_lines(rows, ratings, file)
            raise
    known = len(rows) - added
    line = f"Imported {counted(added, 'rating')}; {known:,} were already in the history."
    show(as_json, {"added": added, "known": known}, line)


@click.command()
@click.option("--out", type=click.Path(path_type=Path), metavar="FILE", help="[default: stdout]")
@click.option(
    "--format",
    "form",
    type=click.Choice(["csv", "tsv", "jsonl"]),
    help="[default: by FILE's extension, else csv]",
)
@click.option("--shared-only", is_flag=True, help="Leave out private ratings.")
@json_option
@click.pass_obj
def export(
    home: Path, out: Path | None, form: str | None, shared_only: bool, as_json: bool
) -> None:
    """Write this node's history as a rating file."""
    from ..files.writer import json_line, table_rows

    with open_session(home) as session, showing_progress(home, session, "Reading the history"):
        node_id, history = session.call(Status, "status").id, session.call(list[Rating], "history")
    ratings = [rating for rating in history if not (shared_only and rating.private)]
    if as_json and out is None:
        show(as_json, ratings)
        return
    form = form or (format_suffix(out) if out else "csv")
    with output_file(out) if out else contextlib.nullcontext(stdout_as_file()) as file:
        if form in _JSON_FORMS:
            file.writelines(f"{json_line(node_id, rating)}\n" for rating in ratings)
        else:
            write = csv_writer(file, "\t" if form == "tsv" else ",")
            for row in table_rows(node_id, ratings):
                write(row)
    if out:
        line = f"Exported {counted(len(ratings), 'rating')} to {out}."
        show(as_json, {"exported": len(ratings)}, line)


@click.command()
@click.option("--hops", type=int, help="From how far away, 1 to 4.  [default: 2]")
@click.option("--timeout", type=float, default=60.0, show_default=True, metavar="SECONDS")
@json_option
@click.pass_obj
def sync(home: Path, hops: int | None, timeout: float, as_json: bool) -> None:
    """Pull what has changed in the peers' evaluations, and in those that they have synced."""
    with open_session(home, dials=True) as session:
        names = PeerNames(session).names
        synced = session.call(Synced, "sync", hops=hops, timeout=timeout)
    line = f"Received {counted(synced.received, 'evaluation')}; {synced.changed:,} changed."
    show(as_json, synced, line)
    for gap in synced.gaps:
        note(f"Incomplete: {describe_gap(gap, names)}.")


def _read_history(file: Path, read: Callable[..., "list[Row]"]) -> "list[Row]":
    """An empty history exports as a bare header or, in JSON Lines, as no text at all."""
    if looks_like_a_blocklist(file):
        raise InputError(
            f"{file} is a blocklist, and not this node's own dealings: "
            f"go by it with `p2pnode feed add {shlex.quote(str(file))}`"
        )
    try:
        return read(file, default_rater=_NOBODY)
    except InputError as error:
        fault = error.__cause__
        if not isinstance(fault, NoRatings) or (
            fault.is_blank and format_suffix(file) not in _JSON_FORMS
        ):
            raise
    note(f"{file} holds no ratings.")
    return []


def _rows_of_one_rater(rows: "list[Row]", rater: str | None, file: Path) -> "list[Row]":
    raters = sorted({row.rater for row in rows})
    if rater is not None:
        wanted = name_in_file(rater, raters, is_rater=True)
        if wanted is None:
            raise InputError(f"{file} has no ratings by {quote(rater)}: correct --rater")
        return [row for row in rows if row.rater == wanted]
    if len(raters) > 1:
        raise InputError(
            f"{file} holds ratings by {len(raters):,} raters, and a node signs only its own: "
            f"say whose to take, like --rater {quote(raters[-1])}"
        )
    return rows


def _as_ratings(rows: "list[Row]") -> list[dict[str, object]]:
    from ..files.rows import subject_as_typed

    ratings = []
    for row in rows:
        fields: dict[str, object] = {"subject": subject_as_typed(row), "score": row.score}
        if (values := _optional_values(row)) != _UNSET:
            for name, value in zip(_OPTIONAL, values, strict=True):
                if value or type(value) is float:
                    fields[name] = value
        ratings.append(fields)
    return ratings


def _check_lines(rows: "list[Row]", ratings: list[dict[str, object]], file: Path) -> None:
    """The node checks them too, but only here is a rating's line known."""
    from p2pnode_protocol.rating_fields import check_rating

    for row, fields in zip(rows, ratings, strict=True):
        try:
            check_rating(**fields | {"time": row.time or 0.0})
        except InputError as error:
            raise InputError(f"{file}, line {row.line}: {error}") from None
