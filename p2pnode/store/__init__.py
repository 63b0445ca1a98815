"""Owns what a node keeps: one interface, on SQLite for real nodes, in memory for virtual ones."""

from .interface import Store, update_standings
from .records import (
    Budget,
    Copy,
    Forgotten,
    Holding,
    InvitationRecord,
    PeerRecord,
    Settled,
    Source,
    SyncState,
    Unsettled,
    mark_of,
)

__all__ = [
    "Budget",
    "Copy",
    "Forgotten",
    "Holding",
    "InvitationRecord",
    "PeerRecord",
    "Settled",
    "Source",
    "Store",
    "SyncState",
    "Unsettled",
    "mark_of",
    "update_standings",
]
