"""The store of a virtual node. It is a few hundred bytes when empty; SQLite is far more."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping

from p2pnode_protocol import limits
from p2pnode_protocol.digest import fingerprint
from p2pnode_protocol.evaluations import Evaluation, sequence_at
from p2pnode_protocol.query import Report
from p2pnode_protocol.ratings import Rating
from p2pnode_protocol.subjects import is_local_address

from ..models.ipbs.credibility import NEWCOMER, Advice, Outcomes
from . import Held, InvitationRecord, PeerRecord, update_standings


class MemoryStore:
    def __init__(self) -> None:
        self._peers: dict[str, PeerRecord] = {}
        self._interests: dict[str, float] = {}
        self._ratings: dict[str, list[tuple[float, int, Rating]]] = {}
        self._recorded = 0
        self._evaluations: dict[str, tuple[Evaluation, int]] = {}
        self._seen: dict[str, dict[str, tuple[Evaluation, float]]] = {}
        self._advice: dict[str, tuple[Mapping[str, Advice], float]] = {}
        self._outcomes = Outcomes()
        self._standings: dict[str, float] = {}
        self._synced: dict[str, dict[str, dict[str, Held]]] = {}  # By subject, author and peer.
        self._changes: list[tuple[int, str, str | None]] = []
        self._pulls: dict[int, float] = {}  # By change number.
        self._last_change = 0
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

    def knows(self, subject: str) -> bool:
        tables = (self._ratings, self._seen, self._synced, self._advice)
        return any(subject in table for table in tables)

    def has_ratings(self, subject: str) -> bool:
        return subject in self._ratings

    def outcomes(self) -> Outcomes:
        return self._outcomes

    def put_outcomes(self, outcomes: Outcomes) -> None:
        self._outcomes = outcomes

    def standings(self) -> dict[str, float]:
        return dict(self._standings)

    def standing(self, node_id: str) -> float:
        return self._standings.get(node_id, NEWCOMER)

    def put_standings(self, standings: Mapping[str, float]) -> None:
        update_standings(self._standings, standings)

    def subjects(self, prefix: str) -> list[str]:
        return sorted(name for name in {*self._ratings, *self._synced} if name.startswith(prefix))

    def count_ratings(self) -> int:
        return sum(map(len, self._ratings.values()))

    def add_rating(self, rating: Rating) -> None:
        self._recorded += 1
        self._ratings.setdefault(rating.subject, []).append((rating.time, self._recorded, rating))

    def delete_ratings(self, subject: str) -> int:
        return len(self._ratings.pop(subject, ()))

    def evaluation(self, subject: str) -> Evaluation | None:
        return self._evaluations[subject][0] if subject in self._evaluations else None

    def put_evaluation(self, evaluation: Evaluation) -> None:
        subject = evaluation.subject
        if subject in self._evaluations:
            self._unlist(self._evaluations[subject][1])
        self._evaluations[subject] = evaluation, self._list(evaluation.sequence, subject, None)

    def fingerprints(self, *, local: bool, retracted_after: float) -> list[int]:
        return [
            fingerprint(subject)
            for subject, (evaluation, _) in self._evaluations.items()
            if (local or not is_local_address(subject))
            and (evaluation.ratings or evaluation.sequence > sequence_at(retracted_after))
        ]

    def changes(self, after: int, limit: int) -> list[tuple[int, str, str | None]]:
        start = bisect_left(self._changes, (after + 1,))
        return self._changes[start : start + limit]

    def synced(self, subject: str | None = None, author: str | None = None) -> list[Held]:
        subjects = self._synced.values() if subject is None else [self._synced.get(subject, {})]
        return [
            held
            for authors in subjects
            for copies in (authors.values() if author is None else [authors.get(author, {})])
            for held in copies.values()
        ]

    def count_synced(self, subject: str, peer_id: str) -> int:
        return sum(peer_id in copies for copies in self._synced.get(subject, {}).values())

    def put_synced(self, report: Report, time: float, pull: float) -> None:
        subject, author = report.evaluation.subject, report.evaluation.author
        copies = self._synced.setdefault(subject, {}).setdefault(author, {})
        if old := copies.get(report.path[0]):
            self._unlist(old.change)
        copies[report.path[0]] = Held(report, self._list(sequence_at(time), subject, author))
        self.confirm_synced(report, pull)

    def confirm_synced(self, report: Report, pull: float) -> None:
        said, path, _ = report
        self._pulls[self._synced[said.subject][said.author][path[0]].change] = pull

    def delete_synced(self, peer_id: str, unless_pulled: float = -1.0) -> list[tuple[str, int]]:
        doomed = [
            held
            for held in self.synced()
            if held.report.path[0] == peer_id and self._pulls[held.change] != unless_pulled
        ]
        for (said, _, _), change in doomed:
            self._unlist(change)
            authors = self._synced[said.subject]
            del authors[said.author][peer_id]
            if not authors[said.author]:
                del authors[said.author]
            if not authors:
                del self._synced[said.subject]
        return [(said.subject, len(said.signed)) for (said, _, _), _ in doomed]

    def _list(self, earliest: int, subject: str, author: str | None) -> int:
        self._last_change = max(self._last_change + 1, earliest)
        self._changes.append((self._last_change, subject, author))
        return self._last_change

    def _unlist(self, change: int) -> None:
        self._pulls.pop(change, None)
        del self._changes[bisect_left(self._changes, (change,))]

    def seen(self, subject: str) -> list[Evaluation]:
        return [evaluation for evaluation, _ in self._seen.get(subject, {}).values()]

    def put_seen(self, subject: str, evaluations: Iterable[Evaluation], time: float) -> None:
        held = self._seen.setdefault(subject, {})
        for evaluation in evaluations:
            author = evaluation.author
            if author not in held or evaluation.supersedes(held[author][0]):
                held.pop(author, None)
                held[author] = evaluation, time

    def trim_seen(self, subject: str) -> None:
        held = self._seen.get(subject, {})
        for author in list(held)[: -limits.SEEN_PER_SUBJECT]:
            del held[author]

    def advice(self, subject: str) -> Mapping[str, Advice]:
        return self._advice[subject][0] if subject in self._advice else {}

    def put_advice(self, subject: str, advice: Mapping[str, Advice], time: float) -> None:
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
