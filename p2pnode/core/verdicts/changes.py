"""Reporting when a verdict changes, to whoever follows them. It costs nothing until someone does.

A verdict is weighed again from what the node holds and what it last heard, so this sends nothing.
"""

import heapq
import math
from collections import OrderedDict, defaultdict, deque
from collections.abc import Iterable
from functools import partial
from itertools import islice, takewhile
from typing import NamedTuple

from p2pnode_protocol import limits
from p2pnode_protocol.errors import Error
from p2pnode_protocol.query import Report, path_order

from ...results import Assessment, Changes, Verdict, VerdictChange
from ...settings import Settings
from ..context import Context, Timer
from ..evidence.dossiers import Dossier
from ..evidence.held import Held
from ..evidence.testimony import Replies
from ..queries.searches import Search
from ..work import Pending, Work, all_of, start
from .assessor import Assessor
from .questions import Question, pose
from .repeats import next_ageing

_UNPACED = 8192  # Subjects of a sweep. After those it rests between batches, to spare the CPU.
_PACE_SECONDS = 0.25
_SWEEP_GAP_SECONDS = 0.25  # So that a run of ratings shares a sweep.
_LONGEST_NAP = 3600.0  # Timers stand still while a laptop sleeps, and ratings age on.


class _Heard(NamedTuple):
    path: tuple[str, ...]
    weight: float
    is_routed: bool  # Whether following has known a route to its author, by the same neighbour.


class _Asked(NamedTuple):
    """A subject's last question, and who was heard: by neighbour and author."""

    question: Question
    heard: dict[tuple[str, str], _Heard]


class VerdictChanges:
    """Owns the last verdict on each subject, and the changes that followers have yet to read."""

    def __init__(self, io: Context, settings: Settings, assessor: Assessor, held: Held) -> None:
        self._io = io
        self._settings = settings
        self._assessor = assessor
        self._held = held
        self._survey: Pending[None] | None = None  # Of the verdicts before the first follower.
        self._verdicts: dict[str, Verdict] = {}  # All but `unknown`.
        self._asked: OrderedDict[str, _Asked] = OrderedDict()
        self._changes: deque[VerdictChange] = deque(maxlen=limits.VERDICT_CHANGES)
        # Numbers start from the clock, so that a cursor from before a restart shows as a gap.
        self._cursor = 0
        self._waiting: dict[Pending[None], None] = {}
        self._due: dict[str, None] = {}
        self._is_checking = False
        self._sweeps: dict[
            bool, bool
        ] = {}  # Under way, of the distrusted or of all: whether again.
        self._ageing: list[tuple[float, str]] = []
        self._ages_at: dict[str, float] = {}
        self._alarm: Timer | None = None

    def next_changes(self, after: int | None, seconds: float) -> Work[Changes]:
        if self._survey is None or self._survey.error:
            self._cursor = self._cursor or int(self._io.time * 1000) * 1000 + 1
            self._survey = start(self._take_survey())
        yield from self._survey
        self._check_ages()
        first = self._cursor if after is None else after
        if after == self._cursor:
            follower: Pending[None] = Pending()
            self._waiting[follower] = None
            yield from self._io.wait(follower, seconds)
            del self._waiting[follower]
        found = list(takewhile(lambda change: change.number > first, reversed(self._changes)))
        return Changes(self._cursor, tuple(found[::-1]), first + len(found) != self._cursor)

    def note(self, question: Question, answer: Assessment, search: Search) -> None:
        """The network has been asked."""
        if not self._cursor or question.model != self._settings.model:
            return
        subject, last = answer.subject, self._asked.pop(answer.subject, None)
        heard = {
            (peer.id, said.author): _Heard(
                path, weight, said.author in self._held.brought_by(peer.id)
            )
            for peer, reports in search.branches
            for said, path, weight in reports
        }
        # Not hearing from a witness is no change of mind.
        is_narrow, silent = question.hops < self._settings.hops, {gap.id for gap in answer.gaps}
        unheard = {
            key: way
            for key, way in (last.heard.items() if last else ())
            if key not in heard and (is_narrow or key[0] in silent)
        }
        # A follower gets the verdict on the subject as a whole, whatever was last asked about.
        whole = (
            question._replace(categories=(), shown_categories=())
            if question.is_guarded
            else question
        )
        self._asked[subject] = _Asked(whole._replace(hops=0), heard | unheard)
        if len(self._asked) > limits.ASKED_SUBJECTS:
            self.recheck([self._asked.popitem(last=False)[0]])
        if unheard or is_narrow or whole != question:
            self.recheck([subject])
        else:
            self._announce(answer)

    def recheck(self, subjects: Iterable[str]) -> None:
        """What the node holds on these has changed."""
        if self._cursor:
            self._due.update(dict.fromkeys(subjects))
            if self._due and not self._is_checking:
                self._is_checking = True
                self._io.background(self._check_due())

    def recheck_all(self) -> None:
        """A weight has changed. A ban that has lost its reason must not wait behind the rest."""
        for only_distrusted in (True, False) if self._cursor else ():
            is_under_way = only_distrusted in self._sweeps
            self._sweeps[only_distrusted] = True
            if not is_under_way:
                self._io.background(self._sweep(only_distrusted))

    def lists_changed(self) -> None:
        """A feed covers addresses that nobody has named, so followers must look at their own."""
        if self._cursor:
            self._lose_track()
            self.recheck_all()

    def _take_survey(self) -> Work[None]:
        subjects = yield from self._io.store(
            lambda store: store.subjects(""), durable=False, is_long=True
        )
        for first in range(0, len(subjects), limits.RECHECKS_IN_FLIGHT):
            batch = subjects[first : first + limits.RECHECKS_IN_FLIGHT]
            yield from all_of(self._check(subject, is_quiet=True) for subject in batch)
            yield from self._io.sleep(0)

    def _check_due(self) -> Work[None]:
        try:
            while self._due:
                yield from self._io.sleep(0)
                batch = list(islice(self._due, limits.RECHECKS_IN_FLIGHT))
                for subject in batch:
                    del self._due[subject]
                yield from all_of(map(self._check, batch))
        finally:
            self._is_checking = False

    def _sweep(self, only_distrusted: bool) -> Work[None]:
        try:
            while self._sweeps[only_distrusted]:
                yield from self._io.sleep(0)
                self._sweeps[only_distrusted] = False
                subjects = [s for s, verdict in self._verdicts.items() if verdict == "distrust"]
                if not only_distrusted:
                    held = yield from self._io.store(
                        lambda s: s.subjects(""), durable=False, is_long=True
                    )
                    every = dict.fromkeys((*self._asked, *held))
                    subjects = [s for s in every if self._verdicts.get(s) != "distrust"]
                for first in range(0, len(subjects), limits.RECHECKS_IN_FLIGHT):
                    batch = subjects[first : first + limits.RECHECKS_IN_FLIGHT]
                    yield from all_of(map(self._check, batch))
                    yield from self._io.sleep(_PACE_SECONDS if first >= _UNPACED else 0)
                yield from self._io.sleep(_SWEEP_GAP_SECONDS)
        except Error as error:
            self._lose_track(error)
        finally:
            del self._sweeps[only_distrusted]

    def _check(self, subject: str, is_quiet: bool = False) -> Work[None]:
        asked = self._asked.get(subject)
        question = asked.question if asked else pose(self._settings, subject, hops=0)
        try:
            answer = yield from self._assessor.look(question, partial(self._replies, subject))
        except Error as error:
            self._lose_track(error)
        else:
            self._announce(answer, is_quiet)

    def _replies(self, subject: str, dossier: Dossier) -> Replies:
        """What was last heard, by the routes that following knows now where it has known any."""
        if (asked := self._asked.get(subject)) is None:
            return ()
        held, replies = {said.author for said in dossier.held}, defaultdict[str, list[Report]](list)
        for (peer_id, author), way in list(asked.heard.items()):
            said, ways = dossier.seen.get(author), [way[:2]]
            if author in self._held.brought_by(peer_id):
                asked.heard[peer_id, author] = way._replace(is_routed=True)
                ways = [
                    (path, guarded if asked.question.is_guarded else paper)
                    for path, paper, guarded in self._held.routes_by(peer_id, author)
                    if author not in held and subject not in path
                ]
            elif way.is_routed:
                ways = []
            if said and ways:
                replies[peer_id].append(min((Report(said, *one) for one in ways), key=path_order))
        return list(replies.items())

    def _announce(self, answer: Assessment, is_quiet: bool = False) -> None:
        subject, verdict = answer.subject, answer.verdict
        previous = self._verdicts.get(subject, "unknown")
        self._watch_age(answer)
        if verdict == previous:
            return
        is_full = len(self._verdicts) >= limits.FOLLOWED_SUBJECTS  # Bans are followed even then.
        if verdict == "unknown":
            del self._verdicts[subject]
        elif previous == "unknown" and verdict == "trust" and is_full:
            self._lose_track()
            return
        else:
            self._verdicts[subject] = verdict
        if not is_quiet:
            self._cursor += 1
            change = VerdictChange(
                self._cursor, subject, previous, verdict, answer.trust, answer.time
            )
            self._changes.append(change)
            self._wake_followers()

    def _lose_track(self, error: Error | None = None) -> None:
        """A number with no change tells the followers that they have missed one."""
        if error:
            self._io.report(error)
        self._cursor += 1
        self._wake_followers()

    def _wake_followers(self) -> None:
        for follower in list(self._waiting):
            follower.succeed(None)

    def _watch_age(self, answer: Assessment) -> None:
        when = next_ageing(answer, self._settings.ageing) + 0.002
        if answer.clock_skew:  # A rating that is dated ahead comes due at a time that we lack here.
            when = min(when, answer.time + _LONGEST_NAP)
        if when < self._ages_at.get(answer.subject, math.inf):
            self._ages_at[answer.subject] = when
            heapq.heappush(self._ageing, (when, answer.subject))
            if self._ageing[0][0] == when:
                self._check_ages()

    def _check_ages(self) -> None:
        ageing, now, aged = self._ageing, self._io.time, []
        while ageing and ageing[0][0] <= now:
            when, subject = heapq.heappop(ageing)
            if self._ages_at.get(subject) == when:
                del self._ages_at[subject]
                aged.append(subject)
        self._io.cancel(self._alarm)
        if ageing:
            nap = min(max(ageing[0][0] - now, 0.001), _LONGEST_NAP)
            self._alarm = self._io.after(nap, self._check_ages)
        self.recheck(aged)
