"""Noting when a verdict changes, for whoever follows them. It costs nothing until someone does."""

from collections import OrderedDict, deque
from collections.abc import Iterable
from typing import NamedTuple

from p2pnode_protocol import limits

from ...results import Assessment, Changes, Verdict, VerdictChange
from ...settings import Settings
from ..context import Context
from ..work import Pending, Work
from .assessor import Assessor
from .questions import Question, pose


class _Last(NamedTuple):
    verdict: Verdict
    question: Question
    via: tuple[str, ...]  # The neighbours that brought its witnesses.


class VerdictChanges:
    """Owns the last verdict on each subject, and the changes that followers have yet to read."""

    def __init__(self, io: Context, settings: Settings, assessor: Assessor) -> None:
        self._io = io
        self._settings = settings
        self._assessor = assessor
        self._last: OrderedDict[str, _Last] = OrderedDict()
        self._changes: deque[VerdictChange] = deque(maxlen=limits.VERDICT_CHANGES)
        # Numbers start from the clock, so that a cursor from before a restart shows as a gap.
        self._cursor = 0
        self._waiting: dict[Pending[None], None] = {}
        self._due: dict[str, None] = {}
        self._checking: set[str] = set()

    def note(self, question: Question, answer: Assessment) -> None:
        if not self._cursor or question.model != self._settings.model:
            return
        last = self._last.get(answer.subject)
        if last and answer.verdict == "unknown" and any(g.id in last.via for g in answer.gaps):
            return  # Not hearing from a witness is no change of mind.
        previous = last.verdict if last else "unknown"
        self._keep(question, answer)
        if answer.verdict != previous:
            self._cursor += 1
            self._changes.append(
                VerdictChange(
                    self._cursor,
                    answer.subject,
                    previous,
                    answer.verdict,
                    answer.trust,
                    answer.time,
                )
            )
            for follower in list(self._waiting):
                follower.succeed(None)

    def note_recalled(self, question: Question, answer: Assessment) -> None:
        """A follower that has read this verdict must hear when it changes."""
        is_followed = self._cursor and question.model == self._settings.model
        if is_followed and answer.subject not in self._last and answer.subject not in self._due:
            self._keep(question, answer)

    def recheck(self, subjects: Iterable[str]) -> None:
        """Ask each subject's last question again, since what the node holds on it has changed."""
        if self._cursor:
            self._due.update(dict.fromkeys(subjects))
            self._io.after(0, self._check_some)

    def next_changes(self, after: int | None, seconds: float) -> Work[Changes]:
        self._cursor = self._cursor or int(self._io.time * 1000) * 1000 + 1
        start = self._cursor if after is None else after
        if after == self._cursor:
            follower: Pending[None] = Pending()
            self._waiting[follower] = None
            yield from self._io.wait(follower, seconds)
            del self._waiting[follower]
        found = tuple(change for change in self._changes if change.number > start)
        return Changes(self._cursor, found, start + len(found) != self._cursor)

    def _keep(self, question: Question, answer: Assessment) -> None:
        via = tuple({witness.path[0] for witness in answer.witnesses})
        self._last[answer.subject] = _Last(answer.verdict, question, via)
        self._last.move_to_end(answer.subject)
        if len(self._last) > limits.FOLLOWED_SUBJECTS:
            self._last.popitem(last=False)

    def _check_some(self) -> None:
        ready = []
        for subject in self._due:
            if len(self._checking) >= limits.RECHECKS_IN_FLIGHT:
                break
            if subject not in self._checking:  # Two at once could finish in the wrong order.
                self._checking.add(subject)
                ready.append(subject)
        for subject in ready:
            del self._due[subject]
            self._io.background(self._check(subject))

    def _check(self, subject: str) -> Work[None]:
        last = self._last.get(subject)
        question = last.question if last else pose(self._settings, subject, hops=0)
        try:
            answer = yield from self._assessor.assess(question._replace(settles=False))
            self.note(question, answer)
        finally:
            self._checking.discard(subject)
            if self._due:
                self._io.after(0, self._check_some)
