"""The store of a virtual node. It is a few hundred bytes when empty; SQLite is far more."""

from bisect import bisect_left, insort
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import NamedTuple

from p2pnode_protocol import limits
from p2pnode_protocol.digest import fingerprint
from p2pnode_protocol.evaluations import Evaluation, sequence_at
from p2pnode_protocol.following import Cursors
from p2pnode_protocol.ratings import GOOD, Rating
from p2pnode_protocol.subjects import current_form, is_local_address

from ..models.ipbs.credibility import NEWCOMER, Outcomes
from .interface import update_standings
from .records import (
    Contact,
    Copy,
    Entry,
    FeedRecord,
    Forgotten,
    Holding,
    InvitationRecord,
    OfferRecord,
    PeerRecord,
    Settled,
    Source,
    SyncState,
    Unsettled,
)


class _Kept(NamedTuple):
    evaluation: Evaluation
    listed: int
    change: int
    is_urgent: bool

    def copy(self) -> Copy:
        return Copy(self.evaluation.subject, self.change, self.is_urgent, self.evaluation.signed)


class MemoryStore:
    """Owns its tables, which are plain containers. Its methods are those of `Store`."""

    def __init__(self) -> None:
        self._peers: dict[str, PeerRecord] = {}
        self._feeds: dict[str, FeedRecord] = {}
        self._contacts: dict[str, Contact] = {}
        self._offers: dict[tuple[str, str, bool], OfferRecord] = {}
        self._interests: dict[str, float] = {}
        self._ratings: dict[str, list[tuple[float, int, Rating]]] = {}
        self._recorded = 0
        self._evaluations: dict[str, _Kept] = {}
        self._seen: dict[str, dict[str, tuple[Evaluation, float, int]]] = {}  # With its number.
        self._seen_count = 0
        self._advice: dict[str, tuple[Unsettled, float]] = {}
        self._settled: dict[str, tuple[Settled, float]] = {}
        self._forgotten: dict[str, Forgotten] = {}
        self._forms: dict[str, set[str]] = {}
        self._cases: dict[str, set[str]] = {}
        self._journal: dict[int, Entry] = {}
        self._epoch = 1
        self._outcomes = Outcomes()
        self._standings: tuple[dict[str, float], dict[str, float]] = {}, {}
        self._held: dict[str, dict[str, _Kept]] = {}  # By subject and author.
        self._holdings: dict[str, Holding] = {}
        self._lanes: dict[tuple[str | None, bool], list[tuple[int, str]]] = {}
        self._sources: dict[str, dict[str, Source]] = {}  # By author and peer.
        self._sync_states: dict[str, SyncState] = {}
        self._changes: list[tuple[int, str, str | None]] = []
        self._last_change = 0
        self._invitations: dict[bytes, InvitationRecord] = {}

    def peers(self) -> list[PeerRecord]:
        return sorted(self._peers.values(), key=lambda peer: (peer.rank, peer.id))

    def peer(self, peer_id: str) -> PeerRecord | None:
        return self._peers.get(peer_id)

    def put_peer(self, peer: PeerRecord) -> None:
        self._peers[peer.id] = peer

    def delete_peer(self, peer_id: str) -> None:
        self._peers.pop(peer_id, None)
        self._contacts.pop(peer_id, None)

    def contacts(self) -> list[Contact]:
        return sorted(self._contacts.values())

    def put_contact(self, contact: Contact) -> None:
        self._contacts[contact.id] = contact

    def offers(self) -> list[OfferRecord]:
        return sorted(self._offers.values())

    def put_offer(self, offer: OfferRecord) -> None:
        self._offers[offer[:3]] = offer

    def delete_offer(self, offer: OfferRecord) -> None:
        self._offers.pop(offer[:3], None)

    def interests(self) -> dict[str, float]:
        return dict(self._interests)

    def put_interests(self, interests: Mapping[str, float]) -> None:
        self._interests = dict(interests)

    def ratings(self, subject: str | None = None) -> list[Rating]:
        lists = self._ratings.values() if subject is None else [self._ratings.get(subject, [])]
        return [rating for _, _, rating in sorted(row for rows in lists for row in rows)]

    def shared_bad_ratings(self, subject: str, limit: int) -> list[Rating]:
        bad = [r for r in self.ratings(subject) if r.score < GOOD and not r.private]
        return sorted(bad, key=lambda rating: rating.value or 0)[::-1][:limit]

    def recent_ratings(self, subject: str, since: float, older: int) -> list[Rating]:
        ratings = self.ratings(subject)
        return ratings[max(bisect_left(ratings, since, key=lambda r: r.time) - older, 0) :]

    def forms(self, subject: str | None = None) -> list[tuple[str, str]]:
        names = self._forms if subject is None else [subject]
        return sorted((name, form) for name in names for form in self._forms.get(name, ()))

    def put_form(self, subject: str, form: str) -> None:
        self._forms.setdefault(subject, set()).add(form)

    def cases(self, folded: str) -> list[str]:
        return sorted(self._cases.get(folded, ()))

    def _note_case(self, subject: str) -> None:
        if (folded := subject.casefold()) != subject:
            self._cases.setdefault(folded, set()).add(subject)

    def knows(self, subject: str) -> bool:
        return (
            subject in self._ratings
            or subject in self._evaluations
            or subject in self._seen
            or subject in self._held
            or subject in self._advice
            or subject in self._forms
            or subject in self._cases
        )

    def has_ratings(self, subject: str) -> bool:
        return subject in self._ratings

    def outcomes(self) -> Outcomes:
        return self._outcomes

    def put_outcomes(self, outcomes: Outcomes) -> None:
        self._outcomes = outcomes

    def standings(self, is_shared: bool = False) -> dict[str, float]:
        return dict(self._standings[is_shared])

    def standing(self, node_id: str, is_shared: bool = False) -> float:
        return self._standings[is_shared].get(node_id, NEWCOMER)

    def put_standings(self, standings: Mapping[str, float], is_shared: bool = False) -> None:
        update_standings(self._standings[is_shared], standings)

    def subjects(self, prefix: str) -> list[str]:
        names = {*self._ratings, *self._held, *self._forms}.difference(*self._forms.values())
        return sorted(name for name in names if name.startswith(prefix))

    def lone_ratings(self, prefix: str) -> list[tuple[str, float, float]]:
        return sorted(
            (subject, rows[0][2].score, rows[0][0])
            for subject, rows in self._ratings.items()
            if len(rows) == 1 and subject.startswith(prefix)
            if subject not in self._held and subject not in self._forms
        )

    def count_ratings(self) -> int:
        return sum(map(len, self._ratings.values()))

    def add_rating(self, rating: Rating) -> None:
        self._recorded += 1
        self._note_case(rating.subject)
        self._ratings.setdefault(rating.subject, []).append((rating.time, self._recorded, rating))

    def delete_ratings(self, subject: str) -> int:
        return len(self._ratings.pop(subject, ()))

    def take_last_rating(self, subject: str | None) -> Rating | None:
        lists = self._ratings.values() if subject is None else [self._ratings.get(subject, [])]
        if not (rows := max(lists, key=lambda rows: rows[-1][1] if rows else 0, default=None)):
            return None
        rating = rows.pop()[2]
        if not rows:
            del self._ratings[rating.subject]
        return rating

    def journal(self) -> list[tuple[int, Entry]]:
        return list(self._journal.items())

    def put_entry(self, entry: Entry | None, number: int | None = None) -> None:
        if number is None:
            number = next(reversed(self._journal), 0) + 1
            self._journal.pop(number - limits.JOURNAL, None)
        if entry:
            self._journal[number] = entry
        else:
            self._journal.pop(number, None)

    def evaluation(self, subject: str) -> Evaluation | None:
        return self._evaluations[subject][0] if subject in self._evaluations else None

    def put_evaluation(self, evaluation: Evaluation, is_urgent: bool) -> None:
        if old := self._evaluations.get(evaluation.subject):
            self._unlist(old, None)
        change = self._next_change(evaluation.sequence)
        kept = self._evaluations[evaluation.subject] = _Kept(evaluation, change, change, is_urgent)
        self._list(kept, None)

    def forgotten(self, subject: str) -> Forgotten:
        return self._forgotten.get(subject, Forgotten())

    def put_forgotten(self, subject: str, forgotten: Forgotten) -> None:
        self._forgotten[subject] = forgotten

    def clear_amendments(self) -> None:
        self._forgotten = {s: Forgotten(one.sequence) for s, one in self._forgotten.items()}

    def epoch(self) -> int:
        return self._epoch

    def put_epoch(self, epoch: int) -> None:
        self._epoch = epoch

    def fingerprints(self, *, local: bool, retracted_after: float) -> list[int]:
        return [
            fingerprint(subject)
            for subject, (evaluation, *_) in self._evaluations.items()
            if (local or not is_local_address(subject))
            and (evaluation.ratings or evaluation.sequence > sequence_at(retracted_after))
        ]

    def changes(self, after: int, limit: int) -> list[tuple[int, str, str | None]]:
        start = bisect_left(self._changes, (after + 1,))
        return self._changes[start : start + limit]

    def copies(self, author: str | None, is_urgent: bool, after: int, limit: int) -> list[Copy]:
        lane = self._lanes.get((author, is_urgent), [])
        start = bisect_left(lane, (after + 1,))
        return [
            (self._evaluations[subject] if author is None else self._held[subject][author]).copy()
            for _, subject in lane[start : start + limit]
        ]

    def held(self, subject: str | None = None) -> list[Evaluation]:
        return [
            kept.evaluation
            for name in (sorted(self._held) if subject is None else [subject])
            for _, kept in sorted(self._held.get(name, {}).items())
        ]

    def newest_held(self, before: int | None, limit: int) -> list[tuple[int, bytes]]:
        end = bisect_left(self._changes, (before,)) if before else len(self._changes)
        changes = (self._changes[place] for place in reversed(range(end)))
        held = ((n, self._held[s][author].evaluation.signed) for n, s, author in changes if author)
        return list(islice(held, limit))

    def held_copy(self, subject: str, author: str) -> Copy | None:
        kept = self._held.get(subject, {}).get(author)
        return kept.copy() if kept else None

    def is_urgent(self, subject: str) -> bool:
        every = (self._evaluations.get(subject), *self._held.get(subject, {}).values())
        return any(kept and kept.is_urgent for kept in every)

    def put_held(self, evaluation: Evaluation, is_urgent: bool, time: float) -> None:
        change = self._next_change(sequence_at(time))
        self._hold(_Kept(evaluation, change, change, is_urgent))
        self._note_case(current_form(evaluation.subject))

    def delete_held(self, subject: str, author: str) -> None:
        if old := self._held.get(subject, {}).pop(author, None):
            self._next_change(0)
            self._unlist(old, author)
            size, last = self._holdings.pop(author)
            if size := size - len(old.evaluation.signed):
                self._holdings[author] = Holding(size, last)
            if not self._held[subject]:
                del self._held[subject]

    def make_urgent(self, subject: str, time: float) -> list[str]:
        held = self._held.get(subject, {})
        authors = sorted(author for author, kept in held.items() if not kept.is_urgent)
        for author in authors:
            change = self._next_change(sequence_at(time))
            self._hold(held[author]._replace(change=change, is_urgent=True))
        return authors

    def make_routine(self, before: float) -> list[str]:
        authors = set()
        for (author, is_urgent), lane in list(self._lanes.items()):
            for _, subject in (
                lane[: bisect_left(lane, (sequence_at(before),))] if is_urgent else ()
            ):
                if author:
                    authors.add(author)
                    self._hold(self._held[subject][author]._replace(is_urgent=False))
                else:
                    self._unlist(kept := self._evaluations[subject], None)
                    self._evaluations[subject] = kept._replace(is_urgent=False)
                    self._list(self._evaluations[subject], None)
        return sorted(authors)

    def relist(self, author: str, time: float) -> None:
        lanes = (self._lanes.get((author, is_urgent), ()) for is_urgent in (False, True))
        every = [self._held[subject][author] for lane in lanes for _, subject in lane]
        for kept in sorted(every, key=lambda kept: kept.listed):
            self._hold(kept._replace(listed=self._next_change(sequence_at(time))))

    def holding(self, author: str) -> Holding:
        return self._holdings.get(author, Holding())

    def holdings(self) -> dict[str, Holding]:
        return dict(self._holdings)

    def sources(self, peer: str | None = None, author: str | None = None) -> list[Source]:
        authors = self._sources.values() if author is None else [self._sources.get(author, {})]
        if peer is not None:
            return sorted(sources[peer] for sources in authors if peer in sources)
        return sorted(source for sources in authors for source in sources.values())

    def put_source(self, source: Source) -> None:
        self._sources.setdefault(source.author, {})[source.peer] = source

    def delete_source(self, peer: str, author: str) -> None:
        if self._sources.get(author, {}).pop(peer, None) and not self._sources[author]:
            del self._sources[author]

    def sync_state(self, peer: str) -> SyncState | None:
        return self._sync_states.get(peer)

    def put_sync_state(self, peer: str, state: SyncState | None) -> None:
        self._sync_states.pop(peer, None)
        if state:
            self._sync_states[peer] = state

    def synced_peers(self) -> list[str]:
        return sorted(self._sync_states)

    def _hold(self, kept: _Kept) -> None:
        author, held = kept.evaluation.author, self._held.setdefault(kept.evaluation.subject, {})
        size, last = self.holding(author)
        if old := held.get(author):
            self._unlist(old, author)
            size -= len(old.evaluation.signed)
        held[author] = kept
        self._list(kept, author)
        changed = Cursors(0, kept.change) if kept.is_urgent else Cursors(kept.change, 0)
        size += len(kept.evaluation.signed)
        self._holdings[author] = Holding(size, Cursors(*map(max, last, changed)))

    def _next_change(self, earliest: int) -> int:
        self._last_change = max(self._last_change + 1, earliest)
        return self._last_change

    def _list(self, kept: _Kept, author: str | None) -> None:
        subject = kept.evaluation.subject
        insort(self._changes, (kept.listed, subject, author))
        insort(self._lanes.setdefault((author, kept.is_urgent), []), (kept.change, subject))

    def _unlist(self, kept: _Kept, author: str | None) -> None:
        del self._changes[bisect_left(self._changes, (kept.listed,))]
        lane = self._lanes[author, kept.is_urgent]
        del lane[bisect_left(lane, (kept.change,))]

    def seen_by(self, author: str, after: int, limit: int) -> tuple[list[bytes], int | None]:
        rows = [held[author] for held in self._seen.values() if author in held]
        found = sorted((number, said.signed) for said, _, number in rows if number > after)[:limit]
        return [signed for _, signed in found], found[-1][0] if found else None

    def seen_authors(self, prefix: str) -> list[str]:
        return sorted({a for held in self._seen.values() for a in held if a.startswith(prefix)})

    def seen_copy(self, subject: str, author: str) -> Evaluation | None:
        row = self._seen.get(subject, {}).get(author)
        return row[0] if row else None

    def seen(self, subject: str) -> list[Evaluation]:
        return [row[0] for row in self._seen.get(subject, {}).values()]

    def put_seen(self, subject: str, evaluations: Iterable[Evaluation], time: float) -> None:
        for evaluation in evaluations:
            author, held = evaluation.author, self._seen.setdefault(subject, {})
            if author not in held or evaluation.supersedes(held[author][0]):
                held.pop(author, None)
                self._seen_count += 1
                held[author] = evaluation, time, self._seen_count

    def trim_seen(self, subject: str) -> None:
        held = self._seen.get(subject, {})
        for author in list(held)[: -limits.SEEN_PER_SUBJECT]:
            del held[author]

    def unsettled(self, subject: str) -> Unsettled:
        return self._advice[subject][0] if subject in self._advice else Unsettled()

    def put_unsettled(self, subject: str, unsettled: Unsettled, time: float) -> None:
        self._advice.pop(subject, None)
        if unsettled.advice:
            self._advice[subject] = unsettled, time

    def keep_for_shared(self, subject: str) -> None:
        if row := self._advice.get(subject):
            self._advice[subject] = row[0]._replace(is_shared_only=True), row[1]

    def settled(self, subject: str) -> Settled:
        return self._settled[subject][0] if subject in self._settled else Settled()

    def put_settled(self, subject: str, settled: Settled, time: float) -> None:
        self._settled[subject] = settled, time

    def feeds(self) -> list[FeedRecord]:
        return sorted(self._feeds.values())

    def put_feed(self, feed: FeedRecord) -> None:
        self._feeds[feed.name] = feed

    def delete_feed(self, name: str) -> None:
        self._feeds.pop(name, None)

    def invitations(self) -> list[InvitationRecord]:
        return sorted(self._invitations.values())

    def put_invitation(self, invitation: InvitationRecord) -> None:
        self._invitations[invitation.secret_hash] = invitation

    def delete_invitation(self, secret_hash: bytes) -> None:
        self._invitations.pop(secret_hash, None)

    def prune(self, before: float) -> None:
        pairs, self._forms = self.forms(), {}
        for subject, form in pairs:
            if form in self._held or form in self._evaluations:
                self.put_form(subject, form)
        cases, self._cases = set[str]().union(*self._cases.values()), {}
        for subject in cases & {*self._ratings, *self._held, *self._forms} if cases else ():
            self._note_case(subject)
        advice = list(self._advice.items())[-limits.UNSETTLED_ADVICE :]
        self._advice = {subject: row for subject, row in advice if row[1] >= before}
        self._settled = {subject: row for subject, row in self._settled.items() if row[1] >= before}
        rows = [row for held in self._seen.values() for row in held.values()]
        room = limits.SEEN_BYTES
        for evaluation, time, _ in sorted(rows, key=lambda row: -row[2]):
            room -= len(evaluation.signed) if time >= before else 0
            if time < before or room < 0:
                del self._seen[evaluation.subject][evaluation.author]
        self._seen = {subject: held for subject, held in self._seen.items() if held}
