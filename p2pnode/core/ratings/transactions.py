"""Transactions on the node's own ratings and evaluations."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from itertools import islice
from typing import NamedTuple, TypeVar

from p2pnode_protocol import limits
from p2pnode_protocol.digest import fingerprint
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.evaluations import Evaluation, sign_evaluation
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.rating_fields import check_rating
from p2pnode_protocol.ratings import GOOD, Rating, without_note
from p2pnode_protocol.subjects import as_typed, is_local_address

from ...models.ipbs.credibility import Outcomes
from ...models.ipbs.evidence import Decay
from ...models.ipbs.lessons import First, Lesson
from ...store import Entry, PeerRecord, Store, update_standings
from ..evidence.transactions import Update, Writer
from .settling import Lessons, dealt_in, settle
from .undoing import unlearn

T = TypeVar("T")

_RATING_FIELDS = {field.name for field in fields(Rating)}


class Change(NamedTuple):
    """What a transaction did that the rest of the node must follow."""

    ratings: int  # Added or removed.
    subjects: Sequence[str]
    evaluations: Sequence[Evaluation]
    outcomes: Outcomes | None = None
    lessons: Lessons = Lessons()
    held: Update | None = None
    marks: Sequence[int] = ()  # In place of very many evaluations: their subjects' fingerprints.
    undone: Rating | None = None

    @property
    def has_lessons(self) -> bool:
        return bool(self.outcomes or any(self.lessons))


_KEPT_AT_HAND = 8192  # Evaluations of a large import: about what memory has room for.
_SIGNED_IN_A_RUN = 256
_FIRSTS_KEPT = 200  # Of an import. Those before them have left nothing in the prior.


class Author(NamedTuple):
    """The node, as it signs."""

    identity: Identity
    now: float
    window: float
    shares_local: bool
    awaits_reminders: bool  # Whether peers may hold words of ours that we do not know of yet.

    def shares(self, rating: Rating) -> bool:
        is_local = not self.shares_local and is_local_address(rating.subject)
        return not (rating.private or rating.subject == self.identity.id or is_local)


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
    additions, peers = _Additions(store, author), list[PeerRecord]()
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
        if typed and not rating.private:
            additions.typed += [(rating.subject, form) for form in typed]
    return additions.sign()._replace(lessons=Lessons(peers, standings, shared_standings))


def undo(store: Store, author: Author, subject: str | None) -> Change:
    if (rating := store.take_last_rating(subject)) is None:
        what = "no rating" if subject is None else f"no rating of {quote(subject)}"
        raise InputError(f"there is {what} to undo: `p2pnode history` shows them")
    subject = rating.subject
    outcomes, lessons = unlearn(store, dealt_in(rating), author.now)
    names = [] if rating.private or subject == author.identity.id else [subject]
    names += _forms_out(store, subject) if names else []
    signed = _sign(store, author, dict.fromkeys(names, _shared(store, subject)))
    return Change(1, [subject], signed.evaluations, outcomes, lessons, signed.held, undone=rating)


def import_ratings(
    store: Store, author: Author, given: Iterable[object], step: Callable[[], None]
) -> Change:
    """Add those that the history lacks. One without a time matches an equal one at any time.

    Equal ratings are counted, so two in one file are both kept, and neither is added twice.
    `step` is called as each is checked, stored and signed.
    """
    held: dict[tuple[str, bool], Counter[Rating]] = {}
    new, now, additions = [], author.now, _Additions(store, author)
    for rating, is_dated, forms in _check_imported(_stepping(given, step), now):
        if forms and not rating.private:
            additions.typed += [(rating.subject, form) for form in forms]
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
    additions.add(_stepping(new, step), Entry(Lesson(None, True, store.outcomes())), None)
    change = additions.sign(step)
    if len(change.evaluations) <= limits.MANY_CHANGES:
        return change
    shared = [said for said in change.evaluations if author.shares(said.ratings[0])]
    marks = [fingerprint(said.subject) for said in shared]
    return change._replace(evaluations=shared[-_KEPT_AT_HAND:], marks=marks)


def retract(store: Store, author: Author, subject: str) -> Change:
    removed = store.delete_ratings(subject)
    # With only private ratings there is nothing to contradict, and a retraction would betray them.
    out = [subject] * _is_out(store, subject) + _forms_out(store, subject)
    # After a restore, a peer that cannot remind us may hold what we have lost.
    if author.awaits_reminders and not removed:
        out.append(subject)
    elif author.awaits_reminders:
        store.put_forgotten(subject, store.forgotten(subject)._replace(is_amended=True))
    signed = _sign(store, author, dict.fromkeys(out, ()))
    return signed._replace(ratings=removed, subjects=[subject])


def respell(store: Store, author: Author) -> Change:
    """Sign under today's spelling what was shared under one of protocol 1."""
    missing = {}
    for subject, form in store.forms():
        old, new = store.evaluation(form), store.evaluation(subject)
        if old and old.ratings and subject != author.identity.id:
            shared = _shared(store, subject)
            if len(new.ratings if new else ()) < min(len(shared), limits.RATINGS):
                missing[subject] = shared
    return _sign(store, author, missing)


def _shared(store: Store, subject: str) -> list[Rating]:
    return [rating for rating in store.ratings(subject) if not rating.private]


def _forms_out(store: Store, subject: str) -> list[str]:
    return [form for _, form in store.forms(subject) if _is_out(store, form)]


def _is_out(store: Store, subject: str) -> bool:
    own = store.evaluation(subject)
    is_lost = store.forgotten(subject).sequence >= (own.sequence if own else 0)
    return is_lost or bool(own and own.ratings)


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
    return _sign(store, author, amended)


class _Additions:
    """Owns the ratings that one transaction adds, until it has signed them."""

    def __init__(self, store: Store, author: Author) -> None:
        self._store = store
        self._author = author
        self._shared: defaultdict[str, list[Rating]] = defaultdict(list)
        self._count = 0
        self._outcomes: Outcomes | None = None
        self.strangers: set[str] = set()  # The store knew nothing of these, so need not be asked.
        self.typed: list[tuple[str, str]] = []  # Subjects, each with another spelling.

    def add(self, ratings: Iterable[Rating], entry: Entry, known: float | None) -> None:
        """They share one entry of the journal."""
        store, shared, own_id = self._store, self._shared, self._author.identity.id
        outcomes, firsts = entry.lesson.outcomes, deque[Rating](maxlen=_FIRSTS_KEPT)
        for rating in ratings:
            subject = rating.subject
            if not (subject == own_id or subject in shared) and (
                subject in self.strangers or not store.has_ratings(subject)
            ):
                firsts.append(rating)
                outcomes = outcomes.after(rating.score >= GOOD, known)
            store.add_rating(rating)
            shared[subject] += () if rating.private or subject == own_id else (rating,)
            self._count += 1
        if firsts:
            self._outcomes = outcomes
            store.put_outcomes(outcomes)
            kept = [First(dealt_in(one), one.score >= GOOD, known) for one in firsts]
            entry = Entry(Lesson(*entry.lesson[:-1], tuple(kept)), *entry[1:])
        if firsts or entry.lesson.dealt:
            store.put_entry(entry)

    def sign(self, step: Callable[[], None] | None = None) -> Change:
        store, strangers = self._store, self.strangers
        news = {subject: new for subject, new in self._shared.items() if new}
        # A peer of protocol 1 matches bytes, so each spelling that is out is kept up to date.
        forms = [(s, form) for s in news if s not in strangers for form in _forms_out(store, s)]
        for subject, form in self.typed:
            if subject in news:
                store.put_form(subject, form)
                forms.append((subject, form))
        whole = {form: _shared(store, subject) for subject, form in forms}
        signed = _sign(store, self._author, news | whole, adds=news, strangers=strangers, step=step)
        return signed._replace(
            ratings=self._count, subjects=list(self._shared), outcomes=self._outcomes
        )


def _sign(
    store: Store,
    author: Author,
    ratings: Mapping[str, Sequence[Rating]],
    *,
    adds: Container[str] = (),
    strangers: Container[str] = (),
    step: Callable[[], None] | None = None,
) -> Change:
    """For the subjects in `adds`, the ratings join those of the last evaluation."""
    writer, evaluations = Writer(store, author.now), []
    since, waiting = max(author.now - author.window, 0.0), _stepping(ratings.items(), step)
    # Signing and storing each go faster in a run of their own, while the processor has them cached.
    while run := list(islice(waiting, _SIGNED_IN_A_RUN)):
        signed = []
        for subject, said in run:
            previous = None if subject in strangers else store.evaluation(subject)
            forgotten = store.forgotten(subject)
            every = _joined(store, subject, previous, said) if subject in adds else list(said)
            if every and every[0].subject != subject:
                every = [replace(rating, subject=subject) for rating in every]
            evaluation = sign_evaluation(
                author.identity, subject, every, author.now, previous, forgotten.sequence
            )
            signed.append((evaluation, previous, forgotten))
        for evaluation, previous, forgotten in signed:
            subject, warns = evaluation.subject, evaluation.is_urgent(since)
            store.put_evaluation(evaluation, warns or bool(previous and previous.is_urgent(since)))
            if warns and subject not in strangers:
                writer.make_urgent(subject)
            if author.awaits_reminders:
                store.put_forgotten(subject, forgotten._replace(is_amended=True))
            evaluations.append(evaluation)
    return Change(0, list(ratings), evaluations, held=writer.finish())


def _joined(
    store: Store, subject: str, previous: Evaluation | None, new: Sequence[Rating]
) -> list[Rating]:
    every = [*previous.ratings, *new] if previous else list(new)
    if len(every) > limits.RATINGS:  # An earlier evaluation may have lost a fraud.
        weightiest = store.shared_bad_ratings(subject, limits.KEPT_BAD_RATINGS)
        lost = Counter(map(without_note, weightiest)) - Counter(map(without_note, every))
        every[:0] = lost.elements()
    return every


def _stepping(items: Iterable[T], step: Callable[[], None] | None) -> Iterator[T]:
    for item in items:
        yield item
        if step:
            step()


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
