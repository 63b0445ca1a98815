"""The store of a virtual node. It is a few hundred bytes when empty; SQLite is far more."""

from collections.abc import Iterable, Mapping

from p2pnode_protocol import limits
from p2pnode_protocol.digest import fingerprint
from p2pnode_protocol.evaluations import Evaluation, sequence_at
from p2pnode_protocol.ratings import Rating
from p2pnode_protocol.subjects import is_local_address

from . import Advice, InvitationRecord, PeerRecord


class MemoryStore:
    def __init__(self) -> None:
        self._peers: dict[str, PeerRecord] = {}
        self._interests: dict[str, float] = {}
        self._ratings: dict[str, list[tuple[float, int, Rating]]] = {}
        self._recorded = 0
        self._evaluations: dict[str, Evaluation] = {}
        self._seen: dict[str, dict[str, tuple[Evaluation, float]]] = {}
        self._advice: dict[str, tuple[Advice, float]] = {}
        self._invitations: dict[bytes, InvitationRecord] = {}

    def peers(self) -> list[PeerRecord]:
        return list(self._peers.values())

    def peer(self, peer_id: str) -> PeerRecord | None:
        return self._peers.get(peer_id)

    def put_peer(self, peer: PeerRecord) -> None:
        self._peers[peer.id] = peer

    def delete_peer(self, peer_id: str) -> None:
        self._peers.pop(peer_id, None)

    def interests(self) -> dict[str, float]:
        return dict(self._interests)

    def put_interests(self, interests: Mapping[str, float]) -> None:
        self._interests = dict(interests)

    def ratings(self, subject: str | None = None) -> list[Rating]:
        lists = self._ratings.values() if subject is None else [self._ratings.get(subject, [])]
        return [rating for _, _, rating in sorted(row for rows in lists for row in rows)]

    def count_ratings(self) -> int:
        return sum(map(len, self._ratings.values()))

    def add_rating(self, rating: Rating) -> None:
        self._recorded += 1
        self._ratings.setdefault(rating.subject, []).append((rating.time, self._recorded, rating))

    def delete_ratings(self, subject: str) -> int:
        return len(self._ratings.pop(subject, ()))

    def evaluation(self, subject: str) -> Evaluation | None:
        return self._evaluations.get(subject)

    def put_evaluation(self, evaluation: Evaluation) -> None:
        self._evaluations[evaluation.subject] = evaluation

    def fingerprints(self, *, local: bool, retracted_after: float) -> list[int]:
        return [
            fingerprint(subject)
            for subject, evaluation in self._evaluations.items()
            if (local or not is_local_address(subject))
            and (evaluation.ratings or evaluation.sequence > sequence_at(retracted_after))
        ]

    def seen(self, subject: str) -> list[Evaluation]:
        return [evaluation for evaluation, _ in self._seen.get(subject, {}).values()]

    def put_seen(self, subject: str, evaluations: Iterable[Evaluation], time: float) -> None:
        held = self._seen.setdefault(subject, {})
        for evaluation in evaluations:
            author = evaluation.author
            if author not in held or evaluation.supersedes(held[author][0]):
                held.pop(author, None)
                held[author] = evaluation, time
        for author in list(held)[: -limits.SEEN_PER_SUBJECT]:
            del held[author]

    def advice(self, subject: str) -> Advice:
        return self._advice[subject][0] if subject in self._advice else {}

    def put_advice(self, subject: str, advice: Advice, time: float) -> None:
        self._advice.pop(subject, None)
        if advice:
            self._advice[subject] = advice, time

    def invitations(self) -> list[InvitationRecord]:
        return list(self._invitations.values())

    def put_invitation(self, invitation: InvitationRecord) -> None:
        self._invitations[invitation.secret_hash] = invitation

    def delete_invitation(self, secret_hash: bytes) -> None:
        self._invitations.pop(secret_hash, None)

    def prune(self, before: float) -> None:
        advice = [item for item in self._advice.items() if item[1][1] >= before]
        self._advice = dict(advice[-limits.UNSETTLED_ADVICE :])
        rows = [row for held in self._seen.values() for row in held.values()]
        room = limits.SEEN_BYTES
        for evaluation, time in sorted(rows, key=lambda row: -row[1]):
            room -= len(evaluation.signed)
            if time < before or room < 0:
                del self._seen[evaluation.subject][evaluation.author]
        self._seen = {subject: held for subject, held in self._seen.items() if held}
