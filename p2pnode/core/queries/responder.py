"""Answering a peer's query: as a witness, or by forwarding it."""

import logging
from collections.abc import Sequence

from p2pnode_protocol import limits
from p2pnode_protocol.digest import fingerprint
from p2pnode_protocol.errors import Error
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.messages import Answer, Query, Refusal
from p2pnode_protocol.query import Report, is_spent, is_witness, merge_branches, report_fields

from ..context import Context, Traffic
from ..links.connection import Connection
from ..peers.roster import Neighbour, Roster
from ..work import Work
from .publisher import Publisher
from .searches import Search, Searches

log = logging.getLogger("p2pnode")


class Responder:
    """Owns nothing: it turns one query into one answer or refusal."""

    def __init__(
        self,
        io: Context,
        node_id: str,
        window: float,
        roster: Roster,
        publisher: Publisher,
        searches: Searches,
    ) -> None:
        self._io = io
        self._id = node_id
        self._window = window
        self._roster = roster
        self._publisher = publisher
        self._searches = searches

    def on_query(self, connection: Connection, asker: Neighbour, query: Query) -> None:
        io, allowance = self._io, asker.allowance
        io.counters["queries.received"] += 1
        if query.hops >= limits.HOPS:
            self._refuse(connection, query, "hops")
        elif not allowance.take_query(io.clock):
            self._refuse(connection, query, "rate")
        elif query.subject == self._id:
            self._answer(connection, query, (), True)
        else:
            own = self._publisher.at_hand(query.subject)
            is_stored = own is None and fingerprint(query.subject) in self._publisher.digest
            # Most queries end here, with nothing to wait for.
            if is_stored or not self._answer_alone(connection, query, own):
                io.background(self._respond(connection, asker, query, own, is_stored))

    def _respond(
        self,
        connection: Connection,
        asker: Neighbour,
        query: Query,
        own: Evaluation | None,
        is_stored: bool,
    ) -> Work[None]:
        allowance, hops, arrived = asker.allowance, query.hops, self._io.clock
        if is_stored:
            # Waiting for the disk forwards nothing, so it counts with the queries with no hops.
            if not allowance.take_wait(0):
                return self._refuse(connection, query, "in-flight")
            try:
                own = yield from self._publisher.look_up(query.subject)
            except Error as error:
                log.error("%s", error)
                return self._refuse(connection, query, "storage")
            finally:
                allowance.end_wait(0)
            if self._answer_alone(connection, query, own):
                return None
        if not allowance.has_room(hops):
            return self._refuse(connection, query, "in-flight")
        targets = self._roster.targets(query.subject, hops, asker.id)
        forwarded = len(targets)
        if not allowance.take_wait(hops, forwarded):
            return self._refuse(connection, query, "forwarding")
        seconds = min(query.milliseconds / 1000, limits.QUERY_SECONDS) - (self._io.clock - arrived)
        above, skips = (self._id, asker.id), query.skips and query.guarded
        search = Search(
            query.subject, query.categories, query.guarded, targets, above, allowance, skips
        )
        self._searches.start(search, seconds)
        yield from search
        allowance.end_wait(hops, forwarded)
        own = self._unspent(own)
        reports = merge_branches(own, self._weigh(search)) if own or search.branches else ()
        return self._answer(connection, query, reports, not search.gaps)

    def _answer_alone(self, connection: Connection, query: Query, own: Evaluation | None) -> bool:
        """Rule 2: answer without forwarding, if that is right."""
        if query.hops and (
            query.guarded or not (own and is_witness(own, self._io.time, self._window))
        ):
            return False
        if own and not own.ratings:
            own = self._unspent(own)
        self._answer(connection, query, [Report(own, (), 1.0)] if own else (), True)
        return True

    def _unspent(self, own: Evaluation | None) -> Evaluation | None:
        return None if own and is_spent(own, self._io.time, self._window) else own

    def _weigh(self, search: Search) -> list[list[Report]]:
        branches, roster = [], self._roster
        unheard, muted = (roster.unheard, roster.muted) if search.is_guarded else ((), ())
        for peer, reports in search.branches:
            if peer.record:
                sim = peer.similarity(self._publisher.interests, search.categories)
                weights = peer.shared_weights(sim)
                link = weights.guarded if search.is_guarded else weights.paper
                branches.append(
                    [
                        Report(
                            said,
                            path,
                            0.0 if said.author in unheard or said.author in muted else link * below,
                        )
                        for said, path, below in reports
                    ]
                )
        return branches

    def _answer(
        self, connection: Connection, query: Query, reports: Sequence[Report], complete: bool
    ) -> None:
        most_unsent = limits.BUSY_BYTES if connection.is_peer else limits.MESSAGE_BYTES
        if reports and connection.unsent > most_unsent:
            self._refuse(connection, query, "backlog")
            return
        connection.send(Answer(query.number, complete, report_fields(reports) if reports else ()))
        if watch := self._io.watch:
            witnesses = tuple(report.evaluation.author for report in reports)
            asker = connection.link.peer_id
            watch(Traffic(self._io.time, "answer", self._id, asker, query.subject, 0, witnesses))

    def _refuse(self, connection: Connection, query: Query, reason: str) -> None:
        self._io.counters[f"refused.{reason}"] += 1
        connection.send(Refusal(query.number, reason))
