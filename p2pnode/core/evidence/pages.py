"""Transactions on synced evaluations: reading a page for a peer, and storing a peer's page."""

from collections.abc import Sequence
from typing import NamedTuple

from p2pnode_protocol import limits
from p2pnode_protocol.query import Report, best_reports
from p2pnode_protocol.subjects import is_local_address

from ...store import PeerRecord, Store, SyncState

_SCANNED = 4 * limits.WITNESSES  # Changes looked at for one page, whether or not they are sent.


class Page(NamedTuple):
    """What a peer is to be sent."""

    cursor: int
    more: bool
    reports: list[Report]


class Stored(NamedTuple):
    """What storing a page did."""

    peer: PeerRecord
    subjects: list[str]  # One for each evaluation that was new.
    overflow: int


def read_page(store: Store, asker: str, after: int, hops: int, shares_local: bool) -> Page:
    changes = store.changes(after, _SCANNED)
    reports: list[Report] = []
    for number, subject, author in changes:
        if len(reports) == limits.WITNESSES:
            return Page(after, True, reports)
        after = number
        if is_local_address(subject) and not shares_local:
            continue
        if author is None and (own := store.evaluation(subject)):
            reports.append(Report(own, (), 1.0))
        elif author and (held := _passed_on(store, subject, author, number, asker, hops)):
            reports.append(held)
    return Page(after, len(changes) == _SCANNED, reports)


def _passed_on(
    store: Store, subject: str, author: str, change: int, asker: str, hops: int
) -> Report | None:
    """One report for all the copies that we hold, at the turn of the last of them to change."""
    copies = [
        held
        for held in store.synced(subject, author)
        if len(held.report.path) < hops and asker not in held.report.path
    ]
    if change != max((held.change for held in copies), default=None):
        return None
    weighed = []
    for (said, path, below), _ in copies:
        peer = store.peer(path[0])
        link = peer.sync.p * peer.sync.similarity if peer and peer.sync else 0.0
        weighed.append(Report(said, path, link * below))
    _, path, weight = min(weighed, key=lambda report: (_detour(report), -report.weight))
    return Report(best_reports(weighed)[author].evaluation, path, weight)


def store_page(
    store: Store, peer_id: str, reports: Sequence[Report], state: SyncState, is_last: bool
) -> Stored | None:
    """Return None if the peer is no longer consulted. The state's last fields are set here."""
    peer = store.peer(peer_id)
    if peer is None or not peer.consult:
        return None
    size, is_full, sweeps = 0, False, False
    if before := peer.sync:
        is_afresh = before.started != state.started
        size, is_full, sweeps = (
            before.size,
            before.full and not is_afresh,
            before.sweeps or is_afresh,
        )
    subjects, overflow = [], 0
    for report in reports:
        said = report.evaluation
        copies = [held.report for held in store.synced(said.subject, said.author)]
        old = next((copy for copy in copies if copy.path[0] == peer_id), None)
        if old and not said.supersedes(old.evaluation):
            if _detour(report) >= _detour(old):
                store.confirm_synced(old, state.started)
                continue
            report = report._replace(evaluation=old.evaluation)
        growth = len(report.evaluation.signed) - (len(old.evaluation.signed) if old else 0)
        is_crowded = not old and (
            store.count_synced(said.subject, peer_id) >= limits.SYNCED_PER_SUBJECT
        )
        if is_crowded or (growth > 0 and size + growth > limits.SYNCED_BYTES):
            overflow += 1
            continue
        size += growth
        store.put_synced(report, state.time, state.started)
        subjects.append(said.subject)
    if sweeps and is_last:  # Only now, so that a pull that breaks off has lost nothing.
        for subject, freed in store.delete_synced(peer_id, unless_pulled=state.started):
            subjects.append(subject)
            size -= freed
    state = state._replace(size=size, full=is_full or overflow > 0, sweeps=sweeps and not is_last)
    peer = peer._replace(sync=state)
    store.put_peer(peer)
    return Stored(peer, subjects, overflow)


def _detour(report: Report) -> tuple[bool, int]:
    """A path through the subject serves no stand-in, and a short one can be passed on furthest."""
    return report.evaluation.subject in report.path, len(report.path)


def forget_stale(store: Store, before: float) -> list[PeerRecord]:
    """Drop what came from peers that have not been synced since a time."""
    stale = [p._replace(sync=None) for p in store.peers() if p.sync and p.sync.time < before]
    for peer in stale:
        store.delete_synced(peer.id)
        store.put_peer(peer)
    return stale
