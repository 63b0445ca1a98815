"""Being called through a relay: deciding whether to pick up, and doing so."""

from collections import Counter

from p2pnode_protocol import limits
from p2pnode_protocol.errands import PickUp
from p2pnode_protocol.messages import Refusal, Ring

from ..context import Context
from ..links.connection import Connection
from ..links.connections import Connections
from ..links.dialling import run_errand
from ..links.line import Line
from ..links.links import Links
from ..peers import transactions
from ..peers.introductions import Introductions
from ..peers.roster import Roster
from ..rates import Bucket
from ..work import Work


class Calls:
    """Owns the count of each relay's rings that are being answered."""

    def __init__(
        self,
        io: Context,
        roster: Roster,
        introductions: Introductions,
        connections: Connections,
        links: Links,
    ) -> None:
        self._io = io
        self._roster = roster
        self._introductions = introductions
        self._connections = connections
        self._links = links
        self._answering: Counter[str] = Counter()
        self._pick_ups: dict[str, Bucket] = {}

    def on_ring(self, link: Connection, relay: Line, ring: Ring) -> Work[None]:
        circuits = self._answering[relay.id] + self._connections.count_circuits(relay.id)
        if not (relay.is_peer and relay.addresses and relay.addresses.is_relay):
            self._refuse(link, ring, "not-a-peer")
        elif circuits >= limits.PAIR_CIRCUITS * limits.HOST_CIRCUITS:
            self._refuse(link, ring, "busy")
        else:
            self._answering[relay.id] += 1
            try:
                if reason := (yield from self._objection(ring)):
                    self._refuse(link, ring, reason)
                else:
                    yield from self._pick_up(link, relay, ring)
            finally:
                self._answering[relay.id] -= 1

    def _objection(self, ring: Ring) -> Work[str | None]:
        ticket, now = ring.ticket, self._io.time
        if ticket is None:
            is_known = ring.caller in self._roster.peers
            return (
                None if is_known or ring.caller in self._introductions.accepted() else "not-a-peer"
            )
        is_invited = yield from self._io.read(lambda s: transactions.is_invited(s, ticket, now))
        return None if is_invited else "bad-invitation"

    def _pick_up(self, link: Connection, relay: Line, ring: Ring) -> Work[None]:
        """A relay's address may be a third host's by now, so rings and failures are budgeted."""
        if relay.id not in self._pick_ups:
            self._pick_ups[relay.id] = Bucket(limits.HOST_CIRCUITS, 1)
        pick_ups, clock = self._pick_ups[relay.id], self._io.clock
        if pick_ups.wait(clock) or relay.budget.wait(clock):
            return self._refuse(link, ring, "busy")
        pick_ups.take(clock)
        ways = self._links.ways_to(relay, direct_only=True)
        found = yield from run_errand(
            *(self._io, self._connections, relay.id, ways),
            *(PickUp(ring.number), limits.RING_SECONDS),
            budget=relay.budget,
        )
        if isinstance(found, tuple):
            self._connections.accept(circuit=found[0])
            return None
        relay.budget.take(self._io.clock, sum(way.is_proven for way in ways))
        return self._refuse(link, ring, "no-answer")

    def _refuse(self, link: Connection, ring: Ring, reason: str) -> None:
        self._io.counters[f"refused.ring-{reason}"] += 1
        link.send(Refusal(ring.number, reason))
