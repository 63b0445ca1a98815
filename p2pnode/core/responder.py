"""Answering a peer's query: as a witness, or by forwarding it."""

import logging
from collections.abc import Sequence

from p2pnode_protocol import limits
from p2pnode_protocol.digest import fingerprint
from p2pnode_protocol.errors import Error
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.messages import Answer, Query, Refusal
from p2pnode_protocol.query import (
    Report,
    is_spent,
    is_witness,
    merge_branches,
    report_fields,
)

from ..models.ipbs.paper import link_weight
from .connection import Connection
from .context import Context, Traffic
from .publisher import Publisher
from .roster import Neighbour, Roster
from .searches import Search, Searches

log = logging.getLogger("p2pnode")


class Responder:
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
        elif own := self._publisher.at_hand(query.subject):
            self._respond(connection, asker, query, own, 0.0)
        elif fingerprint(query.subject) in self._publisher.digest:
            self._look_up(connection, asker, query)
        else:
            self._respond(connection, asker, query, None, 0.0)

    def _look_up(self, connection: Connection, asker: Neighbour, query: Query) -> None:
        # Waiting for the disk forwards nothing, so it counts with the queries that have no hops.
        waiting, arrived = asker.allowance.in_flight, self._io.clock
        if waiting[0] >= limits.QUERIES_IN_FLIGHT[0]:
            self._refuse(connection, query, "in-flight")
            return

        def found(own: Evaluation | None) -> None:
            waiting[0] -= 1
            self._respond(connection, asker, query, own, self._io.clock - arrived)

        def failed(error: Error) -> None:
            waiting[0] -= 1
            log.error("%s", error)
            self._refuse(connection, query, "storage")

        waiting[0] += 1
        self._publisher.look_up(query.subject, found, failed)

    def _respond(
        self,
        connection: Connection,
        asker: Neighbour,
        query: Query,
        own: Evaluation | None,
        seconds_spent: float,
    ) -> None:
        if own and not own.ratings and is_spent(own, self._io.time, self._window):
            own = None
        if not query.hops or (own and is_witness(own, self._io.time, self._window)):
            self._answer(connection, query, [Report(own, (), 1.0)] if own else (), True)
            return
        allowance, hops, room = asker.allowance, query.hops, limits.QUERIES_IN_FLIGHT[query.hops]
        if allowance.in_flight[hops] >= room:
            self._refuse(connection, query, "in-flight")
            return
        targets = self._roster.targets(query.subject, hops, asker.id)
        work = len(targets)
        if allowance.forwarded[hops] + work > room * limits.FORWARDED_EACH:
            self._refuse(connection, query, "forwarding")
            return

        def gathered(search: Search) -> None:
            allowance.in_flight[hops] -= 1
            allowance.forwarded[hops] -= work
            reports = merge_branches(own, self._weigh(search)) if own or search.branches else ()
            self._answer(connection, query, reports, not search.gaps)

        allowance.in_flight[hops] += 1
        allowance.forwarded[hops] += work
        seconds = min(query.milliseconds / 1000, limits.QUERY_SECONDS) - seconds_spent
        above = self._id, asker.id
        self._searches.start(
            Search(query.subject, query.categories, targets, above, gathered, allowance), seconds
        )

    def _weigh(self, search: Search) -> list[list[Report]]:
        branches = []
        for peer, reports in search.branches:
            if peer.record:
                sim = peer.similarity(self._publisher.interests, search.categories)
                link = link_weight(peer.record.credibility, sim)
                branches.append([Report(said, path, link * below) for said, path, below in reports])
        return branches

    def _answer(
        self, connection: Connection, query: Query, reports: Sequence[Report], complete: bool
    ) -> None:
        is_peer = connection.peer and connection.peer.record
        if reports and connection.unsent > (limits.BUSY_BYTES if is_peer else limits.MESSAGE_BYTES):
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
