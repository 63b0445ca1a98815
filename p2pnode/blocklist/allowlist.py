"""Addresses that are never blocked, whatever anybody says of them."""

from collections.abc import Iterable
from pathlib import Path

from p2pnode_protocol.checks import check_flag
from p2pnode_protocol.subjects import Network, is_local_address

from ..files.allowlist import FILE_NAME, parse_network, read_allowlist
from ..files.ranges import STRANGERS, Ranges, number_of


class Allowlist:
    """The home's file, the caller's entries, the node's addresses, and all that is no stranger."""

    def __init__(
        self, home: Path, own: Iterable[str], extra: Iterable[Network], include_local: bool
    ) -> None:
        self.networks = [*read_allowlist(home / FILE_NAME), *extra, *map(parse_network, own)]
        # Part of an IPv6 /64 spares all of it: its ratings do not say which part they mean.
        self.ranges = Ranges.of_networks(self.networks)
        self._include_local = check_flag(include_local, "include_local")
        self._spared: dict[str, bool] = {}

    def spares(self, subject: str) -> bool:
        if subject not in self._spared:
            self._spared[subject] = self._decide(subject)
        return self._spared[subject]

    def _decide(self, subject: str) -> bool:
        number = number_of(subject)
        if number is not None and number in STRANGERS:
            return number in self.ranges
        if not (self._include_local and is_local_address(subject)):
            return True
        network = parse_network(subject)
        return any(
            one.version == network.version and one.overlaps(network) for one in self.networks
        )
