"""The routes that need the admin token: peers, invitations, clients, feeds and the allow-list."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from p2pnode_protocol import limits
from p2pnode_protocol.addresses import parse_address, parse_endpoint
from p2pnode_protocol.checks import check_number, check_positive
from p2pnode_protocol.errors import Error, InputError, quote
from p2pnode_protocol.field_kinds import Number
from p2pnode_protocol.invitations import read_invitation

from ..clients import managing, records
from ..core import check_peer_name
from ..errors import HomeError, NetworkError
from ..files.allowlist import parse_network
from ..files.feed_sources import check_source
from ..results import Checkup, Client, Feed, Offer, Peer
from ..runtime.invitation_reach import warning_about
from ..runtime.threads import in_thread
from .access import Need
from .inputs import NODE_ID, Field, flag, text, worded
from .route import Call, Route, for_call

_LONGEST_VALIDITY = 365 * limits.DAY
_PASSWORD_LETTERS = 4096


@dataclass(frozen=True, slots=True)
class Invitation:
    code: str
    warning: str | None  # If a guest on the internet could not redeem it.


async def _invite(call: Call) -> Invitation:
    code = await call.node.invite(**call.arguments)
    return Invitation(code, warning_about(code, (await call.node.status()).router))


async def _clients(call: Call) -> list[Client]:
    watched = (await call.node.status()).clients
    return await in_thread(managing.list_clients, call.home, watched, True)


async def _add_client(call: Call) -> Client:
    given: dict[str, Any] = call.arguments | {"url": records.check_url(call.arguments["url"])}
    name, sources = given.pop("name", None), [one.source for one in await call.node.feeds()]
    if ("user" in given) != ("password" in given):
        raise InputError("give both the user and the password, or neither")
    access = records.Access(**given)
    return await _with_client(partial(managing.add_client, call.home, access, name, sources))


async def _remove_client(call: Call) -> Client:
    name, force = call.arguments["name"], call.arguments.get("force", False)
    return await _with_client(partial(managing.remove_client, call.home, name, force=force))


async def _with_client(work: partial[Client]) -> Client:
    """A client that hangs must not keep the node from stopping, so the thread is left behind."""
    try:
        return await in_thread(work, abandon_on_cancel=True)
    except (InputError, HomeError):
        raise
    except Error as error:  # A refused password, say. The fault is not the node's.
        raise NetworkError(str(error)) from None


async def _link_to_page(call: Call) -> dict[str, str]:
    return {"url": call.access.sessions.new_link(f"http://{call.request.headers['host']}")}


def _check_kind(value: object) -> object:
    if value not in records.KINDS:
        raise InputError(f"bad kind {quote(value)}: give {' or '.join(records.KINDS)}")
    return value


def _check_password(value: object) -> str:
    """Unlike other text, it is neither trimmed nor repeated in the message."""
    if isinstance(value, str) and 0 < len(value) <= _PASSWORD_LETTERS:
        return value
    raise InputError(f"bad password: give text of 1 to {_PASSWORD_LETTERS:,} characters")


_PEER = {
    "a": NODE_ID,
    "b": NODE_ID,
    "address": worded(parse_address, "p2pnode://ID@HOST:PORT, or the id of a node that will dial"),
    "code": worded(read_invitation, "an invitation's whole code"),
    "consult": flag("consult"),
    "name": worded(check_peer_name, "a short name that looks like no id or address"),
    "valid_for": Field(
        lambda value: check_positive(value, "validity", _LONGEST_VALIDITY),
        Number("validity", _LONGEST_VALIDITY).schema() | {"exclusiveMinimum": 0},
    ),
    "volume": Field(
        lambda value: check_number(value, "volume", 0.0, 1.0), Number("volume", 1).schema()
    ),
}
_LIST = {
    "address": worded(parse_network, "an IP address, or a network like 203.0.113.0/24"),
    "name": text("name"),
    "source": worded(check_source, "an http or https URL, or the path of a file"),
}
_CLIENT = {
    "force": flag("force"),
    "interests": flag("interests"),
    "kind": Field(_check_kind, {"type": "string", "enum": list(records.KINDS)}),
    "name": text("name"),
    "observe": flag("observe"),
    "password": Field(
        _check_password, {"type": "string", "minLength": 1, "maxLength": _PASSWORD_LETTERS}
    ),
    "serve_at": worded(partial(parse_endpoint, any_port=True), "HOST:PORT"),
    "url": worded(records.check_url, "the URL of the client's web interface, with no password"),
    "user": text("user", 256),
}

_for_peers = partial(for_call, own_fields=_PEER, need=Need.ADMIN, bad_input=409)
_for_lists = partial(for_call, own_fields=_LIST, need=Need.ADMIN, bad_input=409)
_for_clients = partial(Route, own_fields=_CLIENT, need=Need.ADMIN, bad_input=409)

MANAGING_ROUTES = [
    _for_peers(
        "POST /v1/peers/add",
        "add_peer",
        "Add a peer, which must add this node too",
        Peer,
        required=("address",),
        optional=("name", "consult"),
        reaches_out=True,
    ),
    _for_peers(
        "POST /v1/peers/set",
        "set_peer",
        "Rename a peer, or turn its say down. A volume of 0 mutes it",
        Peer,
        required=("id",),
        optional=("name", "volume"),
    ),
    _for_peers("POST /v1/peers/remove", "remove_peer", "Forget a peer", dict, required=("id",)),
    _for_peers(
        "POST /v1/peers/reach",
        "reach_peers",
        "Dial the peers that have no link",
        list[Peer],
        optional=("timeout",),
    ),
    _for_peers(
        "POST /v1/peers/separate",
        "separate_peer",
        "Give an introduced peer a say of its own",
        Peer,
        required=("id",),
    ),
    _for_peers(
        "POST /v1/introduce",
        "introduce",
        "Offer two peers to each other",
        dict,
        required=("a", "b"),
    ),
    _for_peers("GET /v1/offers", "offers", "The nodes that peers have introduced", list[Offer]),
    _for_peers(
        "POST /v1/offers/accept",
        "accept_offer",
        "Accept an offer",
        Offer,
        required=("id",),
        optional=("name",),
    ),
    _for_peers("POST /v1/offers/decline", "decline_offer", "Drop an offer", dict, required=("id",)),
    Route(
        "POST /v1/invite",
        "Make a one-time invitation",
        _invite,
        Invitation,
        optional=("name", "valid_for", "address"),
        own_fields=_PEER | {"address": worded(parse_endpoint, "HOST:PORT")},
        call="invite",
        need=Need.ADMIN,
        bad_input=409,
    ),
    _for_peers(
        "POST /v1/join",
        "join",
        "Redeem an invitation",
        Peer,
        required=("code",),
        optional=("name",),
        reaches_out=True,
    ),
    _for_peers("POST /v1/doctor", "doctor", "Have peers dial this node, and advise", Checkup),
    _for_lists("GET /v1/feeds", "feeds", "The feeds", list[Feed]),
    _for_lists(
        "POST /v1/feeds/add",
        "add_feed",
        "Go by a published blocklist",
        Feed,
        required=("source",),
        optional=("name",),
        reaches_out=True,
    ),
    _for_lists(
        "POST /v1/feeds/refresh",
        "refresh_feeds",
        "Fetch one feed, or all",
        list[Feed],
        optional=("name",),
    ),
    _for_lists("POST /v1/feeds/remove", "remove_feed", "Drop a feed", dict, required=("name",)),
    _for_lists(
        "GET /v1/listed",
        "listed",
        "The feed, the first and the last address of each listed range",
        list[list[str]],
    ),
    _for_lists("GET /v1/allowed", "allowed", "The allow-list", list[str]),
    _for_lists("POST /v1/allow", "allow", "Never block this", list[str], required=("address",)),
    _for_lists(
        "POST /v1/disallow",
        "disallow",
        "Take an entry off the allow-list",
        list[str],
        required=("address",),
    ),
    _for_clients("GET /v1/clients", "The BitTorrent clients", _clients, list[Client]),
    _for_clients(
        "POST /v1/clients/add",
        "Protect a client, or give a known one new settings",
        _add_client,
        Client,
        required=("kind", "url"),
        optional=("user", "password", "name", "observe", "interests", "serve_at"),
        reaches_out=True,
    ),
    _for_clients(
        "POST /v1/clients/remove",
        "Lift the node's bans in a client, and forget it",
        _remove_client,
        Client,
        required=("name",),
        optional=("force",),
    ),
    Route(
        "POST /v1/page-link",
        "Make a one-time link to the node's page",
        _link_to_page,
        dict[str, str],
        need=Need.ADMIN,
    ),
]
