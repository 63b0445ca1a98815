"""What a client shows of its torrents and peers at one moment."""

from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import NamedTuple

from p2pnode_protocol.errors import InputError
from p2pnode_protocol.subjects import canonical_subject

from .gate import Meeting


class Transfer(NamedTuple):
    """One connection. Its counters may go on from those of the address's last one."""

    address: str
    connection: Hashable  # What tells it from the address's others: its port, at least.
    sent: int
    received: int
    progress: float


class Sample(NamedTuple):
    """One torrent."""

    id: str
    size: int
    meeting: Meeting
    sent: int  # To all of its peers, over any time that began before the last sample.
    transfers: Sequence[Transfer]


class Dealing(NamedTuple):
    """What is to be rated."""

    subject: str
    score: float
    size: int
    meeting: Meeting
    topic: str | None = None


@lru_cache(maxsize=16_384)
def subject_of(address: str) -> str | None:
    """None for what is no IP address, as an I2P peer's."""
    try:
        subject = canonical_subject(address)
    except InputError:
        return None
    return subject if subject.startswith("ip:") and subject != "ip:0.0.0.0" else None
