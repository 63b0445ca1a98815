"""Who gets a link: added peers and, on an open node, strangers."""

import logging
import math
from collections.abc import Callable

from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.errors import InputError, quote

from ...models.ipbs.credibility import Credibility
from ...settings import Settings
from ...store import PeerRecord
from ..context import Context
from ..links.connection import Connection
from ..links.connections import Connections
from ..links.line import Line
from ..links.links import Links
from ..work import Work
from . import transactions
from .roster import Neighbour, Roster

log = logging.getLogger("p2pnode")

_REFUSAL_LOG_SECONDS = 60.0  # A refused node keeps dialling, and must not fill the log.


class Admission:
    """Owns nothing stored: it decides who joins and leaves the roster."""

    def __init__(
        self,
        io: Context,
        node_id: str,
        settings: Settings,
        roster: Roster,
        connections: Connections,
        links: Links,
        on_added: Callable[[Neighbour], None],
    ) -> None:
        self._io = io
        self._id = node_id
        self._open = settings.open
        self._newcomer = Credibility(settings.initial_p, settings.initial_c)
        self._roster = roster
        self._connections = connections
        self._links = links
        self._on_added = on_added
        self._refusal_logged = -math.inf

    def newcomer(self, node_id: str) -> PeerRecord:
        return PeerRecord(node_id, None, None, True, 0, self._newcomer, self._newcomer)

    def take_in(self, record: PeerRecord) -> Neighbour:
        """It has been stored."""
        peer = self._roster.add(record)
        self._on_added(peer)
        return peer

    def add_peer(
        self, peer_id: str, endpoint: Endpoint | None, name: str | None, consult: bool
    ) -> Work[None]:
        if peer_id == self._id:
            raise InputError(f"bad address {quote(peer_id)}: it is this node; give another's")
        wanted = self.newcomer(peer_id)._replace(name=name, endpoint=endpoint, consult=consult)
        record, heirs = yield from self._io.store(lambda s: transactions.set_peer(s, wanted))
        self._roster.update(heirs)
        self.take_in(record)

    def set_peer(self, peer_id: str, name: str | None, volume: float | None) -> Work[None]:
        record = yield from self._io.store(lambda s: transactions.adjust(s, peer_id, name, volume))
        self._roster.add(record)
        self._roster.regroup()

    def remove_peer(self, peer_id: str) -> Work[Line]:
        regrouped = yield from self._io.store(lambda s: transactions.remove_peer(s, peer_id))
        line = self._roster.peers[peer_id].line
        self._roster.remove(peer_id, regrouped)
        return line

    def separate_peer(self, peer_id: str) -> Work[None]:
        record = yield from self._io.store(lambda s: transactions.separate_peer(s, peer_id))
        self._roster.regroup([record])

    def on_hello(self, connection: Connection) -> None:
        node_id = connection.link.peer_id
        if self._open or node_id in self._roster.peers:
            self._links.admit(connection)
        else:
            self._connections.refuse(connection, "not-a-peer")
            if self._io.clock - self._refusal_logged > _REFUSAL_LOG_SECONDS:
                self._refusal_logged = self._io.clock
                log.info("refused a stranger; to let it in: p2pnode peer add %s", node_id)
