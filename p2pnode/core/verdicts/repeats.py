"""Fresh replies that equal the last ones need no weighing again, until a rating ages a unit."""

import math
from collections.abc import Mapping

from p2pnode_protocol.identity import ENVELOPE_BYTES

from ...models.ipbs.evidence import Decay
from ...results import Assessment
from ..queries.searches import Search
from .questions import Question


def inputs_of(
    question: Question, search: Search, interests: Mapping[str, float], lessons: int
) -> object | None:
    """All that an assessment depends on, but for the time and the subject's dossier."""
    if search.gaps or not question.hops or question.scorer or not question.settles:
        return None
    # A signature stands for its evaluation, which must not be kept alive outside the caches' count.
    branches = {
        peer.id: (
            peer.record,
            peer.interests,
            [(r[0].signed[:ENVELOPE_BYTES], r[1:]) for r in said],
        )
        for peer, said in search.branches
    }
    return question, interests, lessons, branches


class Repeat:
    """Owns the last assessment of a subject, with all that it was made from."""

    __slots__ = ("_answer", "_inputs", "_until")

    def __init__(self, inputs: object, answer: Assessment) -> None:
        self._inputs = inputs
        self._answer = answer
        self._until: float | None = None  # Worked out when first needed: most are never repeated.

    def answer(self, inputs: object, now: float, decay: Decay) -> Assessment | None:
        old = self._answer
        if old.clock_skew or inputs != self._inputs:
            return None
        if self._until is None:
            ratings = (r for said in (old.own, *(w.ratings for w in old.witnesses)) for r in said)
            steps = (decay.next_step(rating.time, old.time) for rating in ratings)
            self._until = min(steps, default=math.inf)
        if not old.time <= now < self._until:
            return None
        return Assessment(
            *(old.subject, old.model, old.trust, old.confidence, old.verdict, old.complete),
            *(old.witnesses, old.own, old.gaps, old.clock_skew, now, old.window),
        )
