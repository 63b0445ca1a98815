"""The one door: a method for each thing that a driver or a caller can do to a node."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from p2pnode_protocol import limits, messages
from p2pnode_protocol.addresses import Endpoint, format_address
from p2pnode_protocol.channel import NoiseChannel
from p2pnode_protocol.errors import InputError, ProtocolError
from p2pnode_protocol.evaluations import Evaluation, VerifiedEvaluations
from p2pnode_protocol.identity import Identity, is_node_id
from p2pnode_protocol.invitations import Invitation
from p2pnode_protocol.rating_fields import check_rating
from p2pnode_protocol.ratings import Rating
from p2pnode_protocol.subjects import Network, as_typed

from ..models.ipbs.credibility import NEWCOMER
from ..results import (
    Advised,
    Assessment,
    Changes,
    Checkup,
    Feed,
    Heard,
    Offer,
    Peer,
    Status,
    Synced,
)
from ..settings import Settings
from ..store import PeerRecord
from .context import Context
from .evidence.dossiers import Dossiers
from .evidence.followers import Followers
from .evidence.following import Following
from .evidence.held import Held
from .evidence.transactions import Update
from .links.connection import Connection
from .links.connections import ChannelMaker, Connections
from .links.line import Line
from .links.links import Links
from .links.warnings import about_node
from .lists.feeds import Feeds
from .lists.listings import Listings
from .peers.admission import Admission
from .peers.introductions import Introductions
from .peers.roster import Neighbour, Roster
from .queries.horizons import Horizons
from .queries.publisher import Publisher
from .queries.responder import Responder
from .queries.searches import Searches
from .ratings.ledger import Ledger
from .ratings.reminders import Reminders
from .ratings.signing import Change
from .reach.reach import Reach
from .reach.whereabouts import Whereabouts
from .snapshot import Snapshot
from .verdicts.assessor import Assessor
from .verdicts.changes import VerdictChanges
from .verdicts.grouping import Groups, group_addresses
from .verdicts.questions import pose
from .work import Work, all_of, at_once, start


class Core:
    """Owns the rooms, and wires them together. It has no state of its own, and shows none.

    A method that returns `Work` is one of `Node`'s calls, and fails as that says.
    """

    def __init__(
        self,
        io: Context,
        identity: Identity,
        settings: Settings,
        snapshot: Snapshot,
        make_channel: ChannelMaker = NoiseChannel,
        verified: VerifiedEvaluations | None = None,
        whereabouts: Whereabouts | None = None,
    ) -> None:
        self._io = io
        self._id = node_id = identity.id
        self._settings = settings
        verified = verified or VerifiedEvaluations()
        connections = Connections(io, identity, make_channel, self.receive, self._on_clock_jump)
        self._connections = connections
        self._links = links = Links(io, node_id, connections, self._on_linked, self._on_lost)
        self._roster = roster = Roster(io, links)
        admission = Admission(io, node_id, settings, roster, connections, links, self._on_added)
        self._admission = admission
        self._introductions = Introductions(io, node_id, roster, admission, snapshot.offers)
        self._reach = Reach(
            *(io, identity, settings, connections, links, roster),
            *(admission, self._introductions, snapshot.contacts),
        )
        self._horizons = horizons = Horizons(io, settings, roster)
        self._searches = searches = Searches(io, verified, horizons)
        self._publisher = publisher = Publisher(
            io, identity, settings, snapshot.digest, snapshot.interests
        )
        self._responder = Responder(io, node_id, settings.window, roster, publisher, searches)
        self._dossiers = dossiers = Dossiers(io, settings.window, self._on_prune)
        self._held = held = Held(io, settings, roster, publisher, snapshot, self._on_held)
        self._following = Following(io, node_id, settings, roster, held, verified, horizons.unpaid)
        self._followers = Followers(
            io,
            node_id,
            settings.share_local_addresses,
            held,
            snapshot.epoch,
            horizons.scouts.on_shortage,
        )
        self._ledger = ledger = Ledger(
            io, identity, settings, roster, publisher, dossiers, snapshot, self._on_dealing
        )
        self._reminders = Reminders(io, node_id, roster, held, ledger, self._followers.start_over)
        ranges = {record.name: ranges for record, ranges in snapshot.feeds}
        self._listings = listings = Listings(
            io, settings.ageing, ranges, snapshot.allowed, self._reach.own_addresses, self._on_lists
        )
        self._feeds = Feeds(
            io, settings.feed_interval, listings, [one for one, _ in snapshot.feeds]
        )
        self._assessor = Assessor(
            io, node_id, settings, roster, searches, dossiers, held, ledger, listings
        )
        self._changes = VerdictChanges(io, settings, self._assessor, held)
        roster.load(snapshot.peers)
        self._reach.start(snapshot.contacts, whereabouts or Whereabouts())

    # For the driver.

    def start(self) -> None:
        """Begin to dial peers, and to sync if that is set."""
        self._io.background(self._ledger.respell())
        self.dial()
        if interval := self._settings.sync_interval:
            self._io.background(self._following.keep_synced(interval))

    def keep_feeds_fresh(self) -> None:
        self._feeds.start()

    def dial(self) -> None:
        """Dial and seek every unlinked peer now."""
        self._links.start_dialling()
        self._reach.flush()

    def move(self, whereabouts: Whereabouts) -> None:
        """The machine's addresses, or the router's answer, have changed."""
        self._reach.move(whereabouts)

    def endpoint(self) -> Endpoint | None:
        """Where other nodes can best dial this one."""
        return self._reach.endpoint()

    def stop(self) -> None:
        """Say goodbye on every connection, and dial no more."""
        self._links.stop_dialling()
        self._connections.stop()

    def accept(self, remote: str | None = None) -> Connection:
        """Somebody has dialled this node, from that host."""
        return self._connections.accept(remote)

    def receive(self, connection: Connection, data: bytes) -> None:
        """Take bytes from the network. Whatever they hold can end only this connection."""
        if connection.closed:
            return
        try:
            for message in connection.receive(data, self._io.clock):
                if message is None:
                    self._io.counters["dropped.unknown-type"] += 1
                elif connection.is_link:
                    peer = self._roster.neighbours[connection.link.peer_id]
                    self._on_message(connection, peer, message)
                else:
                    self._on_unlinked(connection, message)
                if connection.closed:
                    return
                if connection.unsent > limits.STRANGER_BYTES and (
                    connection.unsent > limits.QUEUED_BYTES or not connection.is_peer
                ):
                    raise ProtocolError("not-reading")
        except ProtocolError as error:
            self._io.counters[f"closed.{error.reason}"] += 1
            self._connections.close(connection, error.reason)
        if not connection.link.is_open:
            connection.flush()  # The handshake's own records are not frames.

    def close(self, connection: Connection, reason: str, *, say_why: bool = False) -> None:
        """The connection has broken, or is to be ended."""
        self._connections.close(connection, reason, say_why=say_why)

    def take_output(self) -> tuple[Sequence[Connection], Sequence[Connection]]:
        """The connections to dial, and those that have bytes to send or have closed."""
        return self._connections.take_output()

    def open_sockets(self) -> list[Connection]:
        """The links and circuits that the driver carries."""
        return self._connections.kept_on_sockets()

    def open_links(self) -> list[Connection | None]:
        """One for each peer: None where it has no link."""
        return [peer.line.connection for peer in self._roster.peers.values()]

    # For a testnet, which makes nodes lie and makes twins of them.

    def publish(self, evaluation: Evaluation) -> None:
        """Make this the node's word on its subject, whatever its history says."""
        self._io.background(self._ledger.publish(evaluation))

    def take_lessons(
        self, peers: Sequence[PeerRecord], standings: Sequence[Mapping[str, float]]
    ) -> None:
        """Go by another node's credibilities from now on, in memory only."""
        self._ledger.take_lessons(peers, standings)
        self._on_weights(self._held.by_author)

    # For `Node`.

    def assess(self, subject: str, *terms: Any) -> Work[Assessment]:
        """`terms` are the further arguments of `pose`."""
        question = pose(self._settings, subject, *terms)
        if not question.hops:
            return self._assessor.recall(question)
        return self._assessor.assess(question, self._changes.note)

    def assess_many(
        self, subjects: Mapping[str, tuple[str, ...]], *terms: Any
    ) -> Work[list[Assessment]]:
        """Each subject with its spellings as typed."""
        return all_of(self.assess(subject, typed, *terms) for subject, typed in subjects.items())

    def recall(self, subjects: Sequence[str], model: str | None) -> Work[list[Assessment]]:
        self._io.counters["progress.recall"] += len(subjects)
        return all_of(self.assess(subject, (), (), 0, model) for subject in subjects)

    def subjects(self, prefix: str) -> Work[list[str]]:
        return iter(
            self._io.store(lambda store: store.subjects(prefix), durable=False, is_long=True)
        )

    def group_addresses(self, model: str | None) -> Work[Groups]:
        name, decay, now = model or self._settings.model, self._settings.ageing, self._io.time
        feeds = self._listings.ranges.values()
        return iter(
            self._io.store(
                lambda s: group_addresses(s, name, decay, now, feeds), durable=False, is_long=True
            )
        )

    def sync(self, hops: int | None, seconds: float) -> Work[Synced]:
        self._dossiers.tidy()
        return self._following.sync(hops or self._settings.sync_hops, seconds)

    def next_changes(self, after: int | None, seconds: float) -> Work[Changes]:
        return self._changes.next_changes(after, seconds)

    def record(
        self, subject: str, score: float, time: float | None, **details: Any
    ) -> Work[Rating]:
        rating = check_rating(subject, score, self._io.time if time is None else time, **details)
        return self._ledger.record(rating, as_typed(subject, rating.subject))

    def undo(self, subject: str | None) -> Work[Rating]:
        return self._ledger.undo(subject)

    def heard(self, text: str, limit: int) -> Work[list[Heard]]:
        return self._held.browse(text, limit)

    def find_nodes(self, prefix: str) -> Work[list[str]]:
        stored = yield from self._io.read(lambda s: s.seen_authors(prefix) + s.subjects(prefix))
        known = {self._id, *self._roster.peers, *self._held.nodes(), *filter(is_node_id, stored)}
        return sorted(node for node in known if node.startswith(prefix))

    def retract(self, subject: str) -> Work[int]:
        return self._ledger.retract(subject)

    def import_ratings(self, ratings: Sequence[object]) -> Work[int]:
        return self._ledger.import_ratings(ratings)

    def history(self, subject: str | None) -> Work[list[Rating]]:
        return iter(
            self._io.store(
                lambda store: store.ratings(subject), durable=False, is_long=subject is None
            )
        )

    def set_interests(self, interests: Mapping[str, float]) -> Work[None]:
        yield from self._publisher.set_interests(interests)
        self._on_weights()

    def interests(self) -> Work[dict[str, float]]:
        return at_once(dict(self._publisher.interests))

    def add_peer(
        self, peer_id: str, endpoint: Endpoint | None, name: str | None, consult: bool
    ) -> Work[Peer]:
        yield from self._admission.add_peer(peer_id, endpoint, name, consult)
        if not consult:
            yield from self._held.forget_peers()
            self._on_weights()
        return self._describe(peer_id)

    def set_peer(self, peer_id: str, name: str | None, volume: float | None) -> Work[Peer]:
        yield from self._admission.set_peer(peer_id, name, volume)
        self._on_weights([peer_id])
        return self._describe(peer_id)

    def track_record(self, peer_id: str) -> Work[list[Advised]]:
        return self._ledger.track_record(peer_id)

    def remove_peer(self, peer_id: str) -> Work[None]:
        line = yield from self._admission.remove_peer(peer_id)
        self._introductions.peers_changed()
        self._reach.removed(line)
        self._horizons.peer_removed(peer_id)
        yield from self._held.forget_peers()
        self._on_weights()

    def introduce(self, first: str, second: str) -> Work[None]:
        return self._introductions.introduce(first, second)

    def offers(self) -> Work[list[Offer]]:
        return at_once(self._introductions.offers())

    def accept_offer(self, node_id: str, name: str | None) -> Work[Offer]:
        offer = yield from self._introductions.accept(node_id, name)
        self._reach.offers_changed()
        return offer

    def decline_offer(self, node_id: str) -> Work[None]:
        yield from self._introductions.decline(node_id)
        self._reach.offers_changed()

    def separate_peer(self, peer_id: str) -> Work[Peer]:
        yield from self._admission.separate_peer(peer_id)
        self._on_weights()
        return self._describe(peer_id)

    def peers(self) -> Work[list[Peer]]:
        return at_once(list(map(self._describe, self._roster.peers)))

    def reach_peers(self, seconds: float) -> Work[list[Peer]]:
        def reach() -> Work[None]:
            lines = [peer.line for peer in self._roster.peers.values()]
            yield from all_of(iter(self._links.reach(line)) for line in lines)
            yield from self._reminders.finish()

        self.dial()
        deadline = self._io.clock + seconds
        reached = start(reach())
        yield from self._io.wait(reached, seconds)
        if deadline > self._io.clock:
            yield from self._following.catch_up(deadline - self._io.clock)
        return (yield from self.peers())

    def invite(self, endpoint: Endpoint | None, name: str | None, seconds: float) -> Work[str]:
        return self._reach.invitations.invite(endpoint, name, seconds)

    def join(self, invitation: Invitation, name: str | None) -> Work[Peer]:
        return self._describe((yield from self._reach.invitations.join(invitation, name)))

    def add_feed(self, source: str, name: str, is_named: bool) -> Work[Feed]:
        return self._feeds.add(source, name, is_named)

    def feeds(self) -> Work[list[Feed]]:
        return self._feeds.describe()

    def refresh_feeds(self, name: str | None) -> Work[list[Feed]]:
        return self._feeds.refresh(name)

    def remove_feed(self, name: str) -> Work[None]:
        return self._feeds.remove(name)

    def listed(self) -> Work[list[tuple[str, str, str]]]:
        return self._listings.standing()

    def allow(self, network: Network) -> Work[list[str]]:
        return self._feeds.allow(network)

    def disallow(self, network: Network) -> Work[list[str]]:
        return self._feeds.allow(network, is_allowed=False)

    def allowed(self) -> Work[list[str]]:
        return self._feeds.allow(None)

    def doctor(self) -> Work[Checkup]:
        return self._reach.check_up()

    def status(self) -> Work[Status]:
        ratings = yield from self._io.read(lambda store: store.count_ratings())
        links = self.open_links()
        return Status(
            id=self._id,
            address=format_address(self._id, self.endpoint()),
            open=self._settings.open,
            peers=len(links),
            connected=len(links) - links.count(None),
            ratings=ratings,
            counters=dict(sorted(self._io.counters.items())),
            block_budget=self._settings.block_budget,
            relayed_block_budget=self._settings.relayed_block_budget,
            warnings=about_node(
                [peer.line for peer in self._roster.peers.values()], self._io.clock
            ),
            router=self._reach.router(),
            addresses=self._reach.own_addresses(),
            clients=self._io.clients,
        )

    # Between the rooms.

    def _describe(self, peer_id: str) -> Peer:
        if peer_id not in self._roster.peers:
            raise InputError(f"{peer_id} has just been removed")
        standing, held = self._ledger.standings.get(peer_id, NEWCOMER), self._held
        return self._roster.describe(
            peer_id, held.is_behind(peer_id), held.similarity(peer_id, ()), standing
        )

    def _on_linked(self, line: Line) -> None:
        peer = self._roster.linked(line)
        self._reach.linked(line)
        self._introductions.linked(peer)
        self._searches.linked(peer)
        self._followers.unlinked(peer)
        self._reminders.linked(peer)
        self._following.linked(peer)
        self._horizons.peer_changed(peer)

    def _on_lost(self, line: Line) -> None:
        peer = self._roster.lost(line)
        self._reach.lost(line)
        self._searches.lost(peer)
        self._followers.unlinked(peer)
        self._reminders.lost(peer)
        self._following.lost(peer)
        self._horizons.peer_changed(peer)

    def _on_added(self, peer: Neighbour) -> None:
        if connection := peer.line.connection:
            self._publisher.promote(connection)
        self._introductions.peers_changed()
        self._reach.added(peer.line)
        self._following.added(peer)
        self._horizons.peer_changed(peer)
        if peer.id in self._roster.head_ids:
            self._on_weights()
        self._assessor.weights_changed()

    def _on_lists(self) -> None:
        self._assessor.weights_changed()
        self._changes.lists_changed()

    def _on_clock_jump(self) -> None:
        self._links.on_clock_jump()

    def _on_weights(self, authors: Iterable[str] = ()) -> None:
        """A credibility, a similarity, the set of peers or these authors' records have changed."""
        self._assessor.weights_changed()
        self._followers.held_changed(authors)
        self._changes.recheck_all()

    def _on_subjects(self, subjects: Sequence[str]) -> None:
        """Own or held evaluations of these have changed."""
        if len(subjects) > limits.MANY_CHANGES:
            self._dossiers.forget_all()
        for subject in subjects if len(subjects) <= limits.MANY_CHANGES else ():
            self._dossiers.forget(subject)
            self._dossiers.forget(subject.casefold())
        if subjects:
            self._assessor.evidence_changed()
            self._changes.recheck(subjects)

    def _on_held(self, update: Update) -> None:
        self._on_subjects(update.subjects)
        self._assessor.weights_changed()
        authors = [*update.holdings, *(author for _, author in update.sources)]
        if update.is_rerouted:
            authors += [a for peer_id in update.states for a in self._held.brought_by(peer_id)]
            self._changes.recheck_all()
        self._followers.held_changed(authors)
        self._dossiers.tidy()

    def _on_dealing(self, change: Change) -> None:
        self._on_subjects(change.subjects)
        if change.marks or self._publisher.publish(change.evaluations):
            self._followers.own_word_changed()
        if change.held and change.held.holdings:
            self._held.apply(change.held)
        if change.has_lessons:
            self._on_weights(change.lessons.shared_standings)

    def _on_prune(self, before: float) -> None:
        self._io.background(self._held.forget_peers(before, self._following.live()))

    def _on_unlinked(self, connection: Connection, message: messages.Message) -> None:
        """On a connection that is still opening, or is an errand's."""
        if type(message) is messages.Goodbye:
            self.close(connection, message.reason)
        elif connection.attendant:
            connection.attendant.on_message(connection, message)
        elif type(message) is messages.Hello and not connection.link.is_open:
            self._reach.on_hello(connection, message)
        else:
            raise ProtocolError("out-of-turn", type(message).__name__)

    def _on_message(
        self, connection: Connection, peer: Neighbour, message: messages.Message
    ) -> None:
        # The commonest come first, and `type() is` costs a third of a class pattern.
        if type(message) is messages.Query:
            self._responder.on_query(connection, peer, message)
        elif type(message) is messages.Answer:
            self._searches.on_answer(peer, message)
        elif type(message) is messages.DigestPage:
            self._horizons.on_digest(self._roster.on_digest(peer, message))
        elif type(message) is messages.Horizon:
            self._horizons.on_horizon(peer, message)
        elif type(message) is messages.Scout:
            self._horizons.scouts.on_scout(connection, peer, message)
        elif type(message) is messages.Interests:
            if self._roster.on_interests(peer, message) and self._publisher.interests:
                self._on_weights()
        elif type(message) is messages.Refusal:
            self._searches.on_refusal(peer, message)
            self._following.on_refusal(peer, message)
            self._reminders.on_refusal(peer, message)
            self._reach.on_refusal(peer.line, message)
        elif type(message) is messages.SyncRequest:
            self._io.background(self._followers.serve_version_1(connection, peer, message))
        elif type(message) is messages.Follow:
            self._followers.on_follow(connection, peer, message)
        elif type(message) is messages.Hurry:
            self._followers.on_hurry(peer, message)
        elif type(message) is messages.FollowPage or type(message) is messages.SyncPage:
            self._following.on_page(peer, message, connection.link.frame_bytes)
        elif type(message) is messages.Remind:
            self._io.background(self._reminders.serve(connection, peer, message))
        elif type(message) is messages.Reminder:
            self._reminders.on_reminder(peer, message)
        elif type(message) is messages.Subscribe:
            self._publisher.subscribe(connection, with_digest=peer.record is not None)
        elif type(message) is messages.Ping:
            connection.send(messages.Pong(message.number))
        elif type(message) is messages.Pong:
            self._links.on_pong(peer.line, message.number)
        elif type(message) is messages.Clock:
            self._links.on_clock(peer.line, message)
        elif type(message) is messages.Cloned:
            self._links.on_cloned(peer.line)
        elif type(message) is messages.Goodbye:
            self.close(connection, message.reason)
        elif type(message) is messages.Offer:
            self._io.background(self._introductions.on_offer(peer, message))
        elif type(message) is messages.OfferTaken:
            self._io.background(self._introductions.on_taken(peer, message))
        else:
            self._reach.on_message(connection, peer.line, message)
