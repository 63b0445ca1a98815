"""Settling: a dealing shows who advised well, whether their word was asked for or only held.

There are two records. Any rating moves the node's own. Only a shared one moves the record that
peers can read, and it moves it just as if no private rating had ever been made.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from p2pnode_protocol import limits
from p2pnode_protocol.ratings import Rating

from ...models.ipbs.advice import take_advice
from ...models.ipbs.credibility import Advice, Credibility
from ...models.ipbs.evidence import Decay, Evidence, Head
from ...models.ipbs.guarded import Hearing
from ...models.ipbs.lessons import Dealt, Lesson, Record
from ...store import Entry, PeerRecord, Settled, Source, Store, SyncState, Unsettled
from ..evidence.dossiers import read_dossier
from ..evidence.testimony import Testimony


class Lessons(NamedTuple):
    """What one dealing has taught."""

    peers: Sequence[PeerRecord] = ()
    standings: Mapping[str, float] = {}
    shared_standings: Mapping[str, float] = {}


class _StoredNeighbours:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._peer = cache(store.peer)
        self._state = cache(store.sync_state)

    def sources(self, author: str) -> Iterable[Source]:
        return self._store.sources(author=author)

    def state(self, peer_id: str) -> SyncState | None:
        return self._state(peer_id)

    def credibility(self, peer_id: str) -> Credibility | None:
        peer = self._peer(peer_id)
        return peer.credibility if peer and peer.consult else None

    def similarity(self, peer_id: str, categories: tuple[str, ...]) -> float:
        state = self._state(peer_id)
        return state.similarity if state else 1.0


class _Book(NamedTuple):
    """The advice that one of the two records is to be moved by."""

    advice: Mapping[str, Advice] = {}
    marks: frozenset[bytes] = frozenset()

    def joined(self, held: Mapping[str, Advice], marks: Mapping[str, frozenset[bytes]]) -> "_Book":
        """A node that was asked answers for what it said then, and only the others for copies."""
        unasked = [said for node, said in marks.items() if node not in self.advice]
        return _Book({**held, **self.advice}, self.marks.union(*unasked))


def settle(
    store: Store,
    rating: Rating,
    lesson: Lesson,
    is_shared: bool,
    decay: Decay,
    now: float,
    heads: Mapping[str, str],
) -> tuple[Entry, Lessons, float]:
    """Fill in the lesson. Also return how much was known of its subject beforehand."""
    subject = rating.subject
    asked = store.unsettled(subject)
    is_held = bool(store.held(subject) or store.forms(subject))
    if not (asked.advice or is_held):
        return Entry(lesson), Lessons(), 0.0
    settled = store.settled(subject)
    held, marks, evidence = (
        _held_advice(store, rating, settled, decay, now, heads) if is_held else ({}, {}, 0.0)
    )
    own = _Book(_own_part(asked.advice), asked.heard) if not asked.is_shared_only else _Book()
    own = own.joined(_own_part(held), marks)
    shared = _Book()
    if is_shared:
        shared = _Book(_shared_part(asked.advice), asked.heard).joined(_shared_part(held), marks)

    records = {node: read_record(store, node) for node in {**own.advice, **shared.advice}}
    lesson = lesson._replace(records=records, own=own.advice, shared=shared.advice)
    lessons = write_records(store, records, lesson.records_after())
    if is_shared:
        store.put_unsettled(subject, Unsettled(), now)
    else:
        store.keep_for_shared(subject)
    marked = Settled(_with(settled.own, own.marks), _with(settled.shared, shared.marks))
    if marked != settled:
        store.put_settled(subject, marked, now)
    added = [tuple(sorted(set(new) - set(old))) for new, old in zip(marked, settled, strict=True)]
    known = asked.evidence if asked.advice else evidence
    return Entry(lesson, asked, Settled(*added)), lessons, known


def dealt_in(rating: Rating) -> Dealt:
    return Dealt(rating.subject, rating.time, rating.score)


def read_record(store: Store, node_id: str) -> Record:
    peer = store.peer(node_id)
    standings = store.standing(node_id), store.standing(node_id, is_shared=True)
    return Record(*standings, peer.credibility, peer.shared) if peer else Record(*standings)


def write_records(
    store: Store, before: Mapping[str, Record], after: Mapping[str, Record]
) -> Lessons:
    """For the nodes in `before`."""
    peers, standings, shared_standings = [], {}, {}
    for node_id, old in before.items():
        new = after[node_id]
        if new.standing != old.standing:
            standings[node_id] = new.standing
        if new.shared_standing != old.shared_standing:
            shared_standings[node_id] = new.shared_standing
        if new[2:] != old[2:] and new.credibility and new.shared and (peer := store.peer(node_id)):
            peers.append(peer._replace(credibility=new.credibility, shared=new.shared))
            store.put_peer(peers[-1])
    store.put_standings(standings)
    store.put_standings(shared_standings, is_shared=True)
    return Lessons(peers, standings, shared_standings)


def _held_advice(
    store: Store,
    rating: Rating,
    settled: Settled,
    decay: Decay,
    now: float,
    heads: Mapping[str, str],
) -> tuple[dict[str, Advice], dict[str, frozenset[bytes]], float]:
    """The advice in what is held, the marks behind each neighbour, and the evidence in all."""
    dossier = read_dossier(store, rating.subject, now - decay.unit * decay.units)
    neighbours = _StoredNeighbours(store)
    testimony = Testimony(rating.subject, (), dossier, neighbours, now)
    branches = testimony.with_held([], (), limits.HOPS)
    standings, shared_standings = [
        {author: store.standing(author, is_shared) for author in testimony.newest}
        for is_shared in (False, True)
    ]
    evidence = Evidence(
        now,
        decay,
        dossier.own,
        branches,
        standings=standings,
        categories=rating.categories,
        is_address=rating.subject.startswith("ip:"),
        neighbours={branch.neighbour for branch in branches},
        heads={
            member: Head(head, credibility.recent)
            for member, head in heads.items()
            if (credibility := neighbours.credibility(head))
        },
    )
    hearing = Hearing(evidence)
    advice = take_advice(hearing, evidence, (), shared_standings, *map(testimony.marked, settled))
    marks = {branch.neighbour: testimony.marks([branch]) for branch in branches}
    judgement = hearing.judge()
    return advice, marks, judgement.good + judgement.bad


def _own_part(advice: Mapping[str, Advice]) -> dict[str, Advice]:
    return {node: said for node, said in advice.items() if said[:3] != (None, None, None)}


def _shared_part(advice: Mapping[str, Advice]) -> dict[str, Advice]:
    return {n: said for n, said in advice.items() if (said.paper, *said[3:]) != (None,) * 3}


def _with(marks: tuple[bytes, ...], more: frozenset[bytes]) -> tuple[bytes, ...]:
    return (*marks, *sorted(more.difference(marks)))[-limits.SETTLED_PER_SUBJECT :]
