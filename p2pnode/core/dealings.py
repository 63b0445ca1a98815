"""Transactions on the node's own ratings, and on what they settle."""

from typing import NamedTuple

from p2pnode_protocol.evaluations import Evaluation, sign_evaluation
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.ratings import GOOD, Rating

from ..store import PeerRecord, Store
from ..trust.evidence import is_favourable


class Change(NamedTuple):
    """What a transaction did that the rest of the node must follow."""

    ratings: int  # Added or removed.
    evaluation: Evaluation | None
    settled: list[PeerRecord]


def record(store: Store, identity: Identity, rating: Rating, now: float) -> Change:
    subject, evaluation = rating.subject, None
    store.add_rating(rating)
    if not rating.private and subject != identity.id:
        previous = store.evaluation(subject)
        ratings = (*previous.ratings, rating) if previous else (rating,)
        evaluation = sign_evaluation(identity, subject, ratings, now, previous)
        store.put_evaluation(evaluation)
    return Change(1, evaluation, _settle(store, rating, now))


def retract(store: Store, identity: Identity, subject: str, now: float) -> Change:
    removed, evaluation = store.delete_ratings(subject), None
    # With only private ratings there is nothing to contradict, and a retraction would betray them.
    if (previous := store.evaluation(subject)) and previous.ratings:
        evaluation = sign_evaluation(identity, subject, (), now, previous)
        store.put_evaluation(evaluation)
    return Change(removed, evaluation, [])


def _settle(store: Store, rating: Rating, now: float) -> list[PeerRecord]:
    advice, settled = store.advice(rating.subject), []
    for peer_id, trust in advice.items():
        if peer := store.peer(peer_id):
            was_right = is_favourable(trust) == (rating.score >= GOOD)
            settled.append(peer._replace(credibility=peer.credibility.after(was_right)))
            store.put_peer(settled[-1])
    if advice:
        store.put_advice(rating.subject, {}, now)
    return settled
