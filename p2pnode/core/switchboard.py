"""Keeps one link with each peer: dialling, backing off, duplicates and dead connections."""

import logging
from collections.abc import Callable
from typing import Protocol

from p2pnode_protocol import limits
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.channel import Channel
from p2pnode_protocol.digest import Digest
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.link import Link
from p2pnode_protocol.messages import Goodbye, Ping, Subscribe

from ..store import PeerRecord
from .connection import Connection
from .context import Context, Timer
from .reasons import explain
from .roster import Allowance, Neighbour, Roster

log = logging.getLogger("p2pnode")

ChannelMaker = Callable[[bool, Callable[[int], bytes]], Channel]

_FIRST_BACKOFF, _BACKOFF_GROWTH, _LAST_BACKOFF = 0.1, 1.4, 20.0
_STEADY_SECONDS = 5.0  # A link that dies sooner does not reset the back-off.
_SWEEP_SECONDS = 2.5


class LinkWatcher(Protocol):
    def linked(self, peer: Neighbour) -> None: ...

    def lost(self, peer: Neighbour) -> None: ...

    def added(self, connection: Connection) -> None:
        """The other end of an open link has been added as a peer."""


class Switchboard:
    def __init__(
        self,
        io: Context,
        identity: Identity,
        roster: Roster,
        make_channel: ChannelMaker,
        watcher: LinkWatcher,
    ) -> None:
        self._io = io
        self._identity = identity
        self._roster = roster
        self._make_channel = make_channel
        self._watcher = watcher
        self._session = io.random.randbytes(8)  # Tells a restarted peer from a second link.
        self._connections: dict[Connection, None] = {}
        self._handshakes: dict[Connection, None] = {}
        self._strangers: dict[str, Neighbour] = {}
        self._strangers_allowance = Allowance()  # Shared, since identities cost nothing.
        self._sweep: Timer | None = None
        self._pings = 0
        self._dials = False

    def start_dialling(self) -> None:
        """Dial every unlinked peer now, whatever its back-off."""
        self._dials = True
        for peer in self._roster.peers.values():
            peer.backoff = 0.0
            self._dial(peer)

    def stop(self) -> None:
        self._dials = False
        for connection in list(self._connections):
            self.close(connection, "stopping")

    def put_peer(self, record: PeerRecord) -> None:
        peer = self._roster.peers.get(record.id)
        if peer is None:
            peer = self._strangers.pop(record.id, None) or Neighbour(record.id, Allowance())
            peer.allowance = Allowance()  # A stranger's was shared.
        self._roster.put(peer, record)
        if peer.dialling and peer.dialling.endpoint != record.endpoint:
            self._abandon_dial(peer)
        peer.backoff, peer.error = 0.0, None
        if peer.connection:
            self._watcher.added(peer.connection)
        self._subscribe(peer)
        self._dial(peer)

    def remove_peer(self, peer_id: str) -> None:
        peer = self._roster.peers[peer_id]
        self._roster.remove(peer)
        self._io.cancel(peer.redial)
        for connection in (peer.dialling, peer.connection):
            if connection:
                self.close(connection, "removed")

    def when_reached(self, peer: Neighbour, then: Callable[[], None]) -> None:
        """Call back once all that the peer has sent is here, or it proves to be offline."""
        if not (peer.connection or peer.dialling):
            then()
            return
        self._pings += 1
        peer.waiters[self._pings] = then
        if peer.connection:
            peer.connection.send(Ping(self._pings))

    def accept(self) -> Connection:
        if len(self._handshakes) >= limits.HANDSHAKES:
            self._io.counters["refused.handshakes"] += 1
            self.close(next(iter(self._handshakes)), "busy")
        connection = self._open()
        self._handshakes[connection] = None
        return connection

    def connect(self, node_id: str, endpoint: Endpoint, secret: bytes | None = None) -> Connection:
        connection = self._open(node_id, endpoint, secret)
        self._io.dials.append(connection)
        return connection

    def admit_stranger(self, connection: Connection) -> None:
        node_id = connection.link.peer_id
        if node_id not in self._strangers:
            if len(self._strangers) >= limits.STRANGERS:
                self._io.counters["refused.strangers"] += 1
                self.close(connection, "busy")
                return
            self._strangers[node_id] = Neighbour(node_id, self._strangers_allowance)
        self.adopt(connection, self._strangers[node_id])

    def adopt(self, connection: Connection, peer: Neighbour) -> None:
        """Make an authenticated connection the peer's link, unless it has a better one."""
        old = peer.connection
        if old and self._outranks(old.link, connection.link):
            old.send(Ping(0))  # If the old link is in fact dead, this brings that out.
            self.close(connection, "duplicate")
            return
        self._handshakes.pop(connection, None)
        if not connection.link.dialler:
            connection.link.welcome()
            connection.flush()
        connection.peer, connection.since = peer, self._io.clock
        peer.connection, peer.error, peer.digest = connection, None, Digest()
        self._roster.digest_changed(peer)
        self._io.cancel(peer.redial)
        if peer.dialling is connection:
            peer.dialling = None
        elif peer.dialling and not peer.dialling.responded:
            self._abandon_dial(peer)
        if old:
            self.close(old, "duplicate")
        else:
            log.log(logging.INFO if peer.record else logging.DEBUG, "linked with %s", peer)
        self._subscribe(peer)
        for number in peer.waiters:
            connection.send(Ping(number))
        self._watcher.linked(peer)

    def close(self, connection: Connection, reason: str, *, say_why: bool = True) -> None:
        if connection.closed:
            return
        if say_why:
            connection.send(Goodbye(reason))
        connection.closed = True
        connection.flush()
        del self._connections[connection]
        self._handshakes.pop(connection, None)
        if connection.on_joined:
            connection.on_joined(reason)
        peer = connection.peer
        if peer is None or connection not in (peer.connection, peer.dialling):
            return
        if peer.connection is connection:
            peer.connection = None
            if self._io.clock - connection.since > _STEADY_SECONDS:
                peer.backoff = 0.0
        else:
            peer.dialling = None
        if not (peer.connection or peer.dialling):
            self._lose(peer, reason)

    def _lose(self, peer: Neighbour, reason: str) -> None:
        self._strangers.pop(peer.id, None)
        error = explain(reason)
        if error != peer.error and peer.record and self._dials:
            level = logging.WARNING if reason == "wrong-key" else logging.INFO
            log.log(level, "no link with %s: %s", peer, error)
        peer.error = error
        self._watcher.lost(peer)
        while peer.waiters:
            peer.waiters.popitem()[1]()
        if self._dials and peer.record and peer.record.endpoint:
            peer.backoff = min(max(peer.backoff * _BACKOFF_GROWTH, _FIRST_BACKOFF), _LAST_BACKOFF)
            delay = peer.backoff * self._io.random.uniform(0.7, 1.0)
            peer.redial = self._io.after(delay, lambda: self._dial(peer))

    def _outranks(self, old: Link, new: Link) -> bool:
        # Of two crossing dials both sides keep the one from the smaller id.
        crossed = old.peer_session == new.peer_session and old.dialler != new.dialler
        return crossed and old.dialler == (self._identity.id < old.peer_id)

    def _dial(self, peer: Neighbour) -> None:
        endpoint = peer.record and peer.record.endpoint
        if self._dials and endpoint and not (peer.connection or peer.dialling):
            self._io.cancel(peer.redial)
            peer.dialling = self.connect(peer.id, endpoint)
            peer.dialling.peer = peer

    def _abandon_dial(self, peer: Neighbour) -> None:
        if connection := peer.dialling:
            peer.dialling = None
            self.close(connection, "duplicate")

    def _subscribe(self, peer: Neighbour) -> None:
        connection = peer.connection
        if connection and not connection.subscribed and peer.record and peer.record.consult:
            connection.subscribed = True
            connection.send(Subscribe())

    def _open(
        self, node_id: str = "", endpoint: Endpoint | None = None, secret: bytes | None = None
    ) -> Connection:
        channel = self._make_channel(endpoint is not None, self._io.random.randbytes)
        link = Link(self._identity, channel, self._session, node_id, secret)
        connection = Connection(self._io, link, endpoint)
        self._connections[connection] = None
        connection.flush()
        if self._sweep is None and not self._io.reliable:
            self._sweep = self._io.after(_SWEEP_SECONDS, self._probe)
        return connection

    def _probe(self) -> None:
        for connection in list(self._connections):
            is_open = connection.link.is_open
            silence = self._io.clock - (connection.heard if is_open else connection.since)
            if silence > (limits.DEAD_SECONDS if is_open else limits.HANDSHAKE_SECONDS):
                self._io.counters["closed.timeout"] += 1
                self.close(connection, "timeout")
            elif is_open and silence > limits.QUIET_SECONDS:
                connection.send(Ping(0))
        self._sweep = self._io.after(_SWEEP_SECONDS, self._probe) if self._connections else None
