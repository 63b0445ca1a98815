"""The line to a node, which outlives each of its connections."""

import math

from p2pnode_protocol import limits
from p2pnode_protocol.address_records import AddressRecord
from p2pnode_protocol.addresses import Endpoint

from ...store import Contact
from ..rates import Bucket
from ..work import Pending
from .connection import Connection
from .dialling import Dialling


class Line:
    """What is known of the way to one node, linked or not. Only `Links` changes it."""

    __slots__ = (
        "addresses",
        "backoff",
        "budget",
        "clock_offset",
        "cloned_at",
        "connection",
        "dialling",
        "endpoint",
        "error",
        "id",
        "is_peer",
        "name",
        "pings",
        "reached",
        "seen",
        "sessions",
        "told_cloned_at",
    )

    def __init__(self, node_id: str) -> None:
        self.id = node_id
        self.name: str | None = None
        self.is_peer = False  # Or else a stranger that an open node answers.
        self.endpoint: Endpoint | None = None  # That the user gave.
        self.addresses: AddressRecord | None = None
        self.reached: tuple[Endpoint, str | None] | None = None  # These two are a `Contact`'s.
        self.seen: str | None = None
        self.budget = Bucket(limits.LEARNT_DIALS, 1 / limits.LEARNT_DIAL_SECONDS)
        self.connection: Connection | None = None  # The open link.
        self.dialling: Dialling | None = None
        self.backoff = 0.0  # After links that did not last.
        self.error: str | None = None  # Set while it is known to be offline.
        self.pings: dict[int, Pending[None]] = {}
        self.clock_offset: float | None = None  # How far its clock is ahead of ours, while linked.
        self.sessions: tuple[bytes, ...] = ()  # Of its last few runs.
        self.cloned_at = -math.inf  # When it was seen running twice.
        self.told_cloned_at = -math.inf  # When it saw us do so.

    def __str__(self) -> str:
        return f"{self.name!r} ({self.id[:8]})" if self.name else self.id[:8]

    @property
    def is_expected(self) -> bool:
        """Whether a link is being made that we have no reason to doubt, and so wait for."""
        return self.error is None and self.dialling is not None and self.dialling.is_trying

    @property
    def new_link(self) -> Connection | None:
        """The link, if it is with an added peer and of version 2 or later."""
        link = self.connection
        return link if link and self.is_peer and link.link.version > 1 else None

    @property
    def reached_directly(self) -> Endpoint | None:
        return self.reached[0] if self.reached and self.reached[1] is None else None

    def contact(self) -> Contact:
        signed = self.addresses.signed if self.addresses else None
        endpoint, relay = self.reached or (None, None)
        return Contact(self.id, signed, endpoint, relay, self.seen)
