"""`invite` and `join`."""

from pathlib import Path

import click

from p2pnode_protocol.errors import InputError

from ..results import Peer, Status
from ..runtime.invitation_reach import warning_about
from .output import json_option, note, show
from .peers import label
from .session import attempts, is_running, open_session

_START_SECONDS = 3.0


@click.command()
@click.option("--name", help="What to call the guest on this node.")
@click.option("--address", metavar="HOST:PORT", help="Where the guest can reach this node.")
@click.option(
    "--hours", type=click.FloatRange(0, 8760, min_open=True), default=24, help="How long it holds."
)
@json_option
@click.pass_obj
def invite(home: Path, name: str | None, address: str | None, hours: float, as_json: bool) -> None:
    """Print a one-time code that makes its holder and this node each other's peers."""
    if address is None:
        _wait_for_an_address(home)
    with open_session(home) as session:
        code = session.call(str, "invite", name=name, address=address, valid_for=hours * 3600)
        reminder = "" if is_running(session) else " Start this node first, with `p2pnode run`."
        router = session.call(Status, "status").router
    note(f"Send this code privately; the other person runs `p2pnode join CODE`.{reminder}")
    if warning := warning_about(code, router):
        note(f"Warning: {warning}")
    show(as_json, {"code": code, "warning": warning}, code)


@click.command()
@click.argument("code")
@click.option("--name", help="What to call the inviter on this node.")
@json_option
@click.pass_obj
def join(home: Path, code: str, name: str | None, as_json: bool) -> None:
    """Accept an invitation."""
    with open_session(home, dials=True) as session:
        inviter = session.call(Peer, "join", code=code, name=name)
    show(as_json, inviter, f"You and {label(inviter)} are now each other's peers.")


def _wait_for_an_address(home: Path) -> None:
    """A node that has never run has none, but a script's `p2pnode run &` may be on its way."""
    for _ in attempts(_START_SECONDS):
        with open_session(home) as session:
            status = session.call(Status, "status")
            if is_running(session) or status.address != status.id:
                return
    if not status.peers:  # One of them may be a relay.
        raise InputError(
            "this node has no address to put in an invitation: start it with `p2pnode run`, "
            "or give --address HOST:PORT"
        )
