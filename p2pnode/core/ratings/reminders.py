"""After a restore, peers hold words of ours that we have lost. They remind us, and we them."""

import logging
import struct
from collections.abc import Callable

from p2pnode_protocol import limits
from p2pnode_protocol.errors import ProtocolError
from p2pnode_protocol.evaluations import Evaluation, read_evaluation
from p2pnode_protocol.messages import Refusal, Remind, Reminder

from ...store import PeerRecord, Store
from ..context import Context
from ..evidence.held import Held
from ..links.connection import Connection
from ..peers.roster import Neighbour, Roster
from ..snapshot import begin_epoch
from ..work import Pending, Work
from .ledger import Ledger
from .transactions import is_forgotten

log = logging.getLogger("p2pnode")

_CURSOR = struct.Struct(">Bq")  # The routine lane, the urgent one or what was seen; and how far.
_SEEN = 2


class Reminders:
    """Owns the requests for reminders that are under way."""

    def __init__(
        self,
        io: Context,
        node_id: str,
        roster: Roster,
        held: Held,
        ledger: Ledger,
        on_epoch: Callable[[int], None],
    ) -> None:
        self._io = io
        self._id = node_id
        self._roster = roster
        self._held = held
        self._ledger = ledger
        self._on_epoch = on_epoch
        self._has_noticed = False  # Once in a run, or a peer could have us start over for ever.
        self._asked: dict[Neighbour, tuple[int, Pending[Reminder | None]]] = {}
        self._learning: dict[Neighbour, Pending[None]] = {}
        self._checks: list[Pending[None]] = []  # Of whether we, or a peer, have gone back in time.

    def linked(self, peer: Neighbour) -> None:
        self.lost(peer)
        connection = peer.line.connection
        if connection and connection.link.version > 1 and peer.record:
            if peer.id in self._held.holdings:
                self._io.background(self._checking(self._show_latest(connection, peer.id)))
            self._begin(peer)

    def lost(self, peer: Neighbour) -> None:
        if peer in self._asked:
            self._asked[peer][1].succeed(None)

    def finish(self) -> Work[None]:
        """Wait for the reminders that are on their way."""
        for check in list(self._checks):
            yield from check
        for learning in list(self._learning.values()):
            yield from learning

    def on_refusal(self, peer: Neighbour, refusal: Refusal) -> None:
        if peer in self._asked and self._asked[peer][0] == refusal.number:
            self.lost(peer)

    def on_reminder(self, peer: Neighbour, reminder: Reminder) -> None:
        if peer in self._asked and self._asked[peer][0] == reminder.number:
            self._asked[peer][1].succeed(reminder)
        elif not reminder.number and peer.record and peer.allowance.take_page():
            self._io.background(self._checking(self._check_latest(peer, reminder)))

    def serve(self, connection: Connection, asker: Neighbour, request: Remind) -> Work[None]:
        place = request.after or _CURSOR.pack(0, 0)
        if asker.record is None or len(place) != _CURSOR.size:
            refusal = "malformed" if asker.record else "not-a-peer"
        elif connection.unsent > limits.BUSY_BYTES or not asker.allowance.take_page():
            refusal = "backlog"
        else:
            try:
                cursor, signed = yield from self._io.read(
                    lambda store: _read(store, asker.id, *_CURSOR.unpack(place))
                )
            finally:
                asker.allowance.end_page()
            return connection.send(Reminder(request.number, cursor, tuple(signed)))
        self._io.counters[f"refused.remind-{refusal}"] += 1
        return connection.send(Refusal(request.number, refusal))

    def _checking(self, work: Work[None]) -> Work[None]:
        self._checks.append(done := Pending[None]())
        try:
            yield from work
        finally:
            self._checks.remove(done)
            done.succeed(None)

    def _show_latest(self, connection: Connection, author: str) -> Work[None]:
        """A node whose home was put back from a plain copy finds that out in no other way."""
        last = self._held.holdings[author].last
        copies = yield from self._io.read(
            lambda store: [
                copy
                for is_urgent in (False, True)
                for copy in store.copies(author, is_urgent, last[is_urgent] - 1, 1)
            ]
        )
        connection.send(Reminder(0, None, tuple(copy.signed for copy in copies)))

    def _check_latest(self, peer: Neighbour, reminder: Reminder) -> Work[None]:
        latest, now = self._own(reminder.evaluations[:2]), self._io.time
        try:
            is_lost = yield from self._io.read(
                lambda store: any(is_forgotten(store, said) for said in latest)
            )
        finally:
            peer.allowance.end_page()
        if is_lost and not (self._has_noticed or peer.id in self._roster.to_remind):
            self._has_noticed = True
            log.warning("%s holds ratings by this node that its database has lost", peer.line)
            epoch, peers = yield from self._io.store(lambda s: (begin_epoch(s, now), s.peers()))
            self._roster.update(peers)
            self._on_epoch(epoch)
            for other in self._roster.peers.values():
                self._begin(other)

    def _begin(self, peer: Neighbour) -> None:
        if peer.id in self._roster.to_remind and peer not in self._learning:
            self._io.background(self._learn(peer))

    def _learn(self, peer: Neighbour) -> Work[None]:
        self._learning[peer], after = Pending(), b""
        try:
            while (connection := peer.line.connection) and connection.link.version > 1:
                number, reply = self._asked[peer] = (
                    self._io.next_number(),
                    Pending[Reminder | None](),
                )
                connection.send(Remind(number, after))
                reminder = yield from reply
                del self._asked[peer]
                if reminder is None:
                    if peer.line.connection is connection:  # It refused: ask on its next link.
                        return
                    continue
                yield from self._ledger.learn_back(self._own(reminder.evaluations))
                if reminder.cursor is None:
                    self._roster.update((yield from self._io.store(lambda s: _done(s, peer.id))))
                    return
                after = reminder.cursor
        finally:
            self._learning.pop(peer).succeed(None)

    def _own(self, evaluations: tuple[bytes, ...]) -> list[Evaluation]:
        """Our own signature is the proof: nobody else can make us skip a sequence number."""
        own = []
        for signed in evaluations:
            try:
                if (said := read_evaluation(signed)).author != self._id:
                    raise ProtocolError("wrong-author")
                own.append(said)
            except ProtocolError as error:
                self._io.counters[f"dropped.{error.reason}"] += 1
        return own


def _read(store: Store, author: str, part: int, after: int) -> tuple[bytes | None, list[bytes]]:
    if part >= _SEEN:
        signed, end = store.seen_by(author, after, limits.WITNESSES)
        return None if end is None else _CURSOR.pack(part, end), signed
    copies = store.copies(author, bool(part), after, limits.WITNESSES)
    place = (part, copies[-1].change) if len(copies) == limits.WITNESSES else (part + 1, 0)
    return _CURSOR.pack(*place), [copy.signed for copy in copies]


def _done(store: Store, peer_id: str) -> list[PeerRecord]:
    if (peer := store.peer(peer_id)) is None:
        return []
    store.put_peer(peer := peer._replace(must_remind=False))
    return [peer]
