"""Groups of peers that share one neighbour's say, because one has introduced the others."""

from collections import defaultdict
from collections.abc import Iterable

from ...store import PeerRecord


def heads_of(records: Iterable[PeerRecord]) -> dict[str, str]:
    """For each consulted peer in a group of several, the one that answers for them all.

    That is the first introducer or, if it is not consulted, the earliest member that is.
    """
    peers = {record.id: record for record in records}
    groups: defaultdict[str, list[PeerRecord]] = defaultdict(list)
    for record in peers.values():
        root = record
        while root.shares_with in peers:  # An introducer was a peer first, so this ends.
            root = peers[root.shares_with]
        if record.consult:
            groups[root.id].append(record)
    heads: dict[str, str] = {}
    for group in groups.values():
        if len(group) > 1:
            head = min(group, key=lambda one: (one.shares_with is not None, one.rank))
            heads |= dict.fromkeys([member.id for member in group], head.id)
    return heads
