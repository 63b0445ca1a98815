"""The whole logic of a node, wired together. Drivers feed it bytes, time and stored results."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from p2pnode_protocol import limits, messages
from p2pnode_protocol.channel import NoiseChannel
from p2pnode_protocol.digest import Digest
from p2pnode_protocol.errors import ProtocolError
from p2pnode_protocol.evaluations import VerifiedEvaluations
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.interests import read_interests

from ..models.ipbs.credibility import Outcomes
from ..results import Assessment, Peer
from ..settings import Settings
from ..store import PeerRecord, Store
from .admission import Admission
from .assessor import Assessor
from .connection import Connection
from .context import Context, Reply
from .ledger import Ledger
from .publisher import Publisher
from .questions import Question
from .responder import Responder
from .roster import Neighbour, Roster
from .searches import Searches
from .switchboard import ChannelMaker, Switchboard
from .syncing import Syncer
from .verdicts import Verdicts


class Snapshot(NamedTuple):
    """What a node reads from its store before it starts."""

    peers: list[PeerRecord]
    interests: dict[str, float]
    digest: Digest
    outcomes: Outcomes
    standings: dict[str, float]

    @classmethod
    def load(cls, store: Store, settings: Settings, now: float) -> "Snapshot":
        fingerprints = store.fingerprints(
            local=settings.share_local_addresses, retracted_after=now - settings.window
        )
        return cls(
            store.peers(),
            store.interests(),
            Digest.of(fingerprints),
            store.outcomes(),
            store.standings(),
        )


class Core:
    def __init__(
        self,
        io: Context,
        identity: Identity,
        settings: Settings,
        snapshot: Snapshot,
        make_channel: ChannelMaker = NoiseChannel,
        verified: VerifiedEvaluations | None = None,
    ) -> None:
        self.io = io
        self.identity = identity
        self.settings = settings
        roster = self.roster = Roster()
        verified = verified or VerifiedEvaluations()
        searches = self.searches = Searches(io, verified)
        publisher = Publisher(io, identity, settings, snapshot.digest, snapshot.interests)
        self.publisher = publisher
        ledger = self.ledger = Ledger(
            io, settings.window, roster, publisher, snapshot.outcomes, snapshot.standings
        )
        self.assessor = Assessor(io, identity.id, settings, roster, publisher, ledger, searches)
        self.responder = Responder(io, identity.id, settings.window, roster, publisher, searches)
        self.switchboard = Switchboard(io, identity, roster, make_channel, self)
        self.syncer = Syncer(io, identity.id, settings, roster, publisher, ledger, verified)
        self.verdicts = Verdicts(io, settings, self.assessor)
        ledger.on_change = self._on_evidence_changed
        self.admission = Admission(io, identity, settings, roster, self.switchboard, ledger)
        for record in snapshot.peers:
            self.switchboard.put_peer(record)

    def start(self) -> None:
        """Begin to dial peers, and to sync if that is set."""
        self.switchboard.start_dialling()
        if interval := self.settings.sync_interval:
            self.syncer.keep_synced(interval)

    def linked(self, peer: Neighbour) -> None:
        self.searches.linked(peer)
        self.syncer.linked(peer)

    def lost(self, peer: Neighbour) -> None:
        self.searches.lost(peer)
        self.syncer.lost(peer)

    def added(self, connection: Connection) -> None:
        self.publisher.promote(connection)

    def assess(self, question: Question, reply: Reply[Assessment]) -> None:
        note = self.verdicts.note if question.settles else self.verdicts.note_recalled

        def assessed(answer: Assessment) -> None:
            note(question, answer)
            reply.succeed(answer)

        self.assessor.assess(question, Reply(assessed, reply.fail))

    def receive(self, connection: Connection, data: bytes) -> None:
        """Take bytes from the network. Whatever they hold can end only this connection."""
        if connection.closed:
            return
        connection.responded = True
        try:
            for message in connection.link.receive(data):
                connection.heard = self.io.clock
                peer = connection.peer
                if message is None:
                    self.io.counters["dropped.unknown-type"] += 1
                elif peer and peer.connection is connection:
                    self._on_message(connection, peer, message)
                else:
                    self._on_opening(connection, message)
                if connection.closed:
                    return
                if connection.unsent > limits.STRANGER_BYTES and (
                    connection.unsent > limits.QUEUED_BYTES or not (peer and peer.record)
                ):
                    raise ProtocolError("not-reading")
        except ProtocolError as error:
            self.io.counters[f"closed.{error.reason}"] += 1
            self.switchboard.close(connection, error.reason)
        if not connection.link.is_open:
            connection.flush()  # The handshake's own records are not frames.

    def peers(self) -> list[Peer]:
        return [self.roster.describe(peer_id) for peer_id in self.roster.peers]

    def reach_peers(self, seconds: float, reply: Reply[list[Peer]]) -> None:
        waiting = len(self.roster.peers) + 1

        def reached(count: int = 1) -> None:
            nonlocal waiting
            waiting -= count
            if waiting == 0:
                self.io.cancel(timer)
                reply.succeed(self.peers())

        timer = self.io.after(seconds, lambda: reached(waiting))
        self.switchboard.start_dialling()
        for peer in self.roster.peers.values():
            self.switchboard.when_reached(peer, reached)
        reached()

    def set_interests(self, interests: Mapping[str, float], reply: Reply[None]) -> None:
        def stored(_: None) -> None:
            self.publisher.set_interests(interests)
            reply.succeed(None)

        self.io.store(lambda store: store.put_interests(interests), stored, reply.fail)

    def _on_evidence_changed(self, subjects: Sequence[str]) -> None:
        self.assessor.graph.invalidate()
        self.verdicts.recheck(subjects)

    def _on_opening(self, connection: Connection, message: messages.Message) -> None:
        match message:
            case messages.Hello():
                self.admission.on_hello(connection, message.secret)
            case messages.Welcome():
                self.admission.on_welcome(connection)
            case messages.Goodbye():
                self.switchboard.close(connection, message.reason, say_why=False)

    def _on_message(
        self, connection: Connection, peer: Neighbour, message: messages.Message
    ) -> None:
        # The commonest come first, and `type() is` costs a third of a class pattern.
        if type(message) is messages.Query:
            self.responder.on_query(connection, peer, message)
        elif type(message) is messages.Answer:
            self.searches.on_answer(peer, message)
        elif type(message) is messages.DigestPage and connection.subscribed:
            self.roster.digest_changed(peer, peer.digest.receive(message))
            if peer.digest.too_large:
                self.io.counters["dropped.digest-too-large"] += 1
        elif type(message) is messages.Interests and connection.subscribed:
            peer.interests = read_interests(message.signed, peer.id) if message.signed else {}
        elif type(message) is messages.Refusal:
            self.searches.on_refusal(peer, message)
            self.syncer.on_refusal(peer, message)
        elif type(message) is messages.SyncRequest:
            self.syncer.on_request(connection, peer, message)
        elif type(message) is messages.SyncPage:
            self.syncer.on_page(peer, message)
        elif type(message) is messages.Subscribe:
            self.publisher.subscribe(connection, with_digest=peer.record is not None)
        elif type(message) is messages.Ping:
            connection.send(messages.Pong(message.number))
        elif type(message) is messages.Pong:
            if waiter := peer.waiters.pop(message.number, None):
                waiter()
        elif type(message) is messages.Goodbye:
            self.switchboard.close(connection, message.reason, say_why=False)
        else:
            raise ProtocolError("out-of-turn", type(message).__name__)
