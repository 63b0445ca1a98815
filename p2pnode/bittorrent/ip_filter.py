"""Our rules inside the session's one IP filter, around whatever rules the host has there."""

import ipaddress
from collections.abc import Iterator, Mapping

import libtorrent as lt

_OPEN = 0
_CLOSED = 0x5032_0001  # libtorrent reads the lowest bit. The rest marks the rule as ours.
_OURS = (_OPEN, _CLOSED)
_EVERYTHING = ("0.0.0.0/0", "::/0")
_PROBE = "255.255.255.254"  # No peer's address, so it shows the filter's default.


class SessionFilter:
    def __init__(self, session: lt.session) -> None:
        self._session = session
        self._filter = session.get_ip_filter()
        self._rules: Mapping[str, bool] = {}
        self._default = False
        if open_ours(self._filter):  # They were saved with the session, and may have ended since.
            session.set_ip_filter(self._filter)

    def admits(self, address: str) -> bool:
        return not self._filter.access(address) & 1

    def host_blocks(self, address: str) -> bool:
        return not self.admits(address) and self._filter.access(address) != _CLOSED

    def apply(self, rules: Mapping[str, bool], default: bool) -> None:
        """For each address or network, True closes it. The host may have changed the filter."""
        self._filter = self._session.get_ip_filter()
        steps: list[tuple[str, bool]] = []
        if start_over := default != self._default or self._differs(_PROBE, default):
            steps += [(network, default) for network in _EVERYTHING]
        steps += [(network, default) for network in self._rules.keys() - rules.keys()]
        steps += [
            (network, closed)
            for network, closed in rules.items()
            if start_over
            or self._rules.get(network) != closed
            or self._differs(network.partition("/")[0], closed)
        ]
        self._rules, self._default = rules, default
        if steps:
            self._paint(steps)
            self._session.set_ip_filter(self._filter)

    def _paint(self, steps: list[tuple[str, bool]]) -> None:
        hosts: dict[int, list[tuple[int, int]]] = {}
        for text, closed in steps:
            network = ipaddress.ip_network(text)
            first, last = int(network[0]), int(network[-1])
            if first == last:
                taken = [(first, last)] * (self._filter.access(str(network[0])) not in _OURS)
            else:
                if network.version not in hosts:
                    hosts[network.version] = self._host_ranges(network.version)
                taken = hosts[network.version]
            address = type(network[0])
            for start, end in _around(first, last, taken):
                flags = _CLOSED if closed else _OPEN
                self._filter.add_rule(str(address(start)), str(address(end)), flags)

    def _host_ranges(self, version: int) -> list[tuple[int, int]]:
        ipv4, ipv6 = self._filter.export_filter()
        return [
            (int(ipaddress.ip_address(first)), int(ipaddress.ip_address(last)))
            for first, last in (ipv4 if version == 4 else ipv6)
            if self._filter.access(first) not in _OURS
        ]

    def _differs(self, address: str, closed: bool) -> bool:
        """Never true of an address that the host has a rule for."""
        return self._filter.access(address) == (_OPEN if closed else _CLOSED)


def open_ours(rules: lt.ip_filter) -> bool:
    """Take every rule of a guard's out of a filter. Return whether there was any."""
    ours = [
        one for kind in rules.export_filter() for one in kind if rules.access(one[0]) == _CLOSED
    ]
    for first, last in ours:
        rules.add_rule(first, last, _OPEN)
    return bool(ours)


def _around(first: int, last: int, taken: list[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    """What is left of a range, once the sorted ranges in `taken` are cut out."""
    for start, end in taken:
        if start <= last and end >= first:
            if start > first:
                yield first, start - 1
            first = end + 1
    if first <= last:
        yield first, last
