"""What the core needs from outside that is neither a link nor its store."""

from typing import NamedTuple, Protocol

from p2pnode_protocol.subjects import Network

from ..files.blocklists import Blocklist


class Fetched(NamedTuple):
    """A feed's list, and what tells this version of its source from others."""

    blocklist: Blocklist
    version: str


class World(Protocol):
    """A driver's. Each method may block, and raises only `Error`."""

    def fetch_feed(self, source: str, version: str) -> Fetched | None:
        """None if it still has that version."""

    def read_allowlist(self) -> list[Network]: ...

    def edit_allowlist(self, network: Network, is_allowed: bool) -> list[Network]:
        """Return it as it is then."""
