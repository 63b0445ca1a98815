"""Transactions on the node's own ratings, and on what they settle."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.evaluations import Evaluation, sign_evaluation
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.rating_fields import check_rating
from p2pnode_protocol.ratings import GOOD, Rating

from ...models.ipbs.credibility import NEWCOMER, Outcomes, recent_after
from ...store import PeerRecord, Store

_RATING_FIELDS = {field.name for field in fields(Rating)}


class Change(NamedTuple):
    """What a transaction did that the rest of the node must follow."""

    ratings: int  # Added or removed.
    subjects: Sequence[str]
    evaluations: Sequence[Evaluation]
    outcomes: Outcomes | None = None
    settled: Sequence[PeerRecord] = ()
    standings: Mapping[str, float] = {}


def record(store: Store, identity: Identity, rating: Rating, now: float) -> Change:
    settled, standings = _settle(store, rating, now)
    change = _add(store, identity, [rating], now)
    return change._replace(settled=settled, standings=standings) if settled or standings else change


def import_ratings(store: Store, identity: Identity, given: Iterable[object], now: float) -> Change:
    """Add those that the history lacks. One without a time matches an equal one at any time.

    Equal ratings are counted, so two in one file are both kept, and neither is added twice.
    """
    held: dict[tuple[str, bool], Counter[Rating]] = {}
    new = []
    for rating, is_dated in _check_imported(given, now):
        key = rating.subject, is_dated
        if key not in held:
            stored = store.ratings(rating.subject)
            held[key] = Counter(r if is_dated else replace(r, time=now) for r in stored)
        if held[key] and held[key][rating]:
            held[key][rating] -= 1
        else:
            new.append(rating)
    return _add(store, identity, sorted(new, key=lambda rating: rating.time), now)


def retract(store: Store, identity: Identity, subject: str, now: float) -> Change:
    removed, evaluations = store.delete_ratings(subject), []
    # With only private ratings there is nothing to contradict, and a retraction would betray them.
    if (previous := store.evaluation(subject)) and previous.ratings:
        evaluations.append(sign_evaluation(identity, subject, (), now, previous))
        store.put_evaluation(evaluations[0])
    return Change(removed, [subject], evaluations)


def _add(store: Store, identity: Identity, ratings: Sequence[Rating], now: float) -> Change:
    shared: defaultdict[str, list[Rating]] = defaultdict(list)
    outcomes = None
    for rating in ratings:
        is_own = rating.subject == identity.id
        if not (is_own or rating.subject in shared or store.has_ratings(rating.subject)):
            outcomes = (outcomes or store.outcomes()).after(rating.score >= GOOD)
        store.add_rating(rating)
        shared[rating.subject] += () if rating.private or is_own else (rating,)
    if outcomes:
        store.put_outcomes(outcomes)
    evaluations = []
    for subject, added in shared.items():
        if added:
            previous = store.evaluation(subject)
            every = (*previous.ratings, *added) if previous else added
            evaluations.append(sign_evaluation(identity, subject, every, now, previous))
            store.put_evaluation(evaluations[-1])
    return Change(len(ratings), list(shared), evaluations, outcomes)


def _settle(store: Store, rating: Rating, now: float) -> tuple[list[PeerRecord], dict[str, float]]:
    advisers, was_good = store.advice(rating.subject), rating.score >= GOOD
    if not advisers:
        return [], {}
    settled, standings, prior = [], {}, store.outcomes().prior
    for node_id, advice in advisers.items():
        peer = store.peer(node_id)
        if peer and advice[:2] != (None, None):
            settled.append(
                peer._replace(credibility=peer.credibility.after(advice, was_good, prior))
            )
            store.put_peer(settled[-1])
        before = store.standing(node_id)
        standing = recent_after(before, advice.word, was_good, prior)
        if not peer:  # A good record lifts only a neighbour, so no other needs a row for one.
            standing = min(standing, NEWCOMER)
        if standing != before:
            standings[node_id] = standing
    store.put_standings(standings)
    store.put_advice(rating.subject, {}, now)
    return settled, standings


def _check_imported(ratings: Iterable[object], now: float) -> list[tuple[Rating, bool]]:
    checked = []
    for number, given in enumerate(ratings, 1):
        if isinstance(given, Rating):
            given = {name: getattr(given, name) for name in _RATING_FIELDS}
        if (
            not isinstance(given, Mapping)
            or not {"subject", "score"} <= given.keys() <= _RATING_FIELDS
        ):
            raise InputError(f"bad rating {number}, {quote(given)}: give the fields of a Rating")
        is_dated = given.get("time") is not None
        try:
            checked.append(
                (check_rating(**(given if is_dated else {**given, "time": now})), is_dated)
            )
        except InputError as error:
            raise InputError(f"rating {number}: {error}") from None
    return checked
