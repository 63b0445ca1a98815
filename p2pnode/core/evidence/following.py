"""Following and syncing: taking from each consulted peer what it has, a page at a time."""

import contextlib
import logging
from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, NamedTuple

from p2pnode_protocol import limits
from p2pnode_protocol.errors import Error
from p2pnode_protocol.evaluations import VerifiedEvaluations
from p2pnode_protocol.following import (
    write_positions,
)
from p2pnode_protocol.messages import Follow, FollowPage, Hurry, Refusal, SyncPage, SyncRequest

from ...results import Gap, GapReason, Synced
from ...settings import Settings
from ...store import Budget, SyncState
from ..context import Context
from ..links.connection import Connection
from ..peers.roster import Neighbour, Roster
from ..work import Pending, Work, all_of
from . import budgets, transactions
from .held import Held
from .intake import Intake, Read

log = logging.getLogger("p2pnode")

_Reply = FollowPage | SyncPage | Literal["refused", "relinked"]
_FAILURE_SECONDS = 30.0  # Before asking again after a refusal, or a failed write.


@dataclass(eq=False)
class _Caller:
    """Somebody who waits for one peer to have brought all that it has."""

    hops: int | None  # None unless it is a `sync`.
    gap: GapReason | None = None
    is_done: bool = False
    progress: Pending[None] = field(default_factory=Pending)

    def finish(self, gap: GapReason | None) -> None:
        self.gap, self.is_done = gap, True
        self.progress.succeed(None)


@dataclass
class _Pull:
    """One peer's requests, of which one at a time is under way."""

    callers: list[_Caller] = field(default_factory=list)
    is_running: bool = False
    number: int = 0
    page_bytes: int = 0
    reply: Pending[_Reply] = field(default_factory=Pending)
    wanted: Pending[None] = field(default_factory=Pending)  # Ends a rest, or hurries a request.
    known_hops: int = 0  # With which the peer knows our positions. 0 if it does not know them.


class _Outcome(NamedTuple):
    more: bool = False
    gap: GapReason | None = None
    rest: float = 0.0


class Following:
    """Owns the requests for pages, and the callers who wait for them."""

    def __init__(
        self,
        io: Context,
        node_id: str,
        settings: Settings,
        roster: Roster,
        held: Held,
        verified: VerifiedEvaluations,
        unpaid: Counter[str],
    ) -> None:
        """`unpaid` has the bytes that each peer's horizon has cost, which the budget covers too."""
        self._io = io
        self._unpaid = unpaid
        self._settings = settings
        self._roster = roster
        self._held = held
        self._intake = Intake(io, node_id, settings.share_local_addresses, verified)
        self._followed_hops = settings.hops if settings.follow else 0
        self._pulls: dict[Neighbour, _Pull] = {}

    def sync(self, hops: int, seconds: float) -> Work[Synced]:
        peers = self._roster.ranked()
        callers = yield from all_of(self._wait_for(peer, _Caller(hops), seconds) for peer in peers)
        gaps = sorted(
            (Gap(peer.id, one.gap) for peer, one in zip(peers, callers, strict=True) if one.gap),
            key=lambda gap: gap.id,
        )
        # With what was pushed meanwhile, so that a program can go by `changed` as it always has.
        received, changed = yield from self._io.store(transactions.take_counts, durable=False)
        return Synced(received, changed, not gaps, tuple(gaps))

    def catch_up(self, seconds: float) -> Work[None]:
        """Wait until the peers that are followed have brought what their budgets allow."""
        peers = self._roster.ranked() if self._followed_hops else []
        with contextlib.suppress(Error):  # It is logged, and the node can still ask.
            yield from all_of(self._wait_for(peer, _Caller(None), seconds) for peer in peers)

    def keep_synced(self, interval: float) -> Work[None]:
        while True:
            try:
                yield from self.sync(self._settings.sync_hops, limits.SYNC_SECONDS)
            except Error as error:
                log.error("cannot sync: %s", error)
            yield from self._io.sleep(interval)

    def live(self) -> list[str]:
        """The peers whose changes would reach us now."""
        followed = self._pulls.items() if self._followed_hops else ()
        return [peer.id for peer, pull in followed if pull.known_hops]

    def linked(self, peer: Neighbour) -> None:
        self._interrupt(peer)
        self._begin(peer)

    def lost(self, peer: Neighbour) -> None:
        self._interrupt(peer)
        for caller in list(self._pulls[peer].callers) if peer in self._pulls else ():
            caller.finish("offline")

    def added(self, peer: Neighbour) -> None:
        """It may have begun or ceased to be consulted."""
        if peer.record and peer.record.consult:
            self._begin(peer)
        else:
            self.lost(peer)

    def on_refusal(self, peer: Neighbour, refusal: Refusal) -> None:
        if (pull := self._pulls.get(peer)) and pull.number and pull.number == refusal.number:
            pull.reply.succeed("refused")

    def on_page(self, peer: Neighbour, page: FollowPage | SyncPage, size: int) -> None:
        if (pull := self._pulls.get(peer)) and pull.number and pull.number == page.number:
            pull.page_bytes = size
            pull.reply.succeed(page)
        else:
            self._io.counters["dropped.late-page"] += 1

    def _wait_for(self, peer: Neighbour, caller: _Caller, seconds: float) -> Work[_Caller]:
        if not (peer.line.connection or peer.line.is_expected):
            caller.finish("offline")
            return caller
        deadline, pull = self._io.clock + seconds, self._pulls.setdefault(peer, _Pull())
        pull.callers.append(caller)
        pull.wanted.succeed(None)
        self._begin(peer)
        try:
            while not caller.is_done:
                progress, left = caller.progress, deadline - self._io.clock
                yield from self._io.wait(progress, max(min(left, limits.PAGE_SECONDS), 0.0))
                if not (caller.is_done or (progress.is_done and left > 0)):
                    caller.finish("late")
        finally:
            pull.callers.remove(caller)
            self._forget_if_idle(peer, pull)
        return caller

    def _begin(self, peer: Neighbour) -> None:
        if self._followed_hops or peer in self._pulls:
            pull = self._pulls.setdefault(peer, _Pull())
            if not pull.is_running:
                self._io.background(self._run(peer, pull))

    def _interrupt(self, peer: Neighbour) -> None:
        if pull := self._pulls.get(peer):
            pull.known_hops = 0
            pull.reply.succeed("relinked")
            pull.wanted.succeed(None)

    def _forget_if_idle(self, peer: Neighbour, pull: _Pull) -> None:
        if not (pull.is_running or pull.callers) and self._pulls.get(peer) is pull:
            del self._pulls[peer]

    def _run(self, peer: Neighbour, pull: _Pull) -> Work[None]:
        pull.is_running = True
        try:
            yield from self._take_pages(peer, pull)
        finally:
            pull.is_running = False
            self._forget_if_idle(peer, pull)

    def _take_pages(self, peer: Neighbour, pull: _Pull) -> Work[None]:
        """Ask, check and store, for as long as anybody wants this peer's pages."""
        while (connection := peer.line.connection) and self._held.credibility(peer.id):
            # Only a request that is made after a caller came can tell it that there is no more.
            callers, pull.wanted = [one for one in pull.callers if not one.is_done], Pending()
            if not (callers or self._followed_hops):
                break
            try:
                outcome = yield from self._take_page(peer, connection, pull, callers)
            except Error as error:
                outcome, pull.known_hops = _Outcome(rest=_FAILURE_SECONDS), 0
                self._io.report(error)
                for caller in callers:
                    caller.progress.fail(error)
                callers = []
            for caller in list(pull.callers):
                if caller in callers and not outcome.more:
                    caller.finish(outcome.gap)
                else:
                    progress, caller.progress = caller.progress, Pending()
                    progress.succeed(None)
            if outcome.rest and self._followed_hops:
                yield from self._io.wait(pull.wanted, outcome.rest)

    def _take_page(
        self, peer: Neighbour, connection: Connection, pull: _Pull, callers: list[_Caller]
    ) -> Work[_Outcome]:
        held, now = self._held, self._io.time
        if held.has_room_again(peer.id):
            pull.known_hops = 0
            yield from held.change(lambda store: transactions.rewind(store, peer.id, now))
            return _Outcome(more=True)
        asked = [caller.hops for caller in callers if caller.hops]
        state = held.state(peer.id)
        synced_hops = max(asked or [state.synced_hops if state else 0])
        hops = max(self._followed_hops, synced_hops)
        budget = self._refilled(peer, state.budget if state else None)
        if budget.own < 0:
            return _Outcome(gap="incomplete", rest=limits.REFILL_SECONDS)
        state = (state or SyncState(0, now, 0.0, 0.0))._replace(
            budget=budget, synced_hops=synced_hops
        )
        if connection.link.version == 1:
            return (yield from self._sync_page(peer, connection, pull, state, hops, bool(asked)))
        waits = not callers and pull.known_hops == hops
        return (yield from self._follow(peer, connection, pull, state, hops, bool(asked), waits))

    def _refilled(self, peer: Neighbour, budget: Budget | None) -> Budget:
        paid = min(self._unpaid[peer.id], budgets.instalment(budget, self._settings, self._io.time))
        if paid:
            self._unpaid[peer.id] -= paid
        return budgets.refilled(budget, self._settings, self._io.time, paid)

    def _follow(
        self,
        peer: Neighbour,
        connection: Connection,
        pull: _Pull,
        state: SyncState,
        hops: int,
        is_sync: bool,
        waits: bool,
    ) -> Work[_Outcome]:
        io, sources, positions = self._io, self._held.brought_by(peer.id), None
        if pull.known_hops != hops:
            known = list(sources.values())[: limits.AUTHORS]
            positions = write_positions((one.author, one.cursors, one.routes) for one in known)
        budget = budgets.charged(state.budget, len(positions or b""), 0, is_sync)
        credits = max(int(budget.own), 0), max(budgets.relayed_bytes(budget, is_sync), 0)
        request = Follow(io.next_number(), hops, waits, is_sync, *credits, state.epoch, positions)
        pull.known_hops = hops
        page = yield from self._ask(connection, pull, request, state.is_behind)
        if not isinstance(page, FollowPage):
            pull.known_hops = 0
            return _failed(page)

        state = state._replace(hops=hops, budget=self._refilled(peer, budget))
        read = self._intake.read_page(peer.id, request, page, pull.page_bytes, state, sources)
        return (yield from self._store(peer, pull, read, _Outcome(page.more)))

    def _sync_page(
        self,
        peer: Neighbour,
        connection: Connection,
        pull: _Pull,
        state: SyncState,
        hops: int,
        is_sync: bool,
    ) -> Work[_Outcome]:
        """From a peer of protocol 1, which cannot push, and sends in the order of its changes."""
        io = self._io
        # Starting over once a window sheds what the neighbour itself no longer holds.
        if state.hops != hops or io.time - state.started >= self._settings.window or state.epoch:
            state = state._replace(hops=hops, cursor=0, own_cursor=0, started=io.time, epoch=0)
        # Once the budget is spent, a second cursor keeps its own word coming.
        is_deep = hops == 1 or budgets.relayed_bytes(state.budget, is_sync) > 0
        after = state.cursor if is_deep else max(state.cursor, state.own_cursor)
        request = SyncRequest(io.next_number(), after, hops if is_deep else 1)
        page = yield from self._ask(connection, pull, request)
        if not isinstance(page, SyncPage):
            return _failed(page)

        sources = self._held.brought_by(peer.id)
        read = self._intake.read_sync_page(
            peer.id, request, page, pull.page_bytes, state, sources, is_sync
        )
        outcome = _Outcome(rest=limits.RETRY_SECONDS)
        if page.more and page.cursor > after:
            outcome = outcome._replace(more=True, rest=0.0)
        elif page.more:
            outcome = outcome._replace(gap="refused")
        return (yield from self._store(peer, pull, read, outcome))

    def _ask(
        self,
        connection: Connection,
        pull: _Pull,
        request: Follow | SyncRequest,
        is_behind: bool = False,
    ) -> Work[_Reply]:
        def hurry() -> None:
            if not reply.is_done:
                connection.send(Hurry(request.number))

        pull.number, pull.reply = request.number, Pending()
        reply, timer = pull.reply, None
        connection.send(request)
        if isinstance(request, Follow) and request.waits:
            pull.wanted.when_done(hurry)
            if is_behind:  # The next request tells it how far the budget has filled again.
                timer = self._io.after(limits.REFILL_SECONDS, hurry)
        page = yield from reply
        self._io.cancel(timer)
        pull.number = 0
        return page

    def _store(self, peer: Neighbour, pull: _Pull, read: Read, outcome: _Outcome) -> Work[_Outcome]:
        held, credibility = self._held, self._held.credibility(peer.id)
        if credibility is None:
            return outcome
        similarity = held.similarity(peer.id, ())
        state = read.state._replace(time=self._io.time, p=credibility.p, similarity=similarity)
        update = yield from held.change(
            partial(
                transactions.store_page,
                peer_id=peer.id,
                state=state,
                entries=read.news,
                received=read.received,
                window=self._settings.window,
            )
        )
        if update is None or update.has_pruned:
            pull.known_hops = 0
        if update is None:
            return outcome
        if update.holdings:
            yield from held.make_room(peer.id)
        return outcome._replace(
            more=outcome.more or update.has_pruned or held.has_room_again(peer.id),
            gap=outcome.gap or ("incomplete" if held.is_behind(peer.id) else None),
        )


def _failed(reply: _Reply) -> _Outcome:
    if reply == "relinked":
        return _Outcome(more=True)
    return _Outcome(gap="refused", rest=_FAILURE_SECONDS)
