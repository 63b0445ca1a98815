"""`sync`: pulling what changed from each consulted neighbour, a page at a time, and serving it."""

import logging
from dataclasses import dataclass, field
from functools import partial

from p2pnode_protocol import limits
from p2pnode_protocol.errors import Error
from p2pnode_protocol.evaluations import VerifiedEvaluations
from p2pnode_protocol.messages import Refusal, SyncPage, SyncRequest
from p2pnode_protocol.query import Report, accept_reports, report_fields
from p2pnode_protocol.subjects import is_canonical, is_local_address

from ...results import Gap, GapReason, Synced
from ...settings import Settings
from ...store import SyncState
from ..context import Context
from ..links.connection import Connection
from ..peers.roster import Neighbour, Roster
from ..queries.publisher import Publisher
from ..work import Pending, Work, start
from . import pages
from .dossiers import Dossiers

log = logging.getLogger("p2pnode")


@dataclass
class _Round:
    hops: int
    deadline: float
    received: int = 0
    changed: int = 0
    gaps: set[Gap] = field(default_factory=set)


class Syncer:
    """Owns the sync requests that await their pages."""

    def __init__(
        self,
        io: Context,
        node_id: str,
        settings: Settings,
        roster: Roster,
        publisher: Publisher,
        dossiers: Dossiers,
        verified: VerifiedEvaluations,
    ) -> None:
        self._io = io
        self._id = node_id
        self._settings = settings
        self._roster = roster
        self._publisher = publisher
        self._dossiers = dossiers
        self._verified = verified
        self._last_round: Pending[None] | None = None  # Cursors allow one at a time.
        self._asked: dict[Neighbour, tuple[SyncRequest, Pending[SyncPage | GapReason]]] = {}

    def sync(self, hops: int, seconds: float) -> Work[Synced]:
        earlier, turn = self._last_round, Pending[None]()
        self._last_round = turn
        if earlier and not earlier.is_done:
            yield from earlier
            yield from self._io.sleep(0)  # Or rounds that end at once would recurse without end.
        self._dossiers.tidy()
        running = _Round(hops, self._io.clock + seconds)
        pulls = [start(self._pull(peer, running)) for peer in self._roster.ranked()]
        failure = None
        for pull in pulls:
            try:
                yield from pull
            except Error as error:
                failure = error
        turn.succeed(None)
        if failure:
            raise failure
        gaps = tuple(sorted(running.gaps, key=lambda gap: (gap.id, gap.reason)))
        return Synced(running.received, running.changed, not gaps, gaps)

    def keep_synced(self, interval: float) -> Work[None]:
        while True:
            try:
                yield from self.sync(self._settings.sync_hops, limits.SYNC_SECONDS)
            except Error as error:
                log.error("cannot sync: %s", error)
            yield from self._io.sleep(interval)

    def linked(self, peer: Neighbour) -> None:
        if peer in self._asked and peer.line.connection:
            peer.line.connection.send(self._asked[peer][0])

    def lost(self, peer: Neighbour) -> None:
        if peer in self._asked:
            self._asked[peer][1].succeed("offline")

    def on_refusal(self, peer: Neighbour, refusal: Refusal) -> None:
        if peer in self._asked and self._asked[peer][0].number == refusal.number:
            self._asked[peer][1].succeed("refused")

    def on_page(self, peer: Neighbour, page: SyncPage) -> None:
        if peer.record and peer in self._asked and self._asked[peer][0].number == page.number:
            self._asked[peer][1].succeed(page)
        else:
            self._io.counters["dropped.late-page"] += 1

    def serve(self, connection: Connection, asker: Neighbour, request: SyncRequest) -> Work[None]:
        number, after, hops = request
        if asker.record is None:
            refusal = "not-a-peer"
        elif not 1 <= hops <= limits.HOPS:
            refusal = "hops"
        elif connection.unsent > limits.BUSY_BYTES:
            refusal = "backlog"
        elif not asker.allowance.take_page():
            refusal = "in-flight"
        else:
            local = self._settings.share_local_addresses
            try:
                page = yield from self._io.store(
                    lambda store: pages.read_page(store, asker.id, after, hops, local)
                )
            except Error as error:
                log.error("%s", error)
                refusal = "storage"
            else:
                reports = report_fields(page.reports)
                connection.send(SyncPage(number, page.cursor, page.more, reports))
                return
            finally:
                asker.allowance.end_page()
        self._io.counters[f"refused.sync-{refusal}"] += 1
        connection.send(Refusal(number, refusal))

    def _pull(self, peer: Neighbour, running: _Round) -> Work[None]:
        state, cursor, started = peer.record and peer.record.sync, 0, self._io.time
        # Starting over once a window sheds what the neighbour itself no longer holds.
        if state and state.hops == running.hops and started - state.started < self._settings.window:
            cursor, started = state.cursor, state.started
        while True:
            page = yield from self._request(peer, cursor, running)
            if isinstance(page, str):
                running.gaps.add(Gap(peer.id, page))
                return
            assert peer.record is not None
            running.received += len(page.reports)
            sim, p = peer.similarity(self._publisher.interests), peer.record.credibility.p
            stored = yield from self._io.store(
                partial(
                    pages.store_page,
                    peer_id=peer.id,
                    reports=self._accept(peer, page, running.hops),
                    state=SyncState(page.cursor, running.hops, started, self._io.time, p, sim),
                    is_last=not page.more,
                )
            )
            if stored is None:
                return
            self._roster.update([stored.peer])
            self._dossiers.invalidate(stored.subjects)
            running.changed += len(stored.subjects)
            if stored.overflow:
                self._io.counters["dropped.sync-full"] += stored.overflow
            if stored.peer.sync and stored.peer.sync.full:
                running.gaps.add(Gap(peer.id, "incomplete"))
            if not page.more:
                return
            if page.cursor <= cursor:
                running.gaps.add(Gap(peer.id, "refused"))
                return
            cursor = page.cursor

    def _request(self, peer: Neighbour, after: int, running: _Round) -> Work[SyncPage | GapReason]:
        seconds = min(running.deadline - self._io.clock, limits.PAGE_SECONDS)
        if seconds <= 0:
            return "late"
        if not (peer.line.connection or peer.line.is_expected):
            return "offline"
        reply: Pending[SyncPage | GapReason] = Pending()
        self._asked[peer] = SyncRequest(self._io.next_number(), after, running.hops), reply
        self.linked(peer)
        page = yield from self._io.wait(reply, seconds)
        del self._asked[peer]
        return page or "late"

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
