"""Invitations: making a code, using one, and letting its holder in."""

import logging
import math

from p2pnode_protocol import limits
from p2pnode_protocol.address_records import Directions
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.errands import Visit
from p2pnode_protocol.errors import Error, InputError
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.invitations import SECRET_BYTES, Invitation, sign_invitation, ticket_of
from p2pnode_protocol.messages import Addresses, Redeem
from p2pnode_protocol.scopes import Scope, scope_of

from ...store import Contact
from ..context import Context
from ..links.connection import Connection, Inbox
from ..links.connections import Connections
from ..links.dialling import run_errand
from ..links.ways import Failure, Way, named_ways
from ..peers import transactions
from ..peers.admission import Admission
from ..work import Work
from .directory import Directory
from .failed_visits import explain_visit
from .presence import Presence

log = logging.getLogger("p2pnode")

_VISIT_SECONDS = limits.HANDSHAKE_SECONDS


class Invitations:
    """Owns the invitations, which only the store holds."""

    def __init__(
        self,
        io: Context,
        identity: Identity,
        connections: Connections,
        admission: Admission,
        presence: Presence,
        directory: Directory,
    ) -> None:
        self._io = io
        self._identity = identity
        self._connections = connections
        self._admission = admission
        self._presence = presence
        self._directory = directory

    def invite(self, endpoint: Endpoint | None, name: str | None, seconds: float) -> Work[str]:
        yield from self._presence.settle()
        directions = (
            Directions((endpoint,)) if endpoint else self._presence.directions_for_a_guest()
        )
        if not (directions.endpoints or directions.relays):
            raise InputError(
                "this node has no address to put in an invitation: run it on a specific host, "
                "or give the address (--address HOST:PORT) at which the guest can reach it"
            )
        now, secret = self._io.time, self._io.random.randbytes(SECRET_BYTES)
        expires = math.ceil(now + seconds)
        code = sign_invitation(self._identity, directions, secret, expires)
        yield from self._io.store(
            lambda store: transactions.add_invitation(store, secret, name, expires, now)
        )
        return code

    def join(self, invitation: Invitation, name: str | None) -> Work[str]:
        """Nothing is stored unless the inviter takes the code."""
        inviter = invitation.inviter
        what = f"the invitation from {inviter[:8]}"
        if inviter == self._identity.id:
            raise InputError(f"{what} is this node's own: give it to the other person")
        if invitation.expires < self._io.time:
            raise InputError(f"{what} has expired: ask for a new one")
        # Checked first, so that a name that is taken does not use up the code.
        yield from self._io.store(lambda store: transactions.check_room(store, inviter, name))
        found = yield from self._visit(invitation)
        if isinstance(found, list):
            raise explain_visit(what, found)
        way, signed = found
        yield from self._admission.add_peer(
            inviter, None if way.relay else way.endpoint, name, True
        )
        if signed:
            self._directory.meet(
                Contact(inviter, signed, way.endpoint, way.relay, way.endpoint.host)
            )
        return inviter

    def on_secret(self, connection: Connection, secret: bytes) -> Work[None]:
        """The guest of a plain code shows it in its `Hello`."""
        if (yield from self._redeem(connection, secret)):
            connection.welcome()
            self._connections.close(connection, "joined")

    def on_visit(self, connection: Connection, visit: Visit) -> Work[None]:
        now = self._io.time
        if not (yield from self._io.read(lambda s: transactions.is_invited(s, visit.ticket, now))):
            self._connections.refuse(connection, "bad-invitation")
            return
        connection.welcome()
        reply = yield from Inbox(connection).reply
        if type(reply) is not Redeem:
            self._connections.close(connection, "out-of-turn")
        elif (yield from self._redeem(connection, reply.secret)):
            connection.send(Addresses(self._presence.record().signed, False, None))
            self._connections.close(connection, "joined")

    def _visit(self, invitation: Invitation) -> Work[tuple[Way, bytes | None] | list[Failure]]:
        """The way that led there, with the inviter's address record if it gave one.

        A relay, or a stranger at one of several addresses, could pose as the inviter until the
        handshake ends. So unless the code is plain, the secret is kept back until then.
        """
        inviter, directions, secret, _ = invitation
        ways = named_ways(directions)
        if not invitation.is_plain:
            ways = [way for way in ways if scope_of(way.endpoint.host) != Scope.NOWHERE]
        found = yield from run_errand(
            *(self._io, self._connections, inviter, ways),
            *(None if invitation.is_plain else Visit(ticket_of(secret)), _VISIT_SECONDS),
            secret=secret if invitation.is_plain else None,
            final_reasons=("bad-invitation",),
        )
        if isinstance(found, list):
            return found
        connection, way = found
        try:
            if invitation.is_plain:
                return way, None
            connection.send(Redeem(secret))
            reply = yield from self._io.wait(Inbox(connection).reply, _VISIT_SECONDS)
            if type(reply) is Addresses:
                return way, reply.signed
            return [Failure(way, reply if isinstance(reply, str) else "timeout")]
        finally:
            self._connections.close(connection, "joined")

    def _redeem(self, connection: Connection, secret: bytes) -> Work[bool]:
        guest, now = self._admission.newcomer(connection.link.peer_id), self._io.time
        try:
            record = yield from self._io.store(lambda s: transactions.redeem(s, secret, guest, now))
        except Error as error:
            log.warning("cannot accept an invitation: %s", error)
            self._connections.refuse(connection, "busy")
            return False
        if record is None:
            self._connections.refuse(connection, "bad-invitation")
            return False
        log.info("%s joined by invitation", self._admission.take_in(record).line)
        return True
