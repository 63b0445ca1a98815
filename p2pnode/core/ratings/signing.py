"""Adding own ratings, and signing the evaluations that tell of them."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple, TypeVar

from p2pnode_protocol import limits
from p2pnode_protocol.evaluations import Evaluation, sign_evaluation
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.ratings import GOOD, Rating, without_note
from p2pnode_protocol.subjects import is_local_address

from ...models.ipbs.credibility import Outcomes
from ...models.ipbs.lessons import First
from ...store import Entry, Store
from ..evidence.transactions import Update, Writer
from .settling import Lessons, dealt_in

T = TypeVar("T")

_SIGNED_IN_A_RUN = 256
_FIRSTS_KEPT = 200  # Of an import. Those before them have left nothing in the prior.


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


class Additions:
    """Owns the ratings that one transaction adds, until it has signed them."""

    def __init__(self, store: Store, author: Author) -> None:
        self._store = store
        self._author = author
        self._shared: defaultdict[str, list[Rating]] = defaultdict(list)
        self._count = 0
        self._outcomes: Outcomes | None = None
        self.strangers: set[str] = set()  # The store knew nothing of these, so need not be asked.
        self._typed: dict[str, str] = {}  # Subjects, by their other spellings.

    def note_spellings(self, rating: Rating, forms: Sequence[str]) -> None:
        if forms and not rating.private:
            self._typed.update(dict.fromkeys(forms, rating.subject))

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
            entry = entry._replace(lesson=entry.lesson._replace(firsts=tuple(kept)))
        if firsts or entry.lesson.dealt:
            store.put_entry(entry)

    def sign(self, step: Callable[[], None] | None = None) -> Change:
        store, strangers = self._store, self.strangers
        news = {subject: new for subject, new in self._shared.items() if new}
        # A peer of protocol 1 matches bytes, so each spelling that is out is kept up to date.
        forms = [(s, form) for s in news if s not in strangers for form in forms_out(store, s)]
        for form, subject in self._typed.items():
            if subject in news:
                store.put_form(subject, form)
                forms.append((subject, form))
        shared = {subject: shared_ratings(store, subject) for subject in dict(forms)}
        whole = {form: shared[subject] for subject, form in forms}
        signed = sign(store, self._author, news | whole, adds=news, strangers=strangers, step=step)
        return signed._replace(
            ratings=self._count, subjects=list(self._shared), outcomes=self._outcomes
        )


def sign(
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
    since, waiting = max(author.now - author.window, 0.0), iter(ratings.items())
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
        for evaluation, previous, forgotten in stepping(signed, step):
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


def stepping(items: Iterable[T], step: Callable[[], None] | None) -> Iterator[T]:
    for item in items:
        yield item
        if step:
            step()


def shared_ratings(store: Store, subject: str) -> list[Rating]:
    return [rating for rating in store.ratings(subject) if not rating.private]


def forms_out(store: Store, subject: str) -> list[str]:
    return [form for _, form in store.forms(subject) if is_out(store, form)]


def is_out(store: Store, subject: str) -> bool:
    own = store.evaluation(subject)
    is_lost = store.forgotten(subject).sequence >= (own.sequence if own else 0)
    return is_lost or bool(own and own.ratings)
