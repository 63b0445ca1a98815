"""Fresh replies that equal the last ones need no weighing again, until a rating ages a unit."""

import math
from operator import attrgetter

from p2pnode_protocol.identity import ENVELOPE_BYTES

from ...models.ipbs.evidence import Decay
from ...models.ipbs.guarded import OFFENCE_SECONDS
from ...results import Assessment
from ..queries.searches import Search
from .questions import Question

# Copying through the slots takes a third of the time of a frozen class's own constructor.
_values = attrgetter(*Assessment.__slots__)
_SETTERS = [vars(Assessment)[name].__set__ for name in Assessment.__slots__]
_set_time = vars(Assessment)["time"].__set__


def inputs_of(question: Question, search: Search, versions: object) -> object | None:
    """All that an assessment depends on, but for the time and the subject's dossier.

    `versions` change whenever a credibility, a similarity or a route does.
    """
    if search.gaps or not question.hops or question.scorer:
        return None
    # A signature stands for its evaluation, which must not be kept alive outside the caches' count.
    heard = set()
    for _, reports in search.branches:
        for said, path, weight in reports:
            heard.add((said.signed[:ENVELOPE_BYTES], path, weight))
    return question, versions, heard


class Repeat:
    """Owns the last assessment of a subject, with all that it was made from."""

    __slots__ = ("_answer", "_inputs", "_until")

    def __init__(self, inputs: object, answer: Assessment) -> None:
        self._inputs = inputs
        self._answer = answer
        self._until: float | None = None  # Worked out when first needed: most are never repeated.

    def answer(self, inputs: object, now: float, decay: Decay) -> Assessment | None:
        old = self._answer
        if old.clock_skew or inputs is None or inputs != self._inputs:
            return None
        if self._until is None:
            self._until = next_ageing(old, decay)
        if not old.time <= now < self._until:
            return None
        answer = object.__new__(Assessment)
        for put, value in zip(_SETTERS, _values(old), strict=False):
            put(answer, value)
        _set_time(answer, now)
        return answer


def next_ageing(answer: Assessment, decay: Decay) -> float:
    """Just before the first of its ratings counts for less."""
    now, times = answer.time, set[float]()
    for ratings in (answer.own, *(witness.ratings for witness in answer.witnesses)):
        times.update(rating.time for rating in ratings if now - rating.time < answer.window)
    clocks = [decay] if answer.warning_window is None else [decay, Decay(unit=OFFENCE_SECONDS)]
    return min((c.next_step(time, now) for c in clocks for time in times), default=math.inf)
