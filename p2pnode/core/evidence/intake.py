"""Reading a peer's page: what in it is sound, and what it has cost."""

from collections.abc import Mapping
from typing import NamedTuple

from p2pnode_protocol import limits
from p2pnode_protocol.codec import pack
from p2pnode_protocol.errors import ProtocolError
from p2pnode_protocol.evaluations import Evaluation, VerifiedEvaluations
from p2pnode_protocol.following import (
    EXCHANGE_BYTES,
    LINK_BYTES,
    Entry,
    accept_entries,
    accept_links,
    is_reweighed,
)
from p2pnode_protocol.messages import Follow, FollowPage, SyncPage, SyncRequest
from p2pnode_protocol.query import accept_reports, report_fields
from p2pnode_protocol.subjects import current_form, is_canonical, is_local_address

from ...store import Source, SyncState
from ..context import Context
from . import budgets, version_1
from .transactions import News


class Read(NamedTuple):
    """A page, ready to be stored."""

    state: SyncState
    news: list[News]
    received: int  # Evaluations.


class Intake:
    """Owns nothing. Whatever is not relayed evidence is charged to the peer's own word."""

    def __init__(
        self, io: Context, node_id: str, shares_local: bool, verified: VerifiedEvaluations
    ) -> None:
        self._io = io
        self._id = node_id
        self._shares_local = shares_local
        self._verified = verified

    def read_page(
        self,
        sender: str,
        request: Follow,
        page: FollowPage,
        page_bytes: int,
        state: SyncState,
        sources: Mapping[str, Source],
    ) -> Read:
        counters, size = self._io.counters, EXCHANGE_BYTES + page_bytes
        entries = accept_entries(
            page.entries, sender=sender, receiver=self._id, hops=request.hops, counters=counters
        )
        before = state.links if request.positions is None else {}
        changes = accept_links(page.links, counters)
        changed = {**before, **changes}
        links = [(relay, weights) for relay, weights in changed.items() if weights]
        relayed = sum(entry.size() for entry in entries if entry.author != sender)
        relayed += LINK_BYTES * sum(is_reweighed(before.get(r), w) for r, w in changes.items())
        if relayed:
            relayed = min(relayed + EXCHANGE_BYTES, size, request.relayed_bytes)
        state = state._replace(
            links=dict(links[: limits.PEERS]),
            budget=budgets.charged(state.budget, size - relayed, relayed, request.is_sync),
            is_behind=page.behind,
            epoch=page.epoch,
            started=0.0,
        )
        news, places = [], limits.AUTHORS - len(sources)
        for entry in entries:
            places -= 1 if entry.author not in sources else -(entry.routes == ())
            if entry.author in sources or places >= 0:
                news.append(News(entry.author, entry.routes, entry.cursors, self._read(entry)))
        counters["follow.news"] += len(page.entries) + len(page.links)
        counters["follow.bytes"] += size + len(request.positions or b"")
        return Read(state, news, sum(len(entry.evaluations) for entry in entries))

    def read_sync_page(
        self,
        sender: str,
        request: SyncRequest,
        page: SyncPage,
        page_bytes: int,
        state: SyncState,
        sources: Mapping[str, Source],
        is_sync: bool,
    ) -> Read:
        counters, size = self._io.counters, EXCHANGE_BYTES + page_bytes
        reports = accept_reports(
            page.reports,
            sender=sender,
            subject=None,
            hops=request.hops - 1,
            above=(self._id,),
            verified=self._verified,
            counters=counters,
        )
        far = [report._replace(path=report.path[1:]) for report in reports if len(report.path) > 1]
        relayed = len(pack(report_fields(far))) if far else 0
        is_deep = request.hops == state.hops
        usable = [report for report in reports if self._is_usable(report.evaluation)]
        news, links = version_1.as_news(usable, sources, state, is_deep and not page.more)
        state = state._replace(
            links=links,
            budget=budgets.charged(state.budget, size - relayed, relayed, is_sync),
            is_behind=not is_deep,
            cursor=page.cursor if is_deep else state.cursor,
            own_cursor=state.own_cursor if is_deep else page.cursor,
        )
        counters["follow.news"] += len(page.reports)
        counters["follow.bytes"] += size
        return Read(state, news, len(page.reports))

    def _read(self, entry: Entry) -> list[Evaluation]:
        evaluations = []
        for signed in entry.evaluations:
            try:
                said = self._verified.read(signed)
                if said.author != entry.author:
                    raise ProtocolError("bad-path")
                if said.author == said.subject:
                    raise ProtocolError("about-itself")
            except ProtocolError as error:
                self._io.counters[f"dropped.{error.reason}"] += 1
            else:
                evaluations.append(said)
        return list(filter(self._is_usable, evaluations))

    def _is_usable(self, said: Evaluation) -> bool:
        """Nobody asked about this subject, and it may end up on a blocklist."""
        subject = said.subject
        is_about_itself = current_form(subject) == said.author
        if (
            is_canonical(subject)
            and not is_about_itself
            and (self._shares_local or not is_local_address(subject))
        ):
            return True
        self._io.counters["dropped.wrong-subject"] += 1
        return False
