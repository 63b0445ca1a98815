"""Reading a session's alerts. This runs in the host's loop, so it never waits for the node."""

import contextlib
import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import libtorrent as lt

from ..guarding.gate import Meeting
from ..guarding.transfers import Dealing
from .download import Outcome
from .sampling import BlockAlerts
from .torrents import UNKNOWN, Torrent

log = logging.getLogger("p2pnode")

_CATEGORY = lt.alert_category
ALERT_MASK = (
    _CATEGORY.block_progress
    | _CATEGORY.connect
    | _CATEGORY.ip_block
    | _CATEGORY.peer
    | _CATEGORY.piece_progress
    | _CATEGORY.status
    | _CATEGORY.torrent_log
)
_FLOODS: dict[type, int] = {
    lt.block_downloading_alert: _CATEGORY.block_progress,
    lt.block_finished_alert: _CATEGORY.block_progress,
    lt.piece_finished_alert: _CATEGORY.piece_progress,
    lt.torrent_log_alert: _CATEGORY.torrent_log,
}
_CHECKING = (lt.torrent_status.checking_files, lt.torrent_status.checking_resume_data)
# libtorrent's smart ban notes who sent each block of a failed piece, and later who sent one that
# differs from the good copy. It says so only in its log. The peer chooses its client's name (c), so
# the address is read from the end, and never from a line long enough to have been cut.
_SMART_BAN = re.compile(
    r" ?(?P<what>STORE BLOCK CRC|BANNING PEER) \[ p: (?P<piece>\d+) \| b: (?P<block>\d+) "
    r"\| c: .{,400} \| ip: (?P<ip>\S+) \]",
    re.DOTALL,
)
# It comes before those notes, which `hash_failed_alert` does not always.
_FAILURE = re.compile(r"\*\*\* PIECE_FINISHED \[ p: (?P<piece>\d+) \| chk: failed")


class Sighting(NamedTuple):
    """A peer that was met. `turned_away_from` is the torrent that would have dialled it."""

    endpoint: tuple[str, int]
    meeting: Meeting
    turned_away_from: lt.torrent_handle | None = None


@dataclass
class Findings:
    sightings: list[Sighting] = field(default_factory=list)
    dealings: list[Dealing] = field(default_factory=list)
    interests: dict[str, int] | None = None  # If they changed.


class Observer:
    def __init__(self, session: lt.session, host_mask: int) -> None:
        self._session = session
        self._hidden = {kind for kind, category in _FLOODS.items() if not category & host_mask}
        # By the handle's hash: comparing handles is slow, and fails once the torrent is removed.
        self._torrents: dict[int, Torrent] = {}
        self._files_by_kind: Counter[str] = Counter()
        self._findings = Findings()
        self._block_alerts = BlockAlerts(session, bool(host_mask & _CATEGORY.block_progress))
        self._overflowed = False
        self._readers: dict[type, Callable[[Any], object]] = {
            lt.add_torrent_alert: self._added,
            lt.hash_failed_alert: self._piece_failed,
            lt.metadata_received_alert: self._added,
            lt.peer_blocked_alert: self._turned_away,
            lt.peer_connect_alert: self._connected,
            lt.piece_finished_alert: self._piece_passed,
            lt.state_changed_alert: self._state_changed,
            lt.torrent_finished_alert: self._finished,
            lt.torrent_log_alert: self._logged,
            lt.torrent_removed_alert: self._removed,
            lt.unwanted_block_alert: self._pushed,
        }
        self._lose_track()

    def read(self, alerts: Sequence[lt.alert]) -> list[lt.alert]:
        """Return the alerts, without the floods that the host did not ask for."""
        readers, hidden, torrents = self._readers, self._hidden, self._torrents
        self._overflowed = bool(alerts) and type(alerts[-1]) is lt.alerts_dropped_alert
        if self._overflowed:
            log.warning("libtorrent dropped alerts, so some pieces go unrated: pop them more often")
            for known in torrents.values():
                known.download.forget_suppliers()
        request, requests, kept = lt.block_downloading_alert, 0, []
        alert: Any
        for alert in alerts:
            kind = type(alert)
            if kind is request:  # One for each 16 KiB, so this is written out.
                requests += 1
                if torrent := torrents.get(hash(alert.handle)) or self._torrent(alert.handle):
                    blocks = torrent.download.requests[alert.piece_index]
                    blocks[alert.ip[0]] |= 1 << alert.block_index
            elif kind in readers:
                readers[kind](alert)
            if kind not in hidden:
                kept.append(alert)
        if self._block_alerts.spend(requests) or self._overflowed:
            self._lose_track()
        return kept

    def settle(self, *, afresh: bool) -> None:
        for torrent in self._torrents.values():
            self._note(torrent, torrent.download.settle())
            if afresh:
                torrent.download.start_afresh()

    def take_findings(self) -> Findings | None:
        findings, self._findings = self._findings, Findings()
        return None if findings == self._findings else findings

    def _lose_track(self) -> None:
        """Go by the session as it is now, since alerts of what came before are not to be had."""
        handles = {hash(handle): handle for handle in self._session.get_torrents()}
        for key in self._torrents.keys() - handles.keys():
            self._forget(key)
        for handle in handles.values():
            with contextlib.suppress(RuntimeError):  # It was removed meanwhile.
                if (torrent := self._torrent(handle)) and not torrent.is_finished:
                    for peer in handle.get_peer_info() if torrent.web_ports else ():
                        self._look_for_a_web_seed(torrent, handle, peer.ip)
                    queue = handle.get_download_queue()
                    torrent.download.lose_track([piece["piece_index"] for piece in queue])

    def _torrent(self, handle: lt.torrent_handle) -> Torrent | None:
        """None if it has been removed, or is still only a magnet link."""
        key = hash(handle)
        if key not in self._torrents:
            with contextlib.suppress(RuntimeError):
                if handle.is_valid() and (info := handle.torrent_file()):
                    torrent = self._torrents[key] = Torrent(info)
                    torrent.state = handle.status(0).state
                    torrent.add_web_seeds(handle.url_seeds())
                    self._files_by_kind += torrent.files_by_kind
                    self._findings.interests = dict(self._files_by_kind)
        return self._torrents.get(key)

    def _forget(self, key: int) -> None:
        torrent = self._torrents.pop(key)
        self._note(torrent, torrent.download.settle())
        self._files_by_kind -= torrent.files_by_kind
        self._findings.interests = dict(self._files_by_kind)

    def _note(self, torrent: Torrent, outcomes: Iterable[Outcome]) -> None:
        self._findings.dealings += [Dealing(*outcome, torrent.meeting) for outcome in outcomes]

    def _added(self, alert: lt.torrent_alert) -> None:
        if hash(alert.handle) not in self._torrents and (torrent := self._torrent(alert.handle)):
            torrent.state = lt.torrent_status.checking_resume_data  # As it was then.
        if isinstance(alert, lt.add_torrent_alert) and (torrent := self._torrent(alert.handle)):
            torrent.add_web_seeds(alert.params.url_seeds)  # The handle forgets one that it bans.

    def _look_for_a_web_seed(
        self, torrent: Torrent, handle: lt.torrent_handle, endpoint: tuple[str, int]
    ) -> None:
        """No alert says which kind a peer is, and a web seed may be gone when we ask."""
        with contextlib.suppress(RuntimeError):  # It was removed meanwhile.
            torrent.add_web_seeds(handle.url_seeds())
            if endpoint[1] in torrent.web_ports and not any(
                peer.ip == endpoint and peer.connection_type == lt.peer_info.standard_bittorrent
                for peer in handle.get_peer_info()
            ):
                torrent.download.web_seeds.add(endpoint[0])

    def _connected(self, alert: lt.peer_connect_alert) -> None:
        torrent = self._torrent(alert.handle)
        self._findings.sightings.append(Sighting(alert.ip, torrent.meeting if torrent else UNKNOWN))
        if torrent and not torrent.is_finished:
            self._look_for_a_web_seed(torrent, alert.handle, alert.ip)
        if torrent and torrent.hashes.has_v2() and not torrent.is_finished:
            self._block_alerts.refill()  # The smart ban is silent on these, so watch the newcomer.

    def _turned_away(self, alert: lt.peer_blocked_alert) -> None:
        # Port 0 means that a new filter dropped a known peer, which is no news.
        if alert.reason == lt.reason_t.ip_filter and alert.ip[1]:
            handle, torrent = alert.handle, self._torrent(alert.handle)
            meeting = torrent.meeting if torrent else UNKNOWN
            dialler = handle if handle.is_valid() else None
            self._findings.sightings.append(Sighting(alert.ip, meeting, dialler))

    def _pushed(self, alert: lt.unwanted_block_alert) -> None:
        """libtorrent keeps a block that nobody asked for, so a cheat could frame a peer with it."""
        if (torrent := self._torrent(alert.handle)) and not torrent.is_finished:
            torrent.download.requests[alert.piece_index].setdefault(alert.ip[0], 0)

    def _piece_passed(self, alert: lt.piece_finished_alert) -> None:
        torrent = self._torrent(alert.handle)
        if torrent and torrent.state not in _CHECKING:
            torrent.download.piece_passed(alert.piece_index)

    def _piece_failed(self, alert: lt.hash_failed_alert) -> None:
        if torrent := self._torrent(alert.handle):
            heard_all = self._block_alerts.are_on and not self._overflowed
            outcomes = torrent.download.piece_failed(alert.piece_index, heard_all=heard_all)
            self._note(torrent, outcomes)
            self._block_alerts.refill()

    def _logged(self, alert: lt.torrent_log_alert) -> None:
        text = "" if self._overflowed else alert.log_message()
        line = _FAILURE.match(text) or _SMART_BAN.fullmatch(text)
        if line and (torrent := self._torrent(alert.handle)):
            download, piece = torrent.download, int(line["piece"])
            if line.re is _FAILURE:
                download.expect_suppliers(piece)
            elif line["what"] == "BANNING PEER":
                self._note(torrent, download.block_differed(piece, int(line["block"]), line["ip"]))
            else:
                self._note(torrent, download.supplied_failed(piece, int(line["block"]), line["ip"]))
            if torrent.is_finished:  # A proof may clear a peer whose rating was held back.
                self._note(torrent, download.settle())

    def _state_changed(self, alert: lt.state_changed_alert) -> None:
        if torrent := self._torrent(alert.handle):
            torrent.state = alert.state

    def _finished(self, alert: lt.torrent_finished_alert) -> None:
        if torrent := self._torrent(alert.handle):
            self._note(torrent, torrent.download.settle())

    def _removed(self, alert: lt.torrent_removed_alert) -> None:
        for key, torrent in list(self._torrents.items()):
            if torrent.hashes == alert.info_hashes:
                self._forget(key)
