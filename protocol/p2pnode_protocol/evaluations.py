"""An evaluation: one node's signed statement about one subject."""

from collections.abc import Iterable
from dataclasses import dataclass
from operator import attrgetter

from . import limits
from .cache import Cache
from .codec import is_count, is_text, known_fields, pack, unpack
from .errors import ProtocolError
from .identity import ENVELOPE_BYTES, Identity, Purpose, open_envelope, verify
from .rating_fields import rating_fields, read_rating
from .ratings import GOOD, Rating, without_note

_SEQUENCE_PER_SECOND = 1_000_000
_time_of = attrgetter("time")


@dataclass(frozen=True, slots=True, eq=False)
class Evaluation:
    author: str
    subject: str
    sequence: int
    ratings: tuple[Rating, ...]  # Oldest first. None at all is a retraction.
    signed: bytes

    def supersedes(self, other: "Evaluation") -> bool:
        # The bytes break a tie, so that an author who signs two versions cannot make a
        # result depend on which arrives first.
        return (self.sequence, self.signed) > (other.sequence, other.signed)

    def is_urgent(self, since: float) -> bool:
        """Whether it has warned or retracted since then."""
        if not self.ratings:
            return self.sequence >= sequence_at(since)
        for rating in self.ratings:  # noqa: SIM110 - `any` would take three times as long.
            if rating.score < GOOD and rating.time >= since:
                return True
        return False


def sequence_at(time: float) -> int:
    return int(time * _SEQUENCE_PER_SECOND)


def sign_evaluation(
    identity: Identity,
    subject: str,
    ratings: Iterable[Rating],
    time: float,
    previous: Evaluation | None = None,
    forgotten: int = -1,
) -> Evaluation:
    """`forgotten` is the highest sequence number that peers hold and this node has lost."""
    # Following the clock lets a node restored from an old backup outnumber what it forgot.
    sequence = max(sequence_at(time), previous.sequence + 1 if previous else 0, forgotten + 1)
    newest = _choose(sorted(ratings, key=_time_of), time)
    fields = list(map(rating_fields, newest))
    body, oldest = pack((subject, sequence, fields)), 0
    while len(body) > limits.EVALUATION_BYTES - ENVELOPE_BYTES and oldest < len(newest):
        newest[oldest] = without_note(newest[oldest])
        fields[oldest] = rating_fields(newest[oldest])
        body, oldest = pack((subject, sequence, fields)), oldest + 1
    return Evaluation(
        identity.id, subject, sequence, tuple(newest), identity.sign(Purpose.EVALUATION, body)
    )


def _choose(ratings: list[Rating], now: float) -> list[Rating]:
    """The weightiest bad ratings, so that trifles cannot wash out a fraud, and then the newest."""
    if len(ratings) <= limits.RATINGS:
        return ratings
    values = [rating.value for rating in ratings if rating.value is not None]
    usual = sum(value / len(values) for value in values)
    bad = [
        ((usual if rating.value is None else rating.value) * _fade(now - rating.time), place)
        for place, rating in enumerate(ratings)
        if rating.score < GOOD and _fade(now - rating.time)
    ]
    kept = {place for _, place in sorted(bad)[-limits.KEPT_BAD_RATINGS :]}
    for place in reversed(range(len(ratings))):
        if len(kept) == limits.RATINGS:
            break
        kept.add(place)
    return [ratings[place] for place in sorted(kept)]


def _fade(age: float) -> float:
    """By the default settings, since each reader has its own."""
    weeks = max(age // (7 * limits.DAY), 0)
    return 0.9**weeks if age >= -limits.CLOCK_SKEW and weeks < 20 else 0.0


def read_evaluation(signed: bytes, *, verified: bool = False) -> Evaluation:
    """`verified` skips the signature, for bytes from the node's own store."""
    if len(signed) > limits.EVALUATION_BYTES:
        raise ProtocolError("too-large", "an evaluation")
    author, body = open_envelope(signed) if verified else verify(Purpose.EVALUATION, signed)
    subject, sequence, ratings = known_fields(unpack(body), 3)
    if not (is_text(subject, limits.SUBJECT_BYTES) and is_count(sequence)):
        raise ProtocolError("malformed", "an evaluation's subject or sequence number")
    if type(ratings) is not tuple or len(ratings) > limits.RATINGS:
        raise ProtocolError("malformed", "an evaluation's ratings")
    read = [read_rating(subject, fields) for fields in ratings]
    if len(read) > 1:
        read.sort(key=_time_of)
    return Evaluation(author, subject, sequence, tuple(read), signed)


class VerifiedEvaluations:
    """Remembers recently verified evaluations by their exact bytes."""

    def __init__(self, max_bytes: int = limits.VERIFIED_BYTES) -> None:
        self._known: Cache[bytes, Evaluation] = Cache(max_bytes)

    def read(self, signed: bytes) -> Evaluation:
        evaluation = self._known.get(signed)
        if evaluation is None:
            evaluation = read_evaluation(signed)
            self._known.put(signed, evaluation, len(signed))
        return evaluation
