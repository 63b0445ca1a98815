"""Taking back what a rating has taught, by learning again from those after it."""

from ...models.ipbs.credibility import Outcomes
from ...models.ipbs.lessons import Dealt, Lesson
from ...store import Entry, Settled, Store
from .settling import Lessons, read_record, write_records


def unlearn(store: Store, dealt: Dealt, now: float) -> tuple[Outcomes | None, Lessons]:
    """The new outcomes, and the records that moved. None do if the journal has lost it."""
    entries = store.journal()
    places = [place for place, (_, entry) in enumerate(entries) if _tells_of(entry.lesson, dealt)]
    if not places:
        return None, Lessons()
    (number, undone), *later = entries[places[-1] :]
    lesson = undone.lesson
    if not lesson.dealt and store.has_ratings(dealt.subject):  # An import's twin is the first now.
        return None, Lessons()
    # `actual` is what each node's record has become, and `wanted` what it would have.
    actual, wanted = lesson.records_after(), dict(lesson.records)
    rest = lesson._replace(firsts=tuple(one for one in lesson.firsts if one.dealt != dealt))
    outcomes = rest.outcomes_after()
    store.put_entry(Entry(rest) if rest.firsts else None, number)
    for number, entry in later:
        # One that something else has changed meanwhile, as by being added anew, is left alone.
        records = {
            node: wanted[node] if actual.get(node) == record else record
            for node, record in entry.lesson.records.items()
        }
        again = entry.lesson._replace(outcomes=outcomes, records=records)
        actual |= entry.lesson.records_after()
        wanted |= again.records_after()
        outcomes = again.outcomes_after()
        if again != entry.lesson:
            store.put_entry(entry._replace(lesson=again), number)
    store.put_outcomes(outcomes)
    _reopen(store, dealt.subject, undone, now)
    unchanged = {node: one for node, one in actual.items() if read_record(store, node) == one}
    return outcomes, write_records(store, unchanged, wanted)


def _tells_of(lesson: Lesson, dealt: Dealt) -> bool:
    return lesson.dealt == dealt or any(first.dealt == dealt for first in lesson.firsts)


def _reopen(store: Store, subject: str, entry: Entry, now: float) -> None:
    """So that the corrected rating settles the same advice."""
    waiting = store.unsettled(subject)
    if entry.asked.advice and (not waiting.advice or waiting.is_shared_only):
        store.put_unsettled(subject, entry.asked, now)
    if any(entry.settled):
        pairs = zip(store.settled(subject), map(set, entry.settled), strict=True)
        kept = [tuple(mark for mark in marks if mark not in added) for marks, added in pairs]
        store.put_settled(subject, Settled(*kept), now)
