"""Who is let in: the node's verdicts on addresses, kept current and put into the IP filter."""

import contextlib
import functools
import ipaddress
import logging
import math
import threading
import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import libtorrent as lt

from p2pnode_protocol.errors import Error
from p2pnode_protocol.subjects import Network, canonical_subject, ranges_of

from .. import blocking
from ..blocklist.allowlist import Allowlist
from ..blocklist.blocks import Block, block_for, peer_names
from ..blocklist.budgets import within_budgets
from ..results import Assessment, Peer, Verdict
from .ip_filter import SessionFilter
from .observer import Sighting

log = logging.getLogger("p2pnode")

_REMEMBERED_SECONDS = 900.0  # After a peer was last met. One that is turned away retries by then.
_FRESH_SECONDS = 300.0  # A peer that is met again within this is not asked about again.
_SURVEY_SECONDS = 3600.0  # Between looks at every address that the node holds: there may be many.

Categories = tuple[str, ...]


class Policy(NamedTuple):
    allow: list[Network]
    include_local: bool
    observe: bool
    ask_first: bool


class _Asked(NamedTuple):
    answer: Assessment | None  # None for an address that is spared.
    categories: Categories
    when: float


class Gate:
    """Safe from any thread. Its lock is not held while the network is asked."""

    def __init__(self, session: lt.session, node: blocking.Node, policy: Policy) -> None:
        self._session = session
        self._node = node
        self._policy = policy
        self._allowlist = self._read_allowlist()
        self._filter = SessionFilter(session)
        self._lock = threading.Lock()
        self._asked: dict[str, _Asked] = {}  # Answers from the network, which come first.
        self._held: dict[str, Assessment] = {}  # Distrusted by own and synced evidence.
        self._enforced: dict[str, Assessment] = {}  # What the blocks were made from.
        self._tunnels: dict[str, str] = {}  # IPv6 addresses met that stand for an IPv4 subject.
        self._cursor = node.next_changes().cursor
        self._budgets = node.status()
        self._sources_over_budget = 0
        self._surveyed = -math.inf
        self._is_lifted = False
        self.blocks: Mapping[str, Block] = {}  # Replaced, never changed.

    def subject_of(self, address: str) -> str:
        subject = canonical_subject(address)
        if ":" in address and ":" not in subject[3:]:
            with self._lock, contextlib.suppress(ValueError):
                self._tunnels[str(ipaddress.IPv6Address(address))] = subject
        return subject

    def turns_away(self, subject: str) -> bool:
        return subject in self.blocks and not self._policy.observe

    def vet(self, subjects: Mapping[str, Categories]) -> None:
        """Ask about those that have no fresh answer, and bring the filter up to date."""
        fresh = time.monotonic() - _FRESH_SECONDS
        with self._lock:
            stale = {
                subject: categories
                for subject, categories in subjects.items()
                if subject not in self._asked or self._asked[subject].when < fresh
            }
        self._ask(stale)

    def meet(self, sightings: Iterable[Sighting]) -> None:
        met = [one for one in sightings if not self._filter.host_blocks(one.endpoint[0])]
        self.vet({self.subject_of(one.endpoint[0]): one.categories for one in met})
        for endpoint, _, torrent in met:
            if torrent and self._policy.ask_first and self._filter.admits(endpoint[0]):
                with contextlib.suppress(RuntimeError):  # It was removed meanwhile.
                    torrent.connect_peer(endpoint)

    def follow_changes(self) -> None:
        found = self._node.next_changes(self._cursor, timeout=0.001)
        self._cursor = found.cursor
        verdicts = {one.subject: one.verdict for one in found.changes if one.subject[:3] == "ip:"}
        if found.missed:
            self._surveyed = -math.inf
            self.refresh()
        elif verdicts:
            self.reconsider(verdicts)

    def reconsider(self, verdicts: Mapping[str, Verdict]) -> None:
        """Take in changes of verdict. It asks nobody, since a private rating may be the cause."""
        for subject, verdict in verdicts.items():
            asked, [held] = self._asked.get(subject), self._node.recall(subject)
            if asked and asked.answer and asked.answer.verdict != verdict:
                answer = self._node.assess(subject, asked.categories, hops=0)
                if held.verdict != verdict:  # It rests on replies, which only the node has kept.
                    answer = replace(asked.answer, verdict=verdict, own=held.own)
                with self._lock:
                    self._asked[subject] = asked._replace(answer=answer)
            with self._lock:
                self._held.pop(subject, None)
                self._held |= _distrusted([held])
        self._ask({})

    def ask_again(self, subject: str) -> None:
        """After a dealing that went badly, and that the peers are told of anyway."""
        asked = self._asked.get(subject)
        self._ask({subject: asked.categories if asked else ()})

    def refresh(self) -> None:
        """Catch what no change announces: the word of a witness that is not followed."""
        try:
            self._allowlist = self._read_allowlist()
        except Error as error:
            log.warning("keeping the last allow-list: %s", error)
        held = _distrusted(self._recall())
        connected, oldest = self._connected(), time.monotonic() - _REMEMBERED_SECONDS
        with self._lock:
            news = held.keys() ^ self._held.keys()
            self._held = held
            again = {
                subject: asked.categories
                for subject, asked in self._asked.items()
                if (subject in self.blocks or subject in news)
                and not _is_private(held.get(subject) or asked.answer)
            }
            self._asked = {
                subject: asked
                for subject, asked in self._asked.items()
                if asked.when > oldest or subject in connected or subject in again
            }
            self._tunnels = {
                a: s for a, s in self._tunnels.items() if s in self._asked or s in held
            }
            unasked = {one: () for one in connected if one not in self._asked}
        self._ask(again | unasked)
        self.vet({one: asked.categories for one in connected if (asked := self._asked.get(one))})

    def lift(self) -> None:
        with self._lock:
            self._is_lifted, self.blocks = True, {}
            self._filter.apply({}, default=False)

    def _read_allowlist(self) -> Allowlist:
        node, policy = self._node, self._policy
        return Allowlist(node.home, node.address, policy.allow, policy.include_local)

    def _recall(self) -> list[Assessment]:
        if time.monotonic() < self._surveyed + _SURVEY_SECONDS:
            due = {subject for subject, block in self.blocks.items() if block.until <= time.time()}
            return [
                self._node.recall(subject)[0] if subject in due else answer
                for subject, answer in self._held.items()
            ]
        answers, self._surveyed = self._node.recall(prefix="ip:"), time.monotonic()
        return answers

    def _connected(self) -> set[str]:
        addresses = set()
        for torrent in self._session.get_torrents():
            with contextlib.suppress(RuntimeError):  # It was removed meanwhile.
                addresses |= {peer.ip[0] for peer in torrent.get_peer_info()}
        return set(map(self.subject_of, addresses))

    def _ask(self, subjects: Mapping[str, Categories]) -> None:
        groups: defaultdict[Categories, list[str]] = defaultdict(list)
        for subject, categories in subjects.items():
            if not self._allowlist.spares(subject):
                groups[categories].append(subject)
        answers = {
            answer.subject: answer
            for categories, group in groups.items()
            for answer in self._node.assess_many(group, categories)
        }
        peers = self._node.peers()
        with self._lock:
            for subject, categories in subjects.items():
                answer, last = answers.get(subject), self._asked.get(subject)
                if answer and last and last.answer:
                    answer = _prevailing(last.answer, answer)
                self._asked[subject] = _Asked(answer, categories, time.monotonic())
            if not self._is_lifted:
                self._enforce(peers)

    def _ranges(self, subjects: Collection[str]) -> list[str]:
        met = [address for address, subject in self._tunnels.items() if subject in subjects]
        return [*(one for subject in subjects for one in _ranges_of(subject)), *met]

    def _enforce(self, peers: Sequence[Peer]) -> None:
        names = peer_names(peers)
        answers = self._held | {s: one.answer for s, one in self._asked.items() if one.answer}
        unspared = (one for one in answers.values() if not self._allowlist.spares(one.subject))
        kept, warnings = within_budgets(_distrusted(unspared).values(), self._budgets, peers)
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
            rules = dict.fromkeys(self._ranges(blocks), True)
            if self._policy.ask_first:
                rules |= dict.fromkeys(self._ranges(self._asked.keys() - blocks), False)
                rules |= dict.fromkeys(map(str, self._allowlist.networks), False)
            self._filter.apply(rules, default=self._policy.ask_first)
        verb = "would block" if self._policy.observe else "blocking"
        for subject in blocks.keys() - self.blocks.keys():
            log.info("%s %s: %s", verb, subject, blocks[subject].reason)
        for subject in self.blocks.keys() - blocks.keys():
            log.info("the block on %s has ended", subject)
        self.blocks, self._enforced = blocks, distrusted


@functools.lru_cache(maxsize=16_384)  # Every block's are wanted each time that one changes.
def _ranges_of(subject: str) -> tuple[str, ...]:
    return tuple(map(str, ranges_of(subject)))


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
