"""The gate of a libtorrent session: its verdicts go into the IP filter."""

import contextlib
import functools
import ipaddress
from collections.abc import Collection, Iterable, Mapping

import libtorrent as lt

from p2pnode_protocol.subjects import canonical_subject, ranges_of

from .. import blocking
from ..guarding.gate import Gate, Meeting, Policy, joined
from .ip_filter import SessionFilter
from .observer import Sighting
from .swarms import Swarms


class SessionGate(Gate):
    def __init__(
        self, session: lt.session, swarms: Swarms, node: blocking.Node, policy: Policy
    ) -> None:
        super().__init__(node, policy)
        self._swarms = swarms
        self._filter = SessionFilter(session)
        self._tunnels: dict[str, str] = {}  # IPv6 addresses met that stand for an IPv4 subject.

    def subject_of(self, address: str) -> str:
        subject = canonical_subject(address)
        if ":" in address and ":" not in subject[3:]:
            with self._lock, contextlib.suppress(ValueError):
                self._tunnels[str(ipaddress.IPv6Address(address))] = subject
        return subject

    def meet(self, sightings: Iterable[Sighting]) -> None:
        met = [one for one in sightings if not self._filter.host_blocks(one.endpoint[0])]
        self.vet(joined((self.subject_of(one.endpoint[0]), one.meeting) for one in met))
        for endpoint, _, torrent in met:
            if torrent and self._policy.ask_first and self._filter.admits(endpoint[0]):
                with contextlib.suppress(RuntimeError):  # It was removed meanwhile.
                    torrent.connect_peer(endpoint)

    def refresh(self) -> None:
        super().refresh()
        with self._lock:
            known = self._asked.keys() | self._held.keys()
            self._tunnels = {address: s for address, s in self._tunnels.items() if s in known}

    def lift(self) -> None:
        super().lift()
        with self._lock:
            self._filter.apply({}, default=False)

    def _connected(self) -> Mapping[str, Meeting]:
        return joined((self.subject_of(address), met) for address, met in self._swarms.connected())

    def _apply(self, blocks: Collection[str], asked: Collection[str]) -> None:
        rules = dict.fromkeys(self._ranges(blocks), True)
        if self._policy.ask_first:
            rules |= dict.fromkeys(self._ranges(set(asked).difference(blocks)), False)
            rules |= dict.fromkeys(map(str, self.allowlist.networks), False)
        self._filter.apply(rules, default=self._policy.ask_first)

    def _ranges(self, subjects: Collection[str]) -> list[str]:
        met = [address for address, subject in self._tunnels.items() if subject in subjects]
        return [*(one for subject in subjects for one in _ranges_of(subject)), *met]


@functools.lru_cache(maxsize=16_384)  # Every block's are wanted each time that one changes.
def _ranges_of(subject: str) -> tuple[str, ...]:
    return tuple(map(str, ranges_of(subject)))
