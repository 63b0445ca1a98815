"""Who gets a link: added peers, holders of an invitation and, on an open node, strangers."""

import logging
import math
from collections.abc import Callable

from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.errors import Error, InputError, quote
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.invitations import SECRET_BYTES, Invitation, sign_invitation

from ...errors import NetworkError
from ...models.ipbs.credibility import Credibility
from ...results import Peer
from ...settings import Settings
from ...store import PeerRecord
from ..context import Context
from ..links.connection import Connection
from ..links.links import Links
from ..links.reasons import explain
from ..work import Work
from . import transactions
from .roster import Neighbour, Roster

log = logging.getLogger("p2pnode")

_REFUSAL_LOG_SECONDS = 60.0  # A refused node keeps dialling, and must not fill the log.


class Admission:
    """Owns the invitations, and decides who joins and leaves the roster."""

    def __init__(
        self,
        io: Context,
        identity: Identity,
        settings: Settings,
        roster: Roster,
        links: Links,
        on_added: Callable[[Neighbour], None],
    ) -> None:
        self._io = io
        self._identity = identity
        self._open = settings.open
        self._newcomer = Credibility(settings.initial_p, settings.initial_c)
        self._roster = roster
        self._links = links
        self._on_added = on_added
        self._refusal_logged = -math.inf

    def add_peer(
        self, peer_id: str, endpoint: Endpoint | None, name: str | None, consult: bool
    ) -> Work[Peer]:
        if peer_id == self._identity.id:
            raise InputError(f"bad address {quote(peer_id)}: it is this node; give another's")
        wanted = PeerRecord(peer_id, name, endpoint, consult, 0, self._newcomer, self._newcomer)
        record = yield from self._io.store(lambda store: transactions.add_peer(store, wanted))
        self._on_added(self._roster.add(record))
        return self._roster.describe(peer_id)

    def remove_peer(self, peer_id: str) -> Work[None]:
        yield from self._io.store(lambda store: transactions.remove_peer(store, peer_id))
        self._roster.remove(peer_id)

    def invite(self, endpoint: Endpoint, name: str | None, seconds: float) -> Work[str]:
        now, secret = self._io.time, self._io.random.randbytes(SECRET_BYTES)
        expires = math.ceil(now + seconds)
        code = sign_invitation(self._identity, endpoint, secret, expires)
        yield from self._io.store(
            lambda store: transactions.add_invitation(store, secret, name, expires, now)
        )
        return code

    def join(self, invitation: Invitation, name: str | None) -> Work[Peer]:
        """Nothing is stored unless the inviter takes the code."""
        inviter, endpoint, secret, expires = invitation
        what = f"the invitation from {inviter[:8]} at {endpoint}"
        if inviter == self._identity.id:
            raise InputError(f"{what} is this node's own: give it to the other person")
        if expires < self._io.time:
            raise InputError(f"{what} has expired: ask for a new one")
        # Checked first, so that a name that is taken does not use up the code.
        yield from self._io.store(lambda store: transactions.check_room(store, inviter, name))
        failure = yield from self._links.visit(inviter, endpoint, secret)
        if failure == "bad-invitation":
            raise InputError(f"cannot use {what}: {explain(failure)}")
        if failure is not None:
            advice = "" if ";" in explain(failure) else "; check that the inviter is running"
            raise NetworkError(f"cannot use {what}: {explain(failure)}{advice}")
        return (yield from self.add_peer(inviter, endpoint, name, True))

    def on_hello(self, connection: Connection, secret: bytes | None) -> None:
        node_id = connection.link.peer_id
        if secret is not None:
            self._io.background(self._redeem(connection, secret))
        elif self._open or node_id in self._roster.peers:
            self._links.admit(connection)
        else:
            self._links.refuse(connection, "not-a-peer")
            if self._io.clock - self._refusal_logged > _REFUSAL_LOG_SECONDS:
                self._refusal_logged = self._io.clock
                log.info("refused a stranger; to let it in: p2pnode peer add %s", node_id)

    def _redeem(self, connection: Connection, secret: bytes) -> Work[None]:
        now = self._io.time
        guest = PeerRecord(
            connection.link.peer_id, None, None, True, 0, self._newcomer, self._newcomer
        )
        try:
            record = yield from self._io.store(
                lambda store: transactions.redeem(store, secret, guest, now)
            )
        except Error as error:
            log.warning("cannot accept an invitation: %s", error)
            self._links.refuse(connection, "busy")
            return
        if record is None:
            self._links.refuse(connection, "bad-invitation")
            return
        peer = self._roster.add(record)
        self._on_added(peer)
        log.info("%s joined by invitation", peer.line)
        self._links.end_visit(connection)
