"""`ask`."""

import dataclasses
from pathlib import Path

import click

from p2pnode_protocol.subjects import doubt_about

from ..results import Assessment, Similar
from .arguments import parse_params
from .evidence import evidence_tree
from .output import console, json_option, note, show
from .session import PeerNames, catch_up, open_session, text_option


@click.command()
@click.argument("subject")
@click.option("--category", "categories", multiple=True, help="What it is about. Repeatable.")
@click.option("--hops", type=int, help="How far the question travels, 0 to 4.  [default: 3]")
@click.option("--model", help="The trust model.  [default: ipbs-guarded]")
@click.option("--param", "params", metavar="NAME=VALUE", multiple=True, help="For the model.")
@click.option("--timeout", type=float, metavar="SECONDS", help="How long to wait.  [default: 3]")
@click.option(
    "--partial-similarity/--no-partial-similarity",
    default=True,
    help="Also weigh peers by their interest in these categories.  [default: yes]",
)
@text_option
@json_option
@click.pass_obj
def ask(
    home: Path,
    /,
    subject: str,
    params: tuple[str, ...],
    as_text: bool,
    as_json: bool,
    **question: object,
) -> None:
    """Ask the peers about SUBJECT: a node, an IP address, a torrent or any name."""
    question["params"] = parse_params(params)
    with open_session(home, dials=True) as session:
        catch_up(session)
        names = PeerNames(session)
        meant = names.resolve(subject, as_text)
        answer = session.call(Assessment, "assess", subject=meant, **question)
        if meant != subject:  # A name must not hide what was said of the same text.
            [text] = session.call(list[Assessment], "recall", subject=subject)  # Names are private.
            if text.own or text.witnesses:
                hidden = Similar(text.subject, text.verdict, text.trust)
                answer = dataclasses.replace(answer, similar=(hidden,))
    if doubt := doubt_about(answer.subject):
        note(f"p2pnode: {doubt}")
    if as_json:
        show(as_json, answer)
    else:
        console().print(evidence_tree(answer, names.names))
