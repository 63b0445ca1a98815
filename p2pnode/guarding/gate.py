"""Who is let in: the node's verdicts on the addresses that a client meets, kept current."""

import logging
import math
import threading
import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

from p2pnode_protocol.errors import Error
from p2pnode_protocol.limits import DAY
from p2pnode_protocol.subjects import Network

from .. import blocking
from ..blocklist.allowlist import Allowlist
from ..blocklist.blocks import Block, block_for, peer_names
from ..blocklist.budgets import within_budgets
from ..files.allowlist import FILE_NAME, version_of
from ..results import Assessment, Peer, Verdict

log = logging.getLogger("p2pnode")

_REMEMBERED_SECONDS = 900.0  # After a peer was last met. One that is turned away retries by then.
_FRESH_SECONDS = 300.0  # A peer that is met again within this is not asked about again.
_SURVEY_SECONDS = 3600.0  # Between looks at every address that the node holds: there may be many.
_LISTED_SECONDS = 7 * DAY  # That a feed's address stays blocked after it was met. There are many.


class Policy(NamedTuple):
    allow: Sequence[Network] = ()
    include_local: bool = False
    observe: bool = False
    ask_first: bool = False


class Meeting(NamedTuple):
    """In what kind of torrent a peer was met. Nobody is asked about a private one's peers."""

    categories: tuple[str, ...] = ()
    is_private: bool = False


class _Asked(NamedTuple):
    answer: Assessment | None  # None for an address that is spared.
    meeting: Meeting
    when: float
    met: float


class Gate:
    """Safe from any thread. Its lock is not held while the network is asked."""

    def __init__(self, node: blocking.Node, policy: Policy) -> None:
        self._node = node
        self._policy = policy
        self._status = node.status()
        self._allowlist_version = version_of(node.home / FILE_NAME)
        self.allowlist = self._read_allowlist()
        self._lock = threading.Lock()
        self._asked: dict[str, _Asked] = {}  # Answers from the network, which come first.
        self._held: dict[str, Assessment] = {}  # Distrusted by own and synced evidence.
        self._enforced: dict[str, Assessment] = {}  # What the blocks were made from.
        self._cursor = node.next_changes().cursor
        self._sources_over_budget = 0
        self._surveyed = -math.inf
        self._is_lifted = False
        self.blocks: Mapping[str, Block] = {}  # Replaced, never changed.
        self.lists_version = 0  # It rises when a feed, or what overrules one, may have changed.

    def turns_away(self, subject: str) -> bool:
        return subject in self.blocks and not self._policy.observe

    def may_praise(self, subject: str) -> bool:
        """Not for a few pieces from a listed address, or they would overrule the feed for good."""
        return not self._node.recall(subject)[0].feeds

    def vet(self, subjects: Mapping[str, Meeting]) -> None:
        """Ask about those that have no fresh answer, and bring the blocks up to date."""
        fresh = time.monotonic() - _FRESH_SECONDS
        with self._lock:
            stale = {
                subject: meeting
                for subject, meeting in subjects.items()
                if (asked := self._asked.get(subject)) is None
                or asked.when < fresh
                or asked.meeting.is_private > meeting.is_private
            }
        self._ask(stale, are_met=True)

    def follow_changes(self) -> None:
        found = self._node.next_changes(self._cursor, timeout=0.001)
        self._cursor = found.cursor
        verdicts = {one.subject: one.verdict for one in found.changes if one.subject[:3] == "ip:"}
        is_edited = version_of(self._node.home / FILE_NAME) != self._allowlist_version
        if found.missed or is_edited:
            self._surveyed = -math.inf
            self._read_again()
            self._look_again()
            self.refresh()
        if verdicts:
            self.reconsider(verdicts)

    def reconsider(self, verdicts: Mapping[str, Verdict]) -> None:
        """Take in changes of verdict. It asks nobody, since a private rating may be the cause."""
        for subject, verdict in verdicts.items():
            asked, [held] = self._asked.get(subject), self._node.recall(subject)
            self.lists_version += bool(held.overruled_feeds)
            if asked and asked.answer and asked.answer.verdict != verdict:
                answer = self._node.assess(subject, asked.meeting.categories, hops=0)
                if held.verdict != verdict and not asked.meeting.is_private:
                    # It rests on replies, which only the node has kept.
                    answer = replace(asked.answer, verdict=verdict, own=held.own, feeds=held.feeds)
                with self._lock:
                    self._asked[subject] = asked._replace(answer=answer)
            with self._lock:
                self._held.pop(subject, None)
                self._held |= _distrusted([held])
        self._ask({})

    def ask_again(self, subject: str, meeting: Meeting) -> None:
        """After a dealing that went badly, and that the peers are told of unless it is private."""
        self._ask({subject: meeting})

    def refresh(self) -> None:
        """Catch what no change announces: the word of a witness that is not followed."""
        self._read_again()
        held = _distrusted(self._recall())
        connected, now = self._connected(), time.monotonic()
        with self._lock:
            news = held.keys() ^ self._held.keys()
            self._held = held
            again = {
                subject: _quietly(asked.meeting) if _needs_nobody(asked.answer) else asked.meeting
                for subject, asked in self._asked.items()
                if (subject in self.blocks or subject in news)
                and not _is_private(held.get(subject) or asked.answer)
                and not (asked.answer and asked.answer.feeds and asked.met < now - _LISTED_SECONDS)
            }
            self._asked = {
                subject: asked
                for subject, asked in self._asked.items()
                if asked.when > now - _REMEMBERED_SECONDS
                or subject in connected
                or subject in again
            }
        self._ask(again)
        self.vet(connected)

    def lift(self) -> None:
        with self._lock:
            self._is_lifted, self.blocks = True, {}

    def _connected(self) -> Mapping[str, Meeting]:
        """For a client that does not `vet` its peers all the time."""
        return {}

    def _apply(self, blocks: Collection[str], asked: Collection[str]) -> None:
        """For a client that must follow each change at once. The lock is held."""

    def _read_allowlist(self) -> Allowlist:
        policy = self._policy
        return Allowlist(
            self._node.home, self._status.addresses, policy.allow, policy.include_local
        )

    def _read_again(self) -> None:
        self._status = self._node.status()
        self._allowlist_version = version_of(self._node.home / FILE_NAME)
        try:
            self.allowlist = self._read_allowlist()
        except Error as error:
            log.warning("keeping the last allow-list: %s", error)

    def _look_again(self) -> None:
        """At those met whom the lists may now treat otherwise."""
        with self._lock:
            asked = {s: one for s, one in self._asked.items() if not self.allowlist.spares(s)}
        changed = {
            now.subject: _quietly(asked[now.subject].meeting)
            for now in self._node.assess_many(asked, hops=0)
            if (then := asked[now.subject].answer) is None or then.feeds != now.feeds
        }
        self._ask(changed)

    def _recall(self) -> list[Assessment]:
        if time.monotonic() < self._surveyed + _SURVEY_SECONDS:
            due = {subject for subject, block in self.blocks.items() if block.until <= time.time()}
            return [
                self._node.recall(subject)[0] if subject in due else answer
                for subject, answer in self._held.items()
            ]
        answers, self._surveyed = self._node.recall(prefix="ip:"), time.monotonic()
        self.lists_version += 1  # A dealing that overruled a feed may have faded.
        return answers

    def _ask(self, subjects: Mapping[str, Meeting], are_met: bool = False) -> None:
        groups: defaultdict[Meeting, list[str]] = defaultdict(list)
        for subject, meeting in subjects.items():
            if not self.allowlist.spares(subject):
                groups[meeting].append(subject)
        answers = {answer.subject: answer for answer in self._assess(groups)}
        peers, now = self._node.peers(), time.monotonic()
        with self._lock:
            for subject, meeting in subjects.items():
                answer, last = answers.get(subject), self._asked.get(subject)
                if answer and last and last.answer:
                    answer = _prevailing(last.answer, answer)
                met = last.met if last and not are_met else now
                self._asked[subject] = _Asked(answer, meeting, now, met)
            if not self._is_lifted:
                self._enforce(peers)

    def _assess(self, groups: Mapping[Meeting, list[str]]) -> list[Assessment]:
        """All at once, so that a silent friend is waited for only once."""

        def assess(meeting: Meeting) -> list[Assessment]:
            hops = 0 if meeting.is_private else None
            return self._node.assess_many(groups[meeting], meeting.categories, hops, fresh=False)

        with ThreadPoolExecutor(len(groups) or 1) as pool:
            found = pool.map(assess, groups) if len(groups) > 1 else map(assess, groups)
            return [answer for answers in found for answer in answers]

    def _enforce(self, peers: Sequence[Peer]) -> None:
        names = peer_names(peers)
        answers = self._held | {s: one.answer for s, one in self._asked.items() if one.answer}
        unspared = [
            one for s, one in _distrusted(answers.values()).items() if not self.allowlist.spares(s)
        ]
        kept, warnings = within_budgets(unspared, self._status, peers)
        for warning in warnings if len(warnings) > self._sources_over_budget else ():
            log.warning("%s", warning)
        distrusted, self._sources_over_budget = _distrusted(kept), len(warnings)
        blocks = {
            subject: self.blocks[subject]
            if subject in self.blocks and self._enforced[subject] is answer
            else block_for(answer, names)
            for subject, answer in distrusted.items()
        }
        if not self._policy.observe:
            self._apply(blocks.keys(), self._asked.keys())
        verb = "would block" if self._policy.observe else "blocking"
        for subject in blocks.keys() - self.blocks.keys():
            log.info("%s %s: %s", verb, subject, blocks[subject].reason)
        for subject in self.blocks.keys() - blocks.keys():
            log.info("the block on %s has ended", subject)
        self.blocks, self._enforced = blocks, distrusted


def joined(meetings: Iterable[tuple[str, Meeting]]) -> dict[str, Meeting]:
    """One for each subject. Who is met in a public torrent too may be asked about."""
    found: dict[str, Meeting] = {}
    for subject, meeting in meetings:
        if subject not in found or found[subject].is_private:
            found[subject] = meeting
    return found


def _quietly(meeting: Meeting) -> Meeting:
    return meeting._replace(is_private=True)


def _needs_nobody(answer: Assessment | None) -> bool:
    return answer is not None and bool(answer.feeds)


def _distrusted(answers: Iterable[Assessment]) -> dict[str, Assessment]:
    return {answer.subject: answer for answer in answers if answer.verdict == "distrust"}


def _is_private(answer: Assessment | None) -> bool:
    return answer is not None and any(rating.private for rating in answer.own)


def _prevailing(last: Assessment, new: Assessment) -> Assessment:
    """A witness that falls silent has not changed its mind. Its word stands until it fades."""
    if last.verdict != "distrust" or new.verdict != "unknown":
        return new
    block, silent = block_for(last, {}), {gap.id for gap in new.gaps}
    unheard = any(one.path[0] in silent for one in last.witnesses if one.id in block.accusers)
    return last if unheard and new.time < block.until else new
