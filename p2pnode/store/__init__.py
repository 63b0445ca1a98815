"""Owns what a node keeps: one interface, on SQLite for real nodes, in memory for virtual ones."""

from .interface import Store, update_standings
from .records import (
    Budget,
    Contact,
    Copy,
    Entry,
    FeedRecord,
    Forgotten,
    Holding,
    InvitationRecord,
    OfferRecord,
    PeerRecord,
    Settled,
    Source,
    SyncState,
    Unsettled,
    mark_of,
)

__all__ = [
    "Budget",
    "Contact",
    "Copy",
    "Entry",
    "FeedRecord",
    "Forgotten",
    "Holding",
    "InvitationRecord",
    "OfferRecord",
    "PeerRecord",
    "Settled",
    "Source",
    "Store",
    "SyncState",
    "Unsettled",
    "mark_of",
    "update_standings",
]
