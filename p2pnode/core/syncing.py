"""`sync`: pulling what changed from each consulted neighbour, a page at a time, and serving it."""

import logging
from collections import deque
from dataclasses import dataclass, field

from p2pnode_protocol import limits
from p2pnode_protocol.errors import Error
from p2pnode_protocol.evaluations import VerifiedEvaluations
from p2pnode_protocol.messages import Refusal, SyncPage, SyncRequest
from p2pnode_protocol.query import Report, accept_reports, report_fields
from p2pnode_protocol.subjects import is_canonical, is_local_address

from ..results import Gap, GapReason, Synced
from ..settings import Settings
from ..store import SyncState
from . import mirror
from .connection import Connection
from .context import Context, Reply, Timer
from .ledger import Ledger
from .publisher import Publisher
from .roster import Neighbour, Roster

log = logging.getLogger("p2pnode")


@dataclass
class _Pull:
    cursor: int
    started: float
    number: int = 0  # Of the request that awaits its page; 0 while a page is being stored.
    timer: Timer | None = None


@dataclass
class _Round:
    hops: int
    seconds: float
    reply: Reply[Synced]
    deadline: float = 0.0
    pulls: dict[Neighbour, _Pull] = field(default_factory=dict)
    received: int = 0
    changed: int = 0
    gaps: list[Gap] = field(default_factory=list)
    error: Error | None = None


class Syncer:
    def __init__(
        self,
        io: Context,
        node_id: str,
        settings: Settings,
        roster: Roster,
        publisher: Publisher,
        ledger: Ledger,
        verified: VerifiedEvaluations,
    ) -> None:
        self._io = io
        self._id = node_id
        self._settings = settings
        self._roster = roster
        self._publisher = publisher
        self._ledger = ledger
        self._verified = verified
        self._rounds: deque[_Round] = deque()  # The first is running; cursors allow one at a time.

    def sync(self, hops: int, seconds: float, reply: Reply[Synced]) -> None:
        self._rounds.append(_Round(hops, seconds, reply))
        if len(self._rounds) == 1:
            self._begin()

    def keep_synced(self, interval: float) -> None:
        def again(outcome: object) -> None:
            if isinstance(outcome, Error):
                log.error("cannot sync: %s", outcome)
            self._io.after(interval, lambda: self.keep_synced(interval))

        self.sync(self._settings.sync_hops, limits.SYNC_SECONDS, Reply(again, again))

    def linked(self, peer: Neighbour) -> None:
        if (pull := self._pull_from(peer)) and pull.number:
            self._request(peer, pull)

    def lost(self, peer: Neighbour) -> None:
        if (pull := self._pull_from(peer)) and pull.number:
            self._end(peer, "offline")

    def on_refusal(self, peer: Neighbour, refusal: Refusal) -> None:
        if (pull := self._pull_from(peer)) and pull.number and pull.number == refusal.number:
            self._end(peer, "refused")

    def on_page(self, peer: Neighbour, page: SyncPage) -> None:
        pull = self._pull_from(peer)
        if not (pull and pull.number and pull.number == page.number and peer.record):
            self._io.counters["dropped.late-page"] += 1
            return
        running = self._rounds[0]
        running.received += len(page.reports)
        self._io.cancel(pull.timer)
        advances = page.cursor > pull.cursor
        pull.number, pull.cursor = 0, page.cursor
        reports = self._accept(peer, page, running.hops)
        sim = peer.similarity(self._publisher.interests)
        p = peer.record.credibility.p
        state = SyncState(page.cursor, running.hops, pull.started, self._io.time, p, sim)

        def stored(outcome: mirror.Stored | None) -> None:
            if outcome:
                self._roster.update([outcome.peer])
                self._ledger.invalidate(outcome.subjects)
                running.changed += len(outcome.subjects)
            if outcome and outcome.overflow:
                self._io.counters["dropped.sync-full"] += outcome.overflow
            if outcome and outcome.peer.sync and outcome.peer.sync.full:
                running.gaps.append(Gap(peer.id, "incomplete"))
            if not (outcome and page.more):
                self._end(peer, None)
            elif advances:
                self._request(peer, pull)
            else:
                self._end(peer, "refused")

        def failed(error: Error) -> None:
            running.error = error
            self._end(peer, None)

        self._io.store(
            lambda s: mirror.store_page(s, peer.id, reports, state, not page.more), stored, failed
        )

    def on_request(self, connection: Connection, asker: Neighbour, request: SyncRequest) -> None:
        number, after, hops = request

        def refuse(reason: str) -> None:
            self._io.counters[f"refused.sync-{reason}"] += 1
            connection.send(Refusal(number, reason))

        def respond(page: mirror.Page | Error) -> None:
            asker.allowance.pages -= 1
            if isinstance(page, Error):
                log.error("%s", page)
                refuse("storage")
            else:
                connection.send(
                    SyncPage(number, page.cursor, page.more, report_fields(page.reports))
                )

        if asker.record is None:
            refuse("not-a-peer")
        elif not 1 <= hops <= limits.HOPS:
            refuse("hops")
        elif asker.allowance.pages >= limits.PAGES_IN_FLIGHT:
            refuse("in-flight")
        elif connection.unsent > limits.BUSY_BYTES:
            refuse("backlog")
        else:
            asker.allowance.pages += 1
            local = self._settings.share_local_addresses
            self._io.store(
                lambda s: mirror.read_page(s, asker.id, after, hops, local), respond, respond
            )

    def _accept(self, peer: Neighbour, page: SyncPage, hops: int) -> list[Report]:
        reports = accept_reports(
            page.reports,
            sender=peer.id,
            subject=None,
            hops=hops - 1,
            above=(self._id,),
            verified=self._verified,
            counters=self._io.counters,
        )
        # Nobody asked about these subjects, and they may end up on a blocklist.
        usable = [
            report
            for report in reports
            if is_canonical(subject := report.evaluation.subject)
            and (self._settings.share_local_addresses or not is_local_address(subject))
        ]
        if len(usable) < len(reports):
            self._io.counters["dropped.wrong-subject"] += len(reports) - len(usable)
        return usable

    def _begin(self) -> None:
        running, now = self._rounds[0], self._io.time
        self._ledger.tidy()
        running.deadline = self._io.clock + running.seconds
        for peer in self._roster.ranked():
            state = peer.record and peer.record.sync
            # Starting over once a window sheds what the neighbour itself no longer holds.
            if state and state.hops == running.hops and now - state.started < self._settings.window:
                running.pulls[peer] = _Pull(state.cursor, state.started)
            else:
                running.pulls[peer] = _Pull(0, now)
        if not running.pulls:
            self._finish()
        for peer, pull in list(running.pulls.items()):
            self._request(peer, pull)

    def _request(self, peer: Neighbour, pull: _Pull) -> None:
        running = self._rounds[0]
        seconds = min(running.deadline - self._io.clock, limits.PAGE_SECONDS)
        if seconds <= 0 or not (peer.connection or peer.is_expected):
            self._end(peer, "late" if seconds <= 0 else "offline")
            return
        self._io.cancel(pull.timer)
        pull.number = self._io.next_number()
        pull.timer = self._io.after(seconds, lambda: self._end(peer, "late"))
        if peer.connection:
            peer.connection.send(SyncRequest(pull.number, pull.cursor, running.hops))

    def _pull_from(self, peer: Neighbour) -> _Pull | None:
        return self._rounds[0].pulls.get(peer) if self._rounds else None

    def _end(self, peer: Neighbour, gap: GapReason | None) -> None:
        running = self._rounds[0]
        self._io.cancel(running.pulls.pop(peer).timer)
        if gap:
            running.gaps.append(Gap(peer.id, gap))
        if not running.pulls:
            self._finish()

    def _finish(self) -> None:
        done = self._rounds.popleft()
        if self._rounds:  # By a timer, or rounds that end at once would recurse without end.
            self._io.after(0, self._begin)
        gaps = tuple(sorted(set(done.gaps), key=lambda gap: (gap.id, gap.reason)))
        if done.error:
            done.reply.fail(done.error)
        else:
            done.reply.succeed(Synced(done.received, done.changed, not gaps, gaps))
