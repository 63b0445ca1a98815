"""What the node shows its peers: its evaluations, their digest, and its interests."""

from collections.abc import Callable, Iterable, Mapping

from p2pnode_protocol import limits
from p2pnode_protocol.digest import Digest, digest_page, fingerprint
from p2pnode_protocol.errors import Error
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.interests import sign_interests
from p2pnode_protocol.messages import Interests, Message, encode_frame
from p2pnode_protocol.subjects import is_local_address

from ..settings import Settings
from .cache import SubjectCache
from .connection import Connection
from .context import Context


class Publisher:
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
        self._evaluations: SubjectCache[Evaluation | None] = SubjectCache()
        self._subscribers: dict[Connection, None] = {}
        self.digest = digest
        self.set_interests(interests)

    def set_interests(self, interests: Mapping[str, float]) -> None:
        self.interests = interests
        signed = sign_interests(self._identity, interests) if interests else None
        self._interests_message = Interests(signed)
        self._broadcast(self._interests_message)

    def subscribe(self, connection: Connection) -> None:
        if connection not in self._subscribers:
            self._subscribers = {c: None for c in (*self._subscribers, connection) if not c.closed}
            connection.send(self._interests_message)
            for page in self.digest.pages():
                connection.send(page)

    def publish(self, evaluations: Iterable[Evaluation]) -> None:
        marks = []
        for evaluation in filter(self._may_share, evaluations):
            self._evaluations.keep(evaluation.subject, evaluation)
            if (mark := fingerprint(evaluation.subject)) not in self.digest:
                marks.append(mark)
        for start in range(0, len(marks), limits.DIGEST_PAGE):
            page = marks[start : start + limits.DIGEST_PAGE]
            self.digest.add(page)
            self._broadcast(digest_page(page, first=False, last=True))

    def look_up(
        self, subject: str, then: Callable[[Evaluation | None], None], fail: Callable[[Error], None]
    ) -> None:
        def loaded(stored: Evaluation | None) -> None:
            evaluation = stored if stored and self._may_share(stored) else None
            self._evaluations.keep(subject, evaluation)
            then(evaluation)

        if subject in self._evaluations:
            then(self._evaluations.use(subject))
        else:
            self._io.store(lambda store: store.evaluation(subject), loaded, fail)

    def _may_share(self, evaluation: Evaluation) -> bool:
        return self._shares_local or not is_local_address(evaluation.subject)

    def _broadcast(self, message: Message) -> None:
        frame = encode_frame(message)
        for connection in self._subscribers:
            connection.send_frame(frame)
