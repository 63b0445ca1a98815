"""`peer`."""

import contextlib
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

import click

from p2pnode_protocol.errors import InputError, quote

from ..results import Offer, Peer, Status
from .output import json_option, note, show, table
from .session import PeerNames, Session, is_running, open_session

_LINK_SECONDS = 2.0  # How long `peer add` waits, so as to say whether the link came up.

_Node = TypeVar("_Node", Peer, Offer)


@click.group()
def peer() -> None:
    """List, rename, mute, introduce, add and remove peers."""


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
    show(as_json, added, f"Added {label(added)}{', now connected' if added.connected else ''}.")
    if added.error:
        note(f"No link yet: {added.error}.")


@peer.command("list")
@click.option("-v", "--verbose", is_flag=True, help="With addresses, and the <p, c> of `ipbs`.")
@json_option
@click.pass_obj
def list_peers(home: Path, verbose: bool, as_json: bool) -> None:
    """List the peers, with their links, and the say that each has. A new friend's is 0.50."""
    with open_session(home) as session:
        peers, names = session.call(list[Peer], "peers"), PeerNames(session)
    rows = [
        (
            peer.name or "-",
            peer.id[:8],
            f"{peer.say:.2f}",
            _link(peer, names),
            peer.why_low or "",
            *(peer.address, f"{peer.p:.3f}", f"{peer.c:g}") * verbose,
        )
        for peer in peers
    ]
    why = "WHY ITS SAY IS LOW" * any(peer.why_low for peer in peers)
    lines = table(("NAME", "ID", "SAY", "LINK", why, *("ADDRESS", "P", "C") * verbose), rows)
    show(as_json, peers, *(lines if peers else ["No peers yet: try `p2pnode invite`."]))


def _link(peer: Peer, names: PeerNames) -> str:
    is_lost = peer.address == peer.id
    cause = peer.error or "it has not dialled, and no way to dial it is known" * is_lost
    state = "connected" if peer.connected else ": ".join(filter(None, ("offline", cause)))
    if peer.via:
        state += f" via {names.short(peer.via)}"
    behind = "it has more than its budget lets in" if peer.behind else None
    head = peer.shares_say_with and f"shares one say with {names.short(peer.shares_say_with)}"
    return "; ".join(filter(None, (state, behind, head, peer.warning)))


@peer.command("set")
@click.argument("who", metavar="PEER")
@click.option("--name", help="A new name for it.")
@click.option("--mute/--unmute", default=None, help="Give it no say, or all that it has earned.")
@click.option("--say", metavar="SHARE", help="Turn its say down to this share, like 50% or 0.5.")
@json_option
@click.pass_obj
def set_peer(
    home: Path, who: str, name: str | None, mute: bool | None, say: str | None, as_json: bool
) -> None:
    """Rename a peer, mute it, or turn its say down."""
    if mute is not None and say is not None:
        raise InputError("--say and --mute or --unmute contradict each other: give one")
    if (name, mute, say) == (None, None, None):
        raise InputError("nothing to set: give --name, --mute, --unmute or --say")
    volume = _parse_share(say) if say is not None else None if mute is None else float(not mute)
    with open_session(home) as session:
        found = _find_peer(session, who)
        changed = session.call(Peer, "set_peer", id=found.id, name=name, volume=volume)
    why = f": {changed.why_low}" if changed.why_low else ""
    show(as_json, changed, f"{label(changed)} has a say of {changed.say:.2f}{why}.")


def _parse_share(text: str) -> float:
    with contextlib.suppress(ValueError):
        share = float(text.strip().removesuffix("%")) / (100 if "%" in text else 1)
        if 0 <= share <= 1:
            return share
    raise InputError(f"bad share {quote(text)}: give 0% to 100%, or a number from 0 to 1")


@peer.command()
@click.argument("who", metavar="PEER")
@json_option
@click.pass_obj
def remove(home: Path, who: str, as_json: bool) -> None:
    """Remove a peer, given its name, id or address, and forget its credibility."""
    with open_session(home) as session:
        removed = _find_peer(session, who)
        group = [
            one for one in session.call(list[Peer], "peers") if one.shares_say_with == removed.id
        ]
        session.call(type(None), "remove_peer", id=removed.id)
    show(as_json, removed, f"Removed {label(removed)}.")
    if group:
        note(
            f"Those that it brought are still peers, with its say: {', '.join(map(label, group))}."
        )


@peer.command()
@click.argument("first", metavar="A")
@click.argument("second", metavar="B")
@json_option
@click.pass_obj
def introduce(home: Path, first: str, second: str, as_json: bool) -> None:
    """Offer two of this node's peers to each other. Each sees the name that you gave the other."""
    with open_session(home, dials=True) as session:
        a, b = _find_peer(session, first), _find_peer(session, second)
        session.call(list[Peer], "reach_peers", timeout=_LINK_SECONDS)
        session.call(type(None), "introduce", a=a.id, b=b.id)
        peers = session.call(list[Peer], "peers")
    both = [one for one in peers if one.id in (a.id, b.id)]
    line = f"Offered {label(a)} and {label(b)} to each other. Each must run `p2pnode peer accept`."
    show(as_json, both, line)
    for one in both:
        if not one.connected:
            note(
                f"{label(one)} is offline, and will be told when it is next linked with this node."
            )


@peer.command()
@json_option
@click.pass_obj
def offers(home: Path, as_json: bool) -> None:
    """List the nodes that peers have introduced, and that are not yet peers."""
    with open_session(home, dials=True) as session:
        waiting, names = _fetch_offers(session), PeerNames(session)
    rows = [
        (
            offer.name or "-",
            offer.id,
            names.short(offer.introducer),
            "accepted; it has yet to accept too" if offer.accepted else "waiting for you",
        )
        for offer in waiting
    ]
    lines = table(("NAME", "ID", "INTRODUCED BY", "STATE"), rows)
    show(as_json, waiting, *(lines if waiting else ["No offers are waiting."]))


@peer.command()
@click.argument("who", metavar="[OFFER]", required=False)
@click.option("--name", help="What to call it on this node.  [default: as its introducer does]")
@json_option
@click.pass_obj
def accept(home: Path, who: str | None, name: str | None, as_json: bool) -> None:
    """Accept an offer, given its name or id. It shares its introducer's say until separated."""
    with open_session(home, dials=True) as session:
        offer = session.call(Offer, "accept_offer", id=_find_offer(session, who).id, name=name)
        for _ in range(2):  # The introducer's answer, and then the new link.
            peers = session.call(list[Peer], "reach_peers", timeout=_LINK_SECONDS)
        introducer = PeerNames(session).short(offer.introducer)
    is_peer = any(one.id == offer.id for one in peers)
    state = "is now a peer" if is_peer else "will be a peer once it has accepted too"
    show(as_json, offer, f"{label(offer)} {state}.")
    note(f"It shares one say with {introducer}, until you run `p2pnode peer separate`.")


@peer.command()
@click.argument("who", metavar="[OFFER]", required=False)
@json_option
@click.pass_obj
def decline(home: Path, who: str | None, as_json: bool) -> None:
    """Drop an offer, given its name or id. Nobody is told."""
    with open_session(home) as session:
        offer = _find_offer(session, who)
        session.call(type(None), "decline_offer", id=offer.id)
    show(as_json, offer, f"Declined {label(offer)}.")


@peer.command()
@click.argument("who", metavar="PEER")
@json_option
@click.pass_obj
def separate(home: Path, who: str, as_json: bool) -> None:
    """Give an introduced peer a say of its own. Do so once you know who runs it."""
    with open_session(home) as session:
        separated = session.call(Peer, "separate_peer", id=_find_peer(session, who).id)
    show(as_json, separated, f"{label(separated)} now has a say of its own.")


def _find_peer(session: Session, who: str) -> Peer:
    if found := _matching(session.call(list[Peer], "peers"), who):
        return found[0]
    raise InputError(f"{quote(who)} is not a peer: `p2pnode peer list` shows them")


def _fetch_offers(session: Session) -> list[Offer]:
    if not is_running(session):
        session.call(list[Peer], "reach_peers", timeout=_LINK_SECONDS)
        session.call(Status, "status")  # It waits for the store, and so for what has just come.
    return session.call(list[Offer], "offers")


def _find_offer(session: Session, who: str | None) -> Offer:
    waiting = _fetch_offers(session)
    if who is None:
        found = [offer for offer in waiting if not offer.accepted] or waiting
    else:
        found = _matching(waiting, who)
    if not found:
        which = "no offer" if who is None else f"no offer of {quote(who)}"
        raise InputError(f"{which} is waiting: `p2pnode peer offers` shows those that are")
    if len({offer.id for offer in found}) > 1:
        raise InputError("several offers are waiting: give the id of one in `p2pnode peer offers`")
    return found[0]


def _matching(nodes: Sequence[_Node], who: str) -> list[_Node]:
    """By id or address, else by name, else by the short id that messages show."""
    text = unicodedata.normalize("NFC", who).strip()
    short = [one for one in nodes if len(text) >= 8 and one.id.startswith(text.lower())]
    return (
        [one for one in nodes if one.id in text.lower()]
        or [one for one in nodes if one.name == text]
        or (short if len({one.id for one in short}) == 1 else [])
    )


def label(node: Peer | Offer) -> str:
    return f"{node.name} ({node.id[:8]})" if node.name else node.id
