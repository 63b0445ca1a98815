"""What a core starts from."""

from typing import NamedTuple

from p2pnode_protocol.digest import Digest

from ..models.ipbs.credibility import Outcomes
from ..settings import Settings
from ..store import PeerRecord, Store


class Snapshot(NamedTuple):
    """What a node reads from its store before it starts."""

    peers: list[PeerRecord]
    interests: dict[str, float]
    digest: Digest
    outcomes: Outcomes
    standings: dict[str, float]

    @classmethod
    def load(cls, store: Store, settings: Settings, now: float) -> "Snapshot":
        fingerprints = store.fingerprints(
            local=settings.share_local_addresses, retracted_after=now - settings.window
        )
        return cls(
            store.peers(),
            store.interests(),
            Digest.of(fingerprints),
            store.outcomes(),
            store.standings(),
        )
