"""A checkup: whether peers can dial this node, how its clock stands, and what to do next."""

from collections.abc import Iterator, Sequence
from statistics import median

from p2pnode_protocol.scopes import Scope, scope_of

from ...results import Checkup, Dial, Reach
from ..context import Context
from ..links.line import Line
from ..links.reasons import explain
from ..links.warnings import about_node
from ..peers.roster import Roster
from ..work import Work, all_of
from .presence import Presence
from .probes import Probes
from .whereabouts import Whereabouts

_PEERS_ASKED = 3
_REACHES: dict[Scope, Reach] = {
    Scope.INTERNET: "internet",
    Scope.LAN: "lan",
    Scope.MACHINE: "machine",
    Scope.NOWHERE: "none",
}
_GET_A_RELAY = "have a friend that can be dialled run `p2pnode run --relay`"


def check_up(io: Context, roster: Roster, presence: Presence, probes: Probes) -> Work[Checkup]:
    yield from presence.settle()
    where, lines = presence.whereabouts, [peer.line for peer in roster.peers.values()]
    scopes = {str(one): scope_of(one.host) for one in presence.record().directions.endpoints}
    links = [link for line in lines if where.is_serving and (link := line.new_link)]
    # The farthest first: a neighbour on our own network cannot tell what the router lets in.
    links.sort(key=lambda link: -(scope_of(link.remote) if link.remote else Scope.INTERNET))
    replies = yield from all_of(probes.ask(link) for link in links[:_PEERS_ASKED])
    dials = [
        Dial(link.link.peer_id, address, reason and _explain(reason))
        for link, reply in zip(links, replies, strict=False)
        for address, reason in (reply.results if reply else ())
        if address in scopes
    ]
    widest = max([scopes[dial.address] for dial in dials if not dial.error], default=Scope.NOWHERE)
    reach = _REACHES[widest] if any(replies) or not (where.is_serving and scopes) else "unknown"
    relays = presence.linked_relays()
    offsets = [line.clock_offset for line in lines if line.clock_offset is not None]
    has_relay = any(scope_of(one.host) == Scope.INTERNET for r in relays for one in r.endpoints)
    advice = [*_on_reach(where, reach, has_relay, lines), *about_node(lines, io.clock)]
    return Checkup(
        addresses=tuple(scopes),
        reach=reach,
        dials=tuple(dials),
        router=where.router,
        relays=tuple(relay.id for relay in relays),
        clock_offset=-median(offsets) if offsets else None,
        advice=tuple(advice),
    )


def _explain(reason: str) -> str:
    return "another node answers there" if reason == "wrong-key" else explain(reason)


def _on_reach(
    where: Whereabouts, reach: Reach, has_relay: bool, lines: Sequence[Line]
) -> Iterator[str]:
    is_on_internet = any(scope_of(one.host) == Scope.INTERNET for one in where.endpoints)
    if not where.is_serving:
        yield "the node is not running, so nobody can dial it: start it with `p2pnode run`"
    elif reach == "internet" or has_relay:
        pass
    elif is_on_internet and reach == "unknown":
        yield "no linked peer could try to dial this node: link with one, and check again"
    elif where.router is None and is_on_internet:
        yield (
            "no peer got through from the internet: check the firewall, the forwarded port and "
            f"`--advertise`, or {_GET_A_RELAY}"
        )
    elif where.router is None:
        yield (
            "it cannot be dialled from the internet: start it with `p2pnode run --public`, "
            f"or {_GET_A_RELAY}"
        )
    elif where.is_mapped:
        yield (
            "the router gave a port, but no peer got through from the internet: check this "
            "machine's firewall. If there is a second router, or your provider shares its "
            f"addresses, {_GET_A_RELAY}"
        )
    else:
        yield (
            f"turn on UPnP or NAT-PMP in the router, or forward TCP port {where.outside_port} "
            f"to this machine by hand, or {_GET_A_RELAY}"
        )
    if not lines:
        yield "it has no peers: run `p2pnode invite`, or `p2pnode join CODE`"
    for line in lines:
        if not line.connection:
            cause = line.error or "no address of it is known, so it must dial this node"
            yield f"peer {line} is not linked: {cause}"
