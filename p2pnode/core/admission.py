"""Who gets a link: added peers, holders of an invitation and, on an open node, strangers."""

import logging
import math

from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.errors import Error, InputError, quote
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.invitations import SECRET_BYTES, Invitation, sign_invitation

from ..errors import NetworkError
from ..models.ipbs.credibility import Credibility
from ..results import Peer
from ..settings import Settings
from ..store import PeerRecord
from . import peering
from .connection import Connection
from .context import Context, Reply
from .ledger import Ledger
from .reasons import explain
from .roster import Roster
from .switchboard import Switchboard

log = logging.getLogger("p2pnode")

_REFUSAL_LOG_SECONDS = 60.0  # A refused node keeps dialling, and must not fill the log.


class Admission:
    def __init__(
        self,
        io: Context,
        identity: Identity,
        settings: Settings,
        roster: Roster,
        switchboard: Switchboard,
        ledger: Ledger,
    ) -> None:
        self._io = io
        self._identity = identity
        self._open = settings.open
        self._newcomer = Credibility(settings.initial_p, settings.initial_c)
        self._roster = roster
        self._switchboard = switchboard
        self._ledger = ledger
        self._refusal_logged = -math.inf

    def add_peer(
        self,
        peer_id: str,
        endpoint: Endpoint | None,
        name: str | None,
        consult: bool,
        reply: Reply[Peer],
    ) -> None:
        if peer_id == self._identity.id:
            raise InputError(f"bad address {quote(peer_id)}: it is this node; give another's")

        def added(record: PeerRecord) -> None:
            self._switchboard.put_peer(record)
            if not consult:
                self._ledger.invalidate_all()
            reply.succeed(self._roster.describe(peer_id))

        wanted = PeerRecord(peer_id, name, endpoint, consult, 0, self._newcomer)
        self._io.store(lambda store: peering.add_peer(store, wanted), added, reply.fail)

    def remove_peer(self, peer_id: str, reply: Reply[None]) -> None:
        def removed(_: None) -> None:
            self._switchboard.remove_peer(peer_id)
            self._ledger.invalidate_all()
            reply.succeed(None)

        self._io.store(lambda store: peering.remove_peer(store, peer_id), removed, reply.fail)

    def invite(
        self, endpoint: Endpoint, name: str | None, seconds: float, reply: Reply[str]
    ) -> None:
        now, secret = self._io.time, self._io.random.randbytes(SECRET_BYTES)
        expires = math.ceil(now + seconds)
        code = sign_invitation(self._identity, endpoint, secret, expires)
        self._io.store(
            lambda store: peering.add_invitation(store, secret, name, expires, now),
            lambda _: reply.succeed(code),
            reply.fail,
        )

    def join(self, invitation: Invitation, name: str | None, reply: Reply[Peer]) -> None:
        """Redeem the code on a connection of its own. Nothing is stored unless that works."""
        inviter, endpoint, secret, expires = invitation
        what = f"the invitation from {inviter[:8]} at {endpoint}"
        if inviter == self._identity.id:
            raise InputError(f"{what} is this node's own: give it to the other person")
        if expires < self._io.time:
            raise InputError(f"{what} has expired: ask for a new one")

        def joined(failure: str | None) -> None:
            if failure is None:
                self.add_peer(inviter, endpoint, name, True, reply)
            elif failure == "bad-invitation":
                reply.fail(InputError(f"cannot use {what}: {explain(failure)}"))
            else:
                advice = "" if ";" in explain(failure) else "; check that the inviter is running"
                reply.fail(NetworkError(f"cannot use {what}: {explain(failure)}{advice}"))

        def redeem(_: None) -> None:
            self._switchboard.connect(inviter, endpoint, secret).on_joined = joined

        # Checked first, so that a name that is taken does not use up the code.
        self._io.store(lambda store: peering.check_room(store, inviter, name), redeem, reply.fail)

    def on_hello(self, connection: Connection, secret: bytes | None) -> None:
        node_id = connection.link.peer_id
        if secret is not None:
            self._redeem(connection, secret)
        elif peer := self._roster.peers.get(node_id):
            self._switchboard.adopt(connection, peer)
        elif self._open:
            self._switchboard.admit_stranger(connection)
        else:
            self._refuse(connection, "not-a-peer")
            if self._io.clock - self._refusal_logged > _REFUSAL_LOG_SECONDS:
                self._refusal_logged = self._io.clock
                log.info("refused a stranger; to let it in: p2pnode peer add %s", node_id)

    def on_welcome(self, connection: Connection) -> None:
        if joined := connection.on_joined:
            connection.on_joined = None
            self._switchboard.close(connection, "joined")
            joined(None)
        elif connection.peer:
            self._switchboard.adopt(connection, connection.peer)

    def _redeem(self, connection: Connection, secret: bytes) -> None:
        def redeemed(record: PeerRecord | None) -> None:
            if record is None:
                self._refuse(connection, "bad-invitation")
                return
            self._switchboard.put_peer(record)
            log.info("%s joined by invitation", self._roster.peers[record.id])
            if not connection.closed:
                connection.link.welcome()
                self._switchboard.close(connection, "joined")

        def failed(error: Error) -> None:
            log.warning("cannot accept an invitation: %s", error)
            self._refuse(connection, "busy")

        now = self._io.time
        guest = PeerRecord(connection.link.peer_id, None, None, True, 0, self._newcomer)
        self._io.store(lambda store: peering.redeem(store, secret, guest, now), redeemed, failed)

    def _refuse(self, connection: Connection, reason: str) -> None:
        self._io.counters[f"refused.{reason}"] += 1
        self._switchboard.close(connection, reason)
