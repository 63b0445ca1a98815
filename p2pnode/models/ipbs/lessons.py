"""What one dealing teaches, as a function of what was known before. So it can be taken back."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .credibility import FIRST_PRIOR, NEWCOMER, Advice, Credibility, Outcomes, recent_after

_SILENT = Advice()


class Record(NamedTuple):
    """How one node's advice has fared. Each part is kept twice: by all ratings, and by shared."""

    standing: float
    shared_standing: float
    credibility: Credibility | None = None  # Only a peer has these.
    shared: Credibility | None = None


class Dealt(NamedTuple):
    """What tells a rating from the others."""

    subject: str
    time: float
    score: float


class First(NamedTuple):
    """A first dealing with a stranger, which moves the prior."""

    dealt: Dealt
    was_good: bool
    known: float | None


class Lesson(NamedTuple):
    """One `record`, or with no `dealt`, one import."""

    dealt: Dealt | None
    was_good: bool
    outcomes: Outcomes  # These two are as they were before it.
    records: Mapping[str, Record] = {}
    own: Mapping[str, Advice] = {}
    shared: Mapping[str, Advice] = {}
    firsts: Sequence[First] = ()

    def outcomes_after(self) -> Outcomes:
        outcomes = self.outcomes
        for _, was_good, known in self.firsts:
            outcomes = outcomes.after(was_good, known)
        return outcomes

    def records_after(self) -> dict[str, Record]:
        return {node: self._moved(node, record) for node, record in self.records.items()}

    def _moved(self, node: str, record: Record) -> Record:
        own, shared = self.own.get(node, _SILENT), self.shared.get(node, _SILENT)
        was_good, prior = self.was_good, self.outcomes.prior

        def standing(before: float, word: bool | None, prior: float) -> float:
            after = recent_after(before, word, was_good, prior)
            # A good record lifts only a neighbour, so no other needs a row.
            return after if record.credibility else min(after, NEWCOMER)

        return Record(
            standing(record.standing, own.word, prior) if node in self.own else record.standing,
            standing(record.shared_standing, shared.shared_word, FIRST_PRIOR)
            if node in self.shared
            else record.shared_standing,
            record.credibility and record.credibility.after(own, was_good, prior),
            record.shared and record.shared.after_shared(shared, was_good),
        )
