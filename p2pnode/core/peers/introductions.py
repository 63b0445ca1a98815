"""Introductions: a peer offers two of its peers to each other, and each may accept.

Nobody is told of an acceptance. A node that has accepted seeks the other, as it does any peer that
it has no link with, and so the other's address record shows that both have.
"""

import logging
from collections.abc import Callable, Sequence
from typing import TypeVar

from p2pnode_protocol import limits, messages
from p2pnode_protocol.errors import InputError

from ...results import Offer
from ...store import OfferRecord, Store
from ..context import Context
from ..work import Pending, Work, all_of
from . import transactions
from .admission import Admission
from .names import as_peer_name
from .roster import Neighbour, Roster

log = logging.getLogger("p2pnode")

T = TypeVar("T")

_TAKING_SECONDS = 3.0  # For a linked peer to confirm an offer. One that has no room never does.


class Introductions:
    """Owns the offers that wait: for our user's choice, and for our peers to come online."""

    def __init__(
        self,
        io: Context,
        node_id: str,
        roster: Roster,
        admission: Admission,
        offers: Sequence[OfferRecord],
    ) -> None:
        self._io = io
        self._id = node_id
        self._roster = roster
        self._admission = admission
        self._offers = offers
        self._storing: dict[str, int] = {}  # Each peer's messages that wait for the store.
        self._taking: dict[tuple[str, str], Pending[None]] = {}  # By the peer and the node offered.

    def introduce(self, first: str, second: str) -> Work[None]:
        if first == second:
            raise InputError("a peer cannot be introduced to itself: give two peers")
        peers = [self._roster.peers[one] for one in (first, second) if one in self._roster.peers]
        for peer in peers:
            if peer.line.connection and not peer.line.new_link:
                raise InputError(
                    f"peer {peer.line} runs a version that has no introductions: ask it to upgrade"
                )
        now = self._io.time
        yield from self._change(lambda store: transactions.introduce(store, first, second, now))
        for peer in peers:
            self.linked(peer)
        told = [peer.id for peer in peers if peer.line.new_link]
        yield from all_of(self._taken(one, second if one == first else first) for one in told)

    def offers(self) -> list[Offer]:
        return [_describe(offer) for offer in sorted(self._waiting(), key=lambda o: o.expires)]

    def accept(self, node_id: str, name: str | None) -> Work[Offer]:
        now = self._io.time
        offer = yield from self._change(lambda s: transactions.accept_offer(s, node_id, name, now))
        return _describe(offer)

    def decline(self, node_id: str) -> Work[None]:
        now = self._io.time
        return self._change(lambda store: transactions.decline_offer(store, node_id, now))

    def accepted(self) -> list[str]:
        return [offer.node for offer in self._waiting() if offer.is_accepted]

    def complete(self, node_id: str) -> Work[None]:
        """The node that we have accepted has shown that it accepts us."""
        newcomer, now = self._admission.newcomer(node_id), self._io.time
        record = yield from self._change(lambda s: transactions.complete_offer(s, newcomer, now))
        if record and node_id not in self._roster.peers:
            log.info("%s has accepted the introduction too", self._admission.take_in(record).line)

    def peers_changed(self) -> None:
        """Adding or removing a peer ends the offers that concern it."""
        peers = self._roster.peers
        self._offers = [
            offer
            for offer in self._offers
            if offer.peer in peers and offer.is_ours == (offer.node in peers)
        ]

    def linked(self, peer: Neighbour) -> None:
        for offer in self._offers:
            is_due = offer.is_ours and offer.peer == peer.id and offer.expires > self._io.time
            if is_due and (link := peer.line.new_link):
                link.send(messages.Offer(offer.node, offer.name))

    def on_offer(self, peer: Neighbour, message: messages.Offer) -> Work[None]:
        now, name = self._io.time, as_peer_name(message.name)
        offer = OfferRecord(peer.id, message.node, False, name, now + limits.OFFER_SECONDS)
        is_sound = peer.record and message.node not in (self._id, peer.id)
        count = len(self._offers)
        if not (
            is_sound
            and (yield from self._for(peer, lambda s: transactions.take_offer(s, offer, now)))
        ):
            self._io.counters["dropped.offer"] += 1
            return
        if len(self._offers) > count:
            log.info("%s introduces %s: see `p2pnode peer offers`", peer.line, offer.node[:8])
        if link := peer.line.new_link:
            link.send(messages.OfferTaken(offer.node))

    def on_taken(self, peer: Neighbour, message: messages.OfferTaken) -> Work[None]:
        if told := [one for one in self._offers if one[:3] == (peer.id, message.node, True)]:
            yield from self._for(peer, lambda store: store.delete_offer(told[0]))
        if taking := self._taking.get((peer.id, message.node)):
            taking.succeed(None)

    def _taken(self, peer_id: str, node_id: str) -> Work[None]:
        """So that the peer can accept as soon as our user says that it was offered."""
        taking = self._taking.setdefault((peer_id, node_id), Pending())
        yield from self._io.wait(taking, _TAKING_SECONDS)
        self._taking.pop((peer_id, node_id), None)

    def _waiting(self) -> list[OfferRecord]:
        return [one for one in self._offers if not one.is_ours and one.expires > self._io.time]

    def _for(self, peer: Neighbour, transaction: Callable[[Store], T]) -> Work[T | None]:
        """At a peer's bidding, so within a bound."""
        if self._storing.get(peer.id, 0) >= 2 * limits.OFFERS:
            return None
        self._storing[peer.id] = self._storing.get(peer.id, 0) + 1
        try:
            return (yield from self._change(transaction))
        finally:
            self._storing[peer.id] -= 1

    def _change(self, transaction: Callable[[Store], T]) -> Work[T]:
        result, self._offers = yield from self._io.store(lambda s: (transaction(s), s.offers()))
        return result


def _describe(offer: OfferRecord) -> Offer:
    return Offer(offer.node, offer.name, offer.peer, offer.expires, offer.is_accepted)
