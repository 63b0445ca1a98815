"""`peer`, `invite` and `join`."""

from pathlib import Path

import click

from p2pnode_protocol.errors import InputError, quote

from ..results import Peer, Status
from .output import json_option, note, show, table
from .session import PeerNames, attempts, is_running, open_session

_LINK_SECONDS = 2.0  # How long `peer add` waits, so as to say whether the link came up.
_START_SECONDS = 3.0


@click.group()
def peer() -> None:
    """Add, list and remove peers."""


@peer.command()
@click.argument("address")
@click.option("--name", help="What to call it on this node.")
@click.option("--no-consult", is_flag=True, help="Answer it, but never ask it.")
@json_option
@click.pass_obj
def add(home: Path, address: str, name: str | None, no_consult: bool, as_json: bool) -> None:
    """Add a peer by its ADDRESS, or by its id if it is to dial us. It must add us too."""
    with open_session(home) as session:
        added = session.call(Peer, "add_peer", address=address, name=name, consult=not no_consult)
        if is_running(session):
            peers = session.call(list[Peer], "reach_peers", timeout=_LINK_SECONDS)
            added = next((peer for peer in peers if peer.id == added.id), added)
    show(as_json, added, f"Added {_label(added)}{', now connected' if added.connected else ''}.")
    if added.error:
        note(f"No link yet: {added.error}.")


@peer.command("list")
@json_option
@click.pass_obj
def list_peers(home: Path, as_json: bool) -> None:
    """List the peers, with their links and their credibility <p, c>."""
    with open_session(home) as session:
        peers = session.call(list[Peer], "peers")
    rows = [
        (
            peer.name or "-",
            peer.address,
            "yes" if peer.consult else "no",
            f"{peer.p:.3f}",
            f"{peer.c:g}",
            _link(peer),
        )
        for peer in peers
    ]
    lines = table(("NAME", "ADDRESS", "CONSULT", "P", "C", "LINK"), rows)
    show(as_json, peers, *(lines if peers else ["No peers yet: try `p2pnode invite`."]))


def _link(peer: Peer) -> str:
    state = "connected" if peer.connected else ": ".join(filter(None, ("offline", peer.error)))
    behind = "it has more than its budget lets in" if peer.behind else None
    return "; ".join(filter(None, (state, behind, peer.warning)))


@peer.command()
@click.argument("who", metavar="PEER")
@json_option
@click.pass_obj
def remove(home: Path, who: str, as_json: bool) -> None:
    """Remove a peer, given its name, id or address, and forget its credibility."""
    with open_session(home) as session:
        given = PeerNames(session).resolve(who).strip().lower()
        known = (peer for peer in session.call(list[Peer], "peers") if peer.id in given)
        removed = next(known, None)
        if removed is None:
            raise InputError(f"{quote(who)} is not a peer: `p2pnode peer list` shows them")
        session.call(type(None), "remove_peer", id=given)
    show(as_json, removed, f"Removed {_label(removed)}.")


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
    note(f"Send this code privately; the other person runs `p2pnode join CODE`.{reminder}")
    show(as_json, {"code": code}, code)


@click.command()
@click.argument("code")
@click.option("--name", help="What to call the inviter on this node.")
@json_option
@click.pass_obj
def join(home: Path, code: str, name: str | None, as_json: bool) -> None:
    """Accept an invitation."""
    with open_session(home, dials=True) as session:
        inviter = session.call(Peer, "join", code=code, name=name)
    show(as_json, inviter, f"You and {_label(inviter)} are now each other's peers.")


def _wait_for_an_address(home: Path) -> None:
    """A node that has never run has none, but a script's `p2pnode run &` may be on its way."""
    for _ in attempts(_START_SECONDS):
        with open_session(home) as session:
            status = session.call(Status, "status")
            if is_running(session) or status.address != status.id:
                return
    raise InputError(
        "this node has no address to put in an invitation: start it with `p2pnode run`, "
        "or give --address HOST:PORT"
    )


def _label(peer: Peer) -> str:
    return f"{peer.name} ({peer.id[:8]})" if peer.name else peer.id
