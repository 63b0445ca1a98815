"""This node's own address record: where it is, and which of its peers relay for it."""

from collections import Counter
from collections.abc import Callable
from functools import lru_cache

from p2pnode_protocol import limits
from p2pnode_protocol.address_records import (
    TOKEN_BYTES,
    AddressRecord,
    Directions,
    Relay,
    sign_addresses,
)
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.evaluations import sequence_at
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.messages import Addresses
from p2pnode_protocol.scopes import Scope, address_of, scope_of

from ...settings import Settings
from ...store import Contact
from ..context import Context
from ..links.connection import Connection
from ..links.line import Line
from ..links.links import Links
from ..links.ways import Vantage
from ..peers.roster import Roster
from ..rates import Throttle
from ..work import Pending, Work
from .directory import stored_record
from .whereabouts import Whereabouts


class Presence:
    """Owns the whereabouts, what peers see of them, and the record that is made of both."""

    def __init__(
        self,
        io: Context,
        identity: Identity,
        settings: Settings,
        roster: Roster,
        links: Links,
        stored: Contact,
        before_telling: Callable[[], None],
    ) -> None:
        self._io = io
        self._identity = identity
        self._is_relay = settings.relay
        self._is_configured = bool(settings.advertise or settings.listen)
        self._roster = roster
        self._links = links
        self._record = stored_record(stored)
        self._last_seen = stored.seen  # The last `outside_host`, which outlasts the links.
        self._before_telling = before_telling
        self.whereabouts = Whereabouts()
        self._is_started = False
        self._settled: Pending[None] | None = None
        self._seen_at: dict[str, str] = {}  # Our host, by the linked peer that sees us there.
        self._dialled_at: str | None = None  # That host, when a dial last came from the internet.
        self._relays: dict[str, Line] = {}  # The peers that offer to.
        self._renewal = Throttle(io, self._renew)

    def start(self, whereabouts: Whereabouts) -> None:
        """A node that is open for one command speaks of where it is when it runs."""
        if record := self._record:
            if self._last_seen in [endpoint.host for endpoint in record.sure_endpoints]:
                self._dialled_at = self._last_seen
            if not (whereabouts.is_serving or (self._is_configured and whereabouts.endpoints)):
                whereabouts = whereabouts._replace(endpoints=record.sure_endpoints)
        self.move(whereabouts)
        self._is_started = True

    def move(self, whereabouts: Whereabouts) -> None:
        before, self.whereabouts = self.whereabouts, whereabouts
        if self._is_started and whereabouts.networks != before.networks:
            self._last_seen = None
        if whereabouts[:2] != before[:2]:
            self._links.move(Vantage(whereabouts.endpoints, whereabouts.networks))
        if whereabouts.is_settled and self._settled:
            self._settled.succeed(None)
        if whereabouts.is_serving:
            self._renewal.request()

    def settle(self) -> Work[None]:
        """Wait for the router's first answer."""
        if not self.whereabouts.is_settled:
            self._settled = self._settled or Pending()
            yield from self._settled

    def flush(self) -> None:
        self._renewal.flush()

    def record(self) -> AddressRecord:
        """Up to date. If that takes a new one, every linked peer is told."""
        last, token = self._record, self._identity.derive("p2pnode/1 token", TOKEN_BYTES)
        endpoints, has_guess = self._endpoints()
        directions = Directions(endpoints, self._choose_relays(), token)
        is_relay = last.is_relay if last and not self.whereabouts.is_serving else self._is_relay
        said = directions, is_relay, has_guess
        if last and said == (last.directions, last.is_relay, last.has_guess):
            return last
        sequence = max(sequence_at(self._io.time), last.sequence + 1 if last else 0)
        record = sign_addresses(self._identity, sequence, *said)
        self._record = record
        self._store()
        self._before_telling()
        for peer in self._roster.peers.values():
            _tell(peer.line, record, asks=False)
        return record

    def directions_for_a_guest(self) -> Directions:
        record = self.record()
        return record.directions._replace(endpoints=record.sure_endpoints)

    def tell(self, line: Line, *, asks: bool = False) -> None:
        if line.new_link:
            last, record = self._record, self.record()
            if record is last or asks:
                _tell(line, record, asks)

    def linked_relays(self) -> list[Relay]:
        return [one for one in self._choose_relays() if self._relays[one.id].connection]

    def outside_host(self) -> str | None:
        """Where most peers on the internet see this node, or last did."""
        commonest = Counter(self._seen_at.values()).most_common(1)
        return commonest[0][0] if commonest else self._last_seen

    def own_addresses(self) -> tuple[str, ...]:
        """By its interfaces, by what it tells its peers, and by where they see it."""
        told = self._record.directions.endpoints if self._record else ()
        hosts = [one.host for one in (*self.whereabouts.endpoints, *told)]
        hosts += [*self.whereabouts.hosts, self._last_seen or ""]
        return _addresses_among(*hosts)

    def on_seen(self, line: Line, host: str | None) -> None:
        """A peer has said where it sees us or, with None, no longer does."""
        before = self._seen_at.pop(line.id, None)
        address = address_of(host) if host else None
        # IPv6 is not translated, so the interfaces tell that address.
        if address and address.version == 4 and scope_of(str(address)) == Scope.INTERNET:
            self._seen_at[line.id] = str(address)
        if self._seen_at.get(line.id) != before:
            self._renewal.request()

    def on_dialled(self, connection: Connection) -> None:
        remote = connection.remote
        is_from_outside = remote and ":" not in remote and scope_of(remote) == Scope.INTERNET
        if is_from_outside and self._dialled_at != self.outside_host():
            self._dialled_at = self.outside_host()
            self._renewal.request()

    def peer_changed(self, line: Line) -> None:
        """Its link, its record or whether it is a peer."""
        was_relay = self._relays.pop(line.id, None)
        if line.is_peer and line.addresses and line.addresses.is_relay:
            self._relays[line.id] = line
        if self._is_started and (was_relay or line.id in self._relays):
            self._renewal.request()

    def _renew(self) -> None:
        self.record()
        if (host := self.outside_host()) and host != self._last_seen:
            self._last_seen = host
            self._store()

    def _store(self) -> None:
        signed = self._record.signed if self._record else None
        contact = Contact(self._identity.id, signed, seen=self._last_seen)
        self._io.background(iter(self._io.store(lambda s: s.put_contact(contact), durable=False)))

    def _endpoints(self) -> tuple[tuple[Endpoint, ...], bool]:
        """And whether the first is a guess, as a port that may be forwarded by hand is at first."""
        where, last = self.whereabouts, self._record
        if last and not where.is_serving and where.endpoints == last.sure_endpoints:
            return last.directions.endpoints, last.has_guess
        host, port = self.outside_host(), where.outside_port
        if not (host and port) or (host, port) in where.endpoints:
            return where.endpoints[: limits.ENDPOINTS], False
        return (Endpoint(host, port), *where.endpoints)[
            : limits.ENDPOINTS
        ], host != self._dialled_at

    def _choose_relays(self) -> tuple[Relay, ...]:
        if not self._relays:
            return ()
        listed = [relay.id for relay in self._record.directions.relays] if self._record else []

        def merit(line: Line) -> tuple[bool, bool, bool, str]:
            is_linked = bool(line.connection and not line.connection.via)
            return is_linked, bool(line.reached_directly), line.id in listed, line.id

        ranked = sorted(self._relays.values(), key=merit, reverse=True)
        relays = [relay for line in ranked if (relay := self._as_relay(line)).endpoints]
        return tuple(sorted(relays[: limits.RELAYS]))

    def _as_relay(self, line: Line) -> Relay:
        """Where it is known to be, and never where it only guesses."""
        sure = line.addresses.sure_endpoints if line.addresses else ()
        ways = self._links.ways_to(line, direct_only=True)
        known = [way.endpoint for way in ways if way.is_proven or way.endpoint in sure]
        known.sort(key=lambda one: one == line.endpoint != line.reached_directly)  # It may be old.
        widest = sorted(known, key=lambda endpoint: -scope_of(endpoint.host))
        return Relay(line.id, tuple(widest[: limits.RELAY_ENDPOINTS]))


def _tell(line: Line, record: AddressRecord, asks: bool) -> None:
    if link := line.new_link:
        link.send(Addresses(record.signed, asks, None if link.link.dialler else link.remote))


@lru_cache(maxsize=8)  # Each question about a listed address asks.
def _addresses_among(*hosts: str) -> tuple[str, ...]:
    found = [address for host in hosts if (address := address_of(host.partition("%")[0]))]
    return tuple(dict.fromkeys(map(str, found)))
