"""`ask`."""

from pathlib import Path

import click

from p2pnode_protocol.subjects import doubt_about

from ..results import Assessment, Peer
from .arguments import parse_params
from .evidence import evidence_tree
from .output import console, json_option, note, show
from .session import PeerNames, is_running, open_session

_CATCH_UP_SECONDS = 1.5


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
@json_option
@click.pass_obj
def ask(
    home: Path, /, subject: str, params: tuple[str, ...], as_json: bool, **question: object
) -> None:
    """Ask the peers about SUBJECT: a node, an IP address, a torrent or any name."""
    question["params"] = parse_params(params)
    with open_session(home, dials=True) as session:
        names = PeerNames(session)
        if not is_running(session):  # Friends may have news of those who are offline now.
            session.call(list[Peer], "reach_peers", timeout=_CATCH_UP_SECONDS)
        answer = session.call(Assessment, "assess", subject=names.resolve(subject), **question)
    if doubt := doubt_about(answer.subject):
        note(f"p2pnode: {doubt}")
    if as_json:
        show(as_json, answer)
    else:
        console().print(evidence_tree(answer, names.names))
