"""One author's evaluations of one subject, under today's spelling and those of protocol 1."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.ratings import Rating, without_note


def joined(subject: str, evaluations: Sequence[Evaluation]) -> Evaluation:
    """For weighing only: it has the newest one's signature.

    An author that has upgraded repeats its old ratings under the new spelling, so equal ones
    count once.
    """
    ratings: Counter[Rating] = Counter()
    noted: dict[Rating, Rating] = {}
    for said in evaluations:
        respelled = [replace(rating, subject=subject) for rating in said.ratings]
        ratings |= Counter(map(without_note, respelled))
        noted |= {without_note(rating): rating for rating in respelled if rating.note}
    newest = max(evaluations, key=lambda said: (said.sequence, said.signed))
    in_order = sorted((noted.get(one, one) for one in ratings.elements()), key=lambda r: r.time)
    return replace(newest, subject=subject, ratings=tuple(in_order))
