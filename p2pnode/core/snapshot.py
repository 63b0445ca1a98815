"""What a core starts from."""

from collections.abc import Sequence
from typing import NamedTuple

from p2pnode_protocol.digest import Digest
from p2pnode_protocol.evaluations import sequence_at
from p2pnode_protocol.subjects import Network

from ..files.ranges import Ranges
from ..models.ipbs.credibility import Outcomes
from ..settings import Settings
from ..store import Contact, FeedRecord, Holding, OfferRecord, PeerRecord, Source, Store, SyncState


class Snapshot(NamedTuple):
    """What a node reads from its store before it starts."""

    peers: list[PeerRecord]
    interests: dict[str, float]
    digest: Digest
    outcomes: Outcomes
    standings: dict[str, float]
    shared_standings: dict[str, float]
    has_old_forms: bool
    epoch: int
    sync_states: dict[str, SyncState]
    sources: list[Source]
    holdings: dict[str, Holding]
    contacts: list[Contact]
    offers: list[OfferRecord]
    feeds: list[tuple[FeedRecord, Ranges]]  # Each record without its ranges.
    allowed: Sequence[Network] = ()  # The driver adds the allow-list, if there are feeds.

    @classmethod
    def load(cls, store: Store, settings: Settings, now: float) -> "Snapshot":
        if not store.epoch():  # It has been restored.
            begin_epoch(store, now)
        fingerprints = store.fingerprints(
            local=settings.share_local_addresses, retracted_after=now - settings.window
        )
        return cls(
            store.peers(),
            store.interests(),
            Digest.of(fingerprints),
            store.outcomes(),
            store.standings(),
            store.standings(is_shared=True),
            bool(store.forms()),
            store.epoch(),
            {peer: state for peer in store.synced_peers() if (state := store.sync_state(peer))},
            store.sources(),
            store.holdings(),
            store.contacts(),
            store.offers(),
            [(one._replace(ranges=b""), Ranges.unpack(one.ranges)) for one in store.feeds()],
        )


def begin_epoch(store: Store, now: float) -> int:
    """The store has gone back in time: followers start over, and peers remind us of our word."""
    epoch = max(sequence_at(now), store.epoch() + 1)
    store.put_epoch(epoch)
    store.clear_amendments()  # They may be older than what peers hold.
    for peer in store.peers():
        store.put_peer(peer._replace(must_remind=True))
    return epoch
