"""Asking the neighbours about a subject and gathering what returns, for ourselves or a peer."""

import math

from p2pnode_protocol import limits
from p2pnode_protocol.evaluations import VerifiedEvaluations
from p2pnode_protocol.messages import Answer, Query, Refusal, encode_frame
from p2pnode_protocol.query import TIME_SHARE, Report, accept_reports, best_reports

from ...results import Gap, GapReason
from ..context import Context, Timer, Traffic
from ..peers.allowance import Allowance
from ..peers.roster import Neighbour
from ..work import Pending
from .horizons import Horizons


class Search(Pending[None]):
    """One question's way through the neighbours: wait for it, then read its branches and gaps.

    Searches are never merged or dropped for resembling each other (rule 7).
    """

    __slots__ = (
        "above",
        "allowance",
        "branches",
        "categories",
        "gaps",
        "held",
        "is_guarded",
        "skips",
        "subject",
        "timer",
        "waiting",
    )

    def __init__(
        self,
        subject: str,
        categories: tuple[str, ...],
        is_guarded: bool,
        targets: dict[Neighbour, int],
        above: tuple[str, ...],
        allowance: Allowance | None = None,
        skips: bool = False,
    ) -> None:
        super().__init__()
        self.allowance = allowance  # The asker's, unless the question is our own.
        self.held = 0
        self.subject = subject
        self.categories = categories
        self.is_guarded = is_guarded
        self.skips = skips  # Whether branches that can hold no witness are left out.
        self.waiting = targets  # With the hops left to each.
        self.above = above  # This node, and the one that asked it.
        self.branches: list[tuple[Neighbour, list[Report]]] = []
        self.gaps: list[Gap] = []
        self.timer: Timer = []


class Searches:
    """Owns the searches under way."""

    def __init__(self, io: Context, verified: VerifiedEvaluations, horizons: Horizons) -> None:
        self._io = io
        self._horizons = horizons
        self._verified = verified
        self._open: dict[int, Search] = {}

    def start(self, search: Search, seconds: float) -> None:
        if search.skips:
            search.waiting = self._horizons.prune(search.waiting, search.subject)
        most_unsent = limits.CONGESTED_BYTES if search.allowance else math.inf
        for peer in list(search.waiting):
            connection = peer.line.connection
            if connection is None and not peer.line.is_expected:
                search.gaps.append(Gap(peer.id, "offline"))
            elif seconds <= 0 or (connection and connection.unsent > most_unsent):
                search.gaps.append(Gap(peer.id, "late"))
            else:
                continue
            del search.waiting[peer]
        if not search.waiting:
            search.succeed(None)
            return
        number = self._io.next_number()
        self._open[number] = search
        search.timer = self._io.after(seconds, lambda: self._expire(number))
        self._send(number, search, search.waiting)

    def on_answer(self, peer: Neighbour, answer: Answer) -> None:
        search = self._open.get(answer.number)
        if search is None or peer not in search.waiting:
            self._io.counters["dropped.late-answer"] += 1
            return
        if answer.reports:
            reports = accept_reports(
                answer.reports,
                sender=peer.id,
                subject=search.subject,
                hops=search.waiting[peer],
                above=search.above,
                verified=self._verified,
                counters=self._io.counters,
            )
            if len(reports) > 1:
                reports = list(best_reports(reports).values())
            if search.allowance and len(search.waiting) > 1:
                size = sum([len(report.evaluation.signed) for report in reports])
                if not search.allowance.take_bytes(size):
                    self._io.counters["dropped.too-much-held"] += 1
                    self._end_branch(answer.number, search, peer, "incomplete")
                    return
                search.held += size
            if reports:
                search.branches.append((peer, reports))
        self._end_branch(answer.number, search, peer, None if answer.complete else "incomplete")

    def on_refusal(self, peer: Neighbour, refusal: Refusal) -> None:
        search = self._open.get(refusal.number)
        if search and peer in search.waiting:
            self._end_branch(refusal.number, search, peer, "refused")

    def linked(self, peer: Neighbour) -> None:
        """Ask what was waiting for this link, or was lost with the one that it replaces."""
        for number, search in self._open.items():
            if peer in search.waiting:
                self._send(number, search, {peer: search.waiting[peer]})

    def lost(self, peer: Neighbour) -> None:
        for number, search in list(self._open.items()):
            if peer in search.waiting:
                self._end_branch(number, search, peer, "offline")

    def _send(self, number: int, search: Search, targets: dict[Neighbour, int]) -> None:
        io, subject = self._io, search.subject
        seconds = min(search.timer[0] - io.clock, limits.QUERY_SECONDS)
        milliseconds = max(int(seconds * TIME_SHARE * 1000), 0)
        frames: dict[int, bytes] = {}
        sent = 0
        for peer, hops in targets.items():
            if connection := peer.line.connection:
                if hops not in frames:
                    query = Query(
                        *(number, subject, search.categories, hops, milliseconds),
                        *(search.is_guarded, search.skips),
                    )
                    frames[hops] = encode_frame(query)
                connection.send_frame(frames[hops])
                sent += 1
                if io.watch:
                    io.watch(Traffic(io.time, "query", search.above[0], peer.id, subject, hops, ()))
        io.counters["queries.sent"] += sent

    def _expire(self, number: int) -> None:
        search = self._open[number]
        for peer in list(search.waiting):
            self._end_branch(number, search, peer, "late")

    def _end_branch(
        self, number: int, search: Search, peer: Neighbour, gap: GapReason | None
    ) -> None:
        del search.waiting[peer]
        if gap:
            search.gaps.append(Gap(peer.id, gap))
        if not search.waiting:
            del self._open[number]
            self._io.cancel(search.timer)
            if search.allowance:
                search.allowance.end_bytes(search.held)
            search.succeed(None)
