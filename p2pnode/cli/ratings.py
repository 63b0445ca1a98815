"""`rate`, `undo`, `retract` and `history`."""

import time
from datetime import UTC, datetime
from pathlib import Path

import click

from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.ratings import Rating
from p2pnode_protocol.subjects import canonical_subject, doubt_about

from .arguments import parse_amounts
from .evidence import rating_details
from .output import ago, counted, json_option, note, show, table
from .progress import showing_progress
from .session import PeerNames, is_running, open_session, text_option

_WORDS = {"good": 1.0, "bad": 0.0}


# Unknown options pass as arguments, so that a score of -1 is refused as a score.
@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("subject")
@click.argument("score")
@click.option("--note", "why", metavar="TEXT", help="Say why, in up to 280 bytes. Friends see it.")
@click.option("--category", "categories", multiple=True, help="What it was about. Repeatable.")
@click.option("--value", type=float, help="What was at stake: bytes, money.")
@click.option("--time", "when", metavar="WHEN", help="Unix seconds or ISO 8601.  [default: now]")
@click.option("--topic", help="The kind of dealing, like file or trade.")
@click.option("--aspect", "aspects", metavar="NAME=SCORE", multiple=True, help="Repeatable.")
@click.option("--measure", "measures", metavar="NAME=AMOUNT", multiple=True, help="Repeatable.")
@click.option("--private", is_flag=True, help="Never let this rating leave the node.")
@text_option
@json_option
@click.pass_obj
def rate(
    home: Path,
    /,
    subject: str,
    score: str,
    why: str | None,
    when: str | None,
    aspects: tuple[str, ...],
    measures: tuple[str, ...],
    as_text: bool,
    as_json: bool,
    **details: object,
) -> None:
    """Record a dealing with SUBJECT. SCORE is good, bad, or a number from 0 to 1."""
    details |= {
        "score": _parse_score(score),
        "time": None if when is None else _parse_time(when),
        "aspects": parse_amounts(aspects, "aspect", "quality=0.8"),
        "measures": parse_amounts(measures, "measure", "duration=42"),
        **({} if why is None else {"note": why}),
    }
    with open_session(home) as session:
        names = PeerNames(session)
        rating = session.call(Rating, "record", subject=names.resolve(subject, as_text), **details)
        if is_running(session) and (doubt := doubt_about(rating.subject)):  # Its log is elsewhere.
            note(f"p2pnode: {doubt}")
    show(as_json, rating, f"Rated {names.describe(rating.subject)} {rating.score:g}.")


@click.command()
@click.argument("subject", required=False)
@text_option
@json_option
@click.pass_obj
def undo(home: Path, subject: str | None, as_text: bool, as_json: bool) -> None:
    """Take back your last rating, of SUBJECT or of anything.

    Friends get back the credibility that it cost them.
    """
    with open_session(home) as session:
        names = PeerNames(session)
        meant = subject and names.resolve_rated(subject, as_text)
        rating = session.call(Rating, "undo", subject=meant)
    what = f"{names.describe(rating.subject)} {rating.score:g}"
    show(
        as_json, rating, f"Took back the rating of {what}, dated {ago(time.time() - rating.time)}."
    )


@click.command()
@click.argument("subject")
@text_option
@json_option
@click.pass_obj
def retract(home: Path, subject: str, as_text: bool, as_json: bool) -> None:
    """Delete all your ratings of SUBJECT, and withdraw them from your peers."""
    with open_session(home) as session:
        meant = PeerNames(session).resolve_rated(subject, as_text)
        count = session.call(int, "retract", subject=meant)
    if not count and (doubt := doubt_about(canonical_subject(subject))):
        note(f"p2pnode: {doubt}")
    show(as_json, {"retracted": count}, f"Retracted {counted(count, 'rating')} of {subject}.")


@click.command()
@click.argument("subject", required=False)
@json_option
@click.pass_obj
def history(home: Path, subject: str | None, as_json: bool) -> None:
    """List this node's own ratings, oldest first."""
    with open_session(home) as session, showing_progress(home, session, "Reading the history"):
        names = PeerNames(session)
        ratings = session.call(list[Rating], "history", subject=subject)
        if subject and (node_id := names.resolve(subject)) != subject:
            ratings += session.call(list[Rating], "history", subject=node_id)
            ratings.sort(key=lambda rating: rating.time)
    if as_json or not ratings:
        show(as_json, ratings, "No ratings.")
        return
    rows = [
        (
            f"{datetime.fromtimestamp(rating.time, UTC):%Y-%m-%d %H:%M:%S}",
            f"{rating.score:.2f}",
            names.describe(rating.subject),
            rating_details(rating),
        )
        for rating in ratings
    ]
    show(as_json, ratings, *table(("TIME (UTC)", "SCORE", "SUBJECT", "DETAILS"), rows))


def _parse_score(text: str) -> float:
    word = text.strip().lower()
    try:
        return _WORDS[word] if word in _WORDS else float(word)
    except ValueError:
        raise InputError(
            f"bad score {quote(text)}: give good, bad, or a number from 0 to 1"
        ) from None


def _parse_time(text: str) -> float:
    try:
        if text.replace(".", "", 1).isdigit():
            return float(text)
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"bad time {quote(text)}: give Unix seconds, or a date like 2026-01-31T12:00Z"
        ) from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
