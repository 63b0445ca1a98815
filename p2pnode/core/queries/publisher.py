"""What the node shows its peers: its evaluations, their digest, and its interests."""

from collections.abc import Iterable, Mapping, Sequence

from p2pnode_protocol import limits
from p2pnode_protocol.cache import Cache
from p2pnode_protocol.digest import Digest, digest_page, fingerprint
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.interests import sign_interests
from p2pnode_protocol.messages import Interests, Message, encode_frame
from p2pnode_protocol.subjects import is_local_address

from ...settings import Settings
from ..context import Context
from ..links.connection import Connection
from ..work import Work

_MARKS_AT_ONCE = 8192  # So that other work gets its turn.
_PAUSE_SECONDS = 0.04  # It counts from before those marks, and so must outlast their work.


class Publisher:
    """Owns the interests, the digest, the evaluations in memory and who has subscribed."""

    def __init__(
        self,
        io: Context,
        identity: Identity,
        settings: Settings,
        digest: Digest,
        interests: Mapping[str, float],
    ) -> None:
        self._io = io
        self._identity = identity
        self._shares_local = settings.share_local_addresses
        self._evaluations: Cache[str, Evaluation] = Cache(limits.CACHED_BYTES)
        self.at_hand = self._evaluations.get
        self._subscribers: dict[Connection, bool] = {}  # Whether each gets the digest too.
        self.digest = digest
        self._show(interests)

    def set_interests(self, interests: Mapping[str, float]) -> Work[None]:
        yield from self._io.store(lambda store: store.put_interests(interests))
        self._show(interests)

    def subscribe(self, connection: Connection, with_digest: bool) -> None:
        if connection not in self._subscribers:
            self._subscribers = {c: wants for c, wants in self._subscribers.items() if not c.closed}
            self._subscribers[connection] = with_digest
            connection.send(self._interests_message)
            if with_digest:
                self._send_digest(connection)

    def promote(self, connection: Connection) -> None:
        """A stranger that has subscribed is now a peer."""
        if self._subscribers.get(connection) is False:
            self._subscribers[connection] = True
            self._send_digest(connection)

    def publish(self, evaluations: Iterable[Evaluation]) -> bool:
        """Return whether any of them is for the peers."""
        marks, shared = [], list(filter(self._may_share, evaluations))
        for evaluation in shared:
            self._evaluations.put(evaluation.subject, evaluation, len(evaluation.signed))
            marks.append(fingerprint(evaluation.subject))
        self._add_to_digest(marks)
        return bool(shared)

    def publish_many(self, marks: Sequence[int], newest: Iterable[Evaluation]) -> Work[None]:
        """Call it in place of `publish`, with the fingerprints of the shared subjects."""
        self._evaluations.clear()
        for evaluation in newest:
            self._evaluations.put(evaluation.subject, evaluation, len(evaluation.signed))
        for start in range(0, len(marks), _MARKS_AT_ONCE):
            self._add_to_digest(marks[start : start + _MARKS_AT_ONCE])
            yield from self._io.sleep(_PAUSE_SECONDS)

    def look_up(self, subject: str) -> Work[Evaluation | None]:
        stored = yield from self._io.read(lambda store: store.evaluation(subject))
        if stored is None or not self._may_share(stored):
            return None
        self._evaluations.put(subject, stored, len(stored.signed))
        return stored

    def _show(self, interests: Mapping[str, float]) -> None:
        self.interests = interests
        signed = sign_interests(self._identity, interests) if interests else None
        self._interests_message = Interests(signed)
        self._broadcast(self._interests_message)

    def _add_to_digest(self, marks: Sequence[int]) -> None:
        if new := [mark for mark in marks if mark not in self.digest]:
            self.digest.add(new)
            self._broadcast(digest_page(new, first=False, last=True))

    def _send_digest(self, connection: Connection) -> None:
        for page in self.digest.pages():
            connection.send(page)

    def _may_share(self, evaluation: Evaluation) -> bool:
        return self._shares_local or not is_local_address(evaluation.subject)

    def _broadcast(self, message: Message) -> None:
        frame = encode_frame(message)
        for connection, with_digest in self._subscribers.items():
            if with_digest or isinstance(message, Interests):
                connection.send_frame(frame)
