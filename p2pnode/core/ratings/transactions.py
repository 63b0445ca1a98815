"""Transactions on the node's own ratings and evaluations."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

from p2pnode_protocol import limits
from p2pnode_protocol.digest import fingerprint
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.rating_fields import check_rating
from p2pnode_protocol.ratings import GOOD, Rating
from p2pnode_protocol.subjects import as_typed

from ...models.ipbs.evidence import Decay
from ...models.ipbs.lessons import Lesson
from ...store import Entry, PeerRecord, Store, update_standings
from .settling import Lessons, dealt_in, settle
from .signing import Additions, Author, Change, forms_out, is_out, shared_ratings, sign, stepping
from .undoing import unlearn

_RATING_FIELDS = {field.name for field in fields(Rating)}
_KEPT_AT_HAND = 8192  # Evaluations of a large import: about what memory has room for.


class Dealing(NamedTuple):
    """What one `record` brings."""

    rating: Rating
    typed: Sequence[str]  # Any other spelling, by which a peer of protocol 1 may ask.


def record(
    store: Store,
    author: Author,
    dealings: Iterable[Dealing],
    decay: Decay,
    heads: Mapping[str, str],
) -> Change:
    """Each settles and teaches as if it came alone. A subject is signed only once, at the end."""
    additions, peers = Additions(store, author), list[PeerRecord]()
    standings: dict[str, float] = {}
    shared_standings: dict[str, float] = {}
    for rating, typed in dealings:
        lesson = Lesson(dealt_in(rating), rating.score >= GOOD, store.outcomes())
        if store.knows(rating.subject):
            is_shared = author.shares(rating)
            entry, taught, known = settle(
                store, rating, lesson, is_shared, decay, author.now, heads
            )
            peers += taught.peers
            update_standings(standings, taught.standings)
            update_standings(shared_standings, taught.shared_standings)
        else:
            entry, known = Entry(lesson), 0.0
            additions.strangers.add(rating.subject)
        additions.add((rating,), entry, known)
        additions.note_spellings(rating, typed)
    return additions.sign()._replace(lessons=Lessons(peers, standings, shared_standings))


def undo(store: Store, author: Author, subject: str | None) -> Change:
    if (rating := store.take_last_rating(subject)) is None:
        what = "no rating" if subject is None else f"no rating of {quote(subject)}"
        raise InputError(f"there is {what} to undo: `p2pnode history` shows them")
    subject = rating.subject
    outcomes, lessons = unlearn(store, dealt_in(rating), author.now)
    names = [] if rating.private or subject == author.identity.id else [subject]
    names += forms_out(store, subject) if names else []
    signed = sign(store, author, dict.fromkeys(names, shared_ratings(store, subject)))
    return Change(1, [subject], signed.evaluations, outcomes, lessons, signed.held, undone=rating)


def import_ratings(
    store: Store, author: Author, given: Iterable[object], step: Callable[[], None]
) -> Change:
    """Add those that the history lacks. One without a time matches an equal one at any time.

    Equal ratings are counted, so two in one file are both kept, and neither is added twice.
    `step` is called as each is checked, stored and signed.
    """
    held: dict[tuple[str, bool], Counter[Rating]] = {}
    new, now, additions = [], author.now, Additions(store, author)
    for rating, is_dated, forms in _check_imported(stepping(given, step), now):
        additions.note_spellings(rating, forms)
        key = rating.subject, is_dated
        if key not in held and not store.knows(rating.subject):
            additions.strangers.add(rating.subject)
            new.append(rating)
            continue
        if key not in held:
            stored = store.ratings(rating.subject)
            held[key] = Counter(r if is_dated else replace(r, time=now) for r in stored)
        if held[key] and held[key][rating]:
            held[key][rating] -= 1
        else:
            new.append(rating)
    new.sort(key=lambda rating: rating.time)
    additions.add(stepping(new, step), Entry(Lesson(None, True, store.outcomes())), None)
    change = additions.sign(step)
    if len(change.evaluations) <= limits.MANY_CHANGES:
        return change
    shared = [said for said in change.evaluations if author.shares(said.ratings[0])]
    marks = [fingerprint(said.subject) for said in shared]
    return change._replace(evaluations=shared[-_KEPT_AT_HAND:], marks=marks)


def retract(store: Store, author: Author, subject: str) -> Change:
    removed = store.delete_ratings(subject)
    # With only private ratings there is nothing to contradict, and a retraction would betray them.
    out = [subject] * is_out(store, subject) + forms_out(store, subject)
    # After a restore, a peer that cannot remind us may hold what we have lost.
    if author.awaits_reminders and not removed:
        out.append(subject)
    elif author.awaits_reminders:
        store.put_forgotten(subject, store.forgotten(subject)._replace(is_amended=True))
    signed = sign(store, author, dict.fromkeys(out, ()))
    return signed._replace(ratings=removed, subjects=[subject])


def respell(store: Store, author: Author) -> Change:
    """Sign under today's spelling what was shared under one of protocol 1."""
    missing = {}
    for subject, form in store.forms():
        old, new = store.evaluation(form), store.evaluation(subject)
        if old and old.ratings and subject != author.identity.id:
            shared = shared_ratings(store, subject)
            if len(new.ratings if new else ()) < min(len(shared), limits.RATINGS):
                missing[subject] = shared
    return sign(store, author, missing)


def is_forgotten(store: Store, said: Evaluation) -> bool:
    """Whether this evaluation of ours is one that the store knows nothing of."""
    own = store.evaluation(said.subject)
    is_lost = own is None or said.supersedes(own)
    return is_lost and said.sequence > store.forgotten(said.subject).sequence


def learn_back(store: Store, author: Author, evaluations: Iterable[Evaluation]) -> Change:
    """Note the subjects and sequence numbers of what we have forgotten, and nothing else of it."""
    amended: dict[str, Sequence[Rating]] = {}
    for said in evaluations:
        if is_forgotten(store, said):
            forgotten = store.forgotten(said.subject)._replace(sequence=said.sequence)
            store.put_forgotten(said.subject, forgotten)
            if forgotten.is_amended:  # The user has had the last word already.
                own = store.evaluation(said.subject)
                amended[said.subject] = own.ratings if own else ()
    return sign(store, author, amended)


def _check_imported(
    ratings: Iterable[object], now: float
) -> list[tuple[Rating, bool, tuple[str, ...]]]:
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
            rating = check_rating(**(given if is_dated else {**given, "time": now}))
            checked.append((rating, is_dated, as_typed(given["subject"], rating.subject)))
        except InputError as error:
            raise InputError(f"rating {number}: {error}") from None
    return checked
