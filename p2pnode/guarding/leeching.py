"""Leechers that take far more than their progress explains.

For each subject and torrent, what is unexplained is the bytes sent less the torrent's size times
the rises in progress. An honest peer may hide its progress or report it late, and several may share
an address, so it takes well over a copy, for minutes on end.

Only what is sent between two looks at one connection is certain. A client carries an address's
counters over to its next connection, so the bytes at a first look may be those of an honest user
that came and went unseen. They count only as far as the torrent has just sent that much unseen, and
only for as long as that same connection stays.
"""

import json
import logging
import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from p2pnode_protocol.limits import DAY, MIB

from ..runtime.private_files import write_private
from .gate import Meeting
from .transfers import Dealing, Sample, Transfer, subject_of

log = logging.getLogger("p2pnode")

COPIES, SLACK_BYTES, PATIENCE_SECONDS = 1.5, 64 * MIB, 120.0
_FORGIVEN_SECONDS = DAY  # For each copy, so that a shared address's small lags never add up.
_LAG_SECONDS = 10.0  # A torrent's total may follow its peers' this much later.
_KEPT_COPIES = 0.25  # An account with less is not worth keeping once its peer has left.
_SAVE_SECONDS = 60.0
_DEPARTED = 4096  # Addresses whose last counter is remembered, for each torrent.


@dataclass(slots=True)
class _Account:
    unexplained: float
    updated: float  # Unix seconds.
    above_since: float | None = None


@dataclass(slots=True)
class _Connection:
    last: Transfer
    since: float
    first_bytes: float  # At the first look, beyond what progress explains.
    unseen_before: float
    doubtful: float = 0.0


@dataclass(slots=True)
class _Torrent:
    size: int
    meeting: Meeting
    accounts: dict[str, _Account] = field(default_factory=dict)
    connections: dict[tuple[str, Hashable], _Connection] = field(default_factory=dict)
    departed: dict[str, Transfer] = field(default_factory=dict)
    sent: int | None = None
    unseen: float = 0.0  # Sent in all, less what was seen to go to a peer.


class Leeching:
    """Owns the accounts, and the file that keeps the large ones across restarts."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._torrents: dict[str, _Torrent] = {}
        self._saved, self._saved_at = b"{}", -math.inf
        self._load()

    def take(self, samples: Iterable[Sample], now: float) -> list[Dealing]:
        """Give one look at every torrent that has peers, and at least once before it has any."""
        sampled = set()
        for sample in samples:
            torrent = self._torrents.setdefault(sample.id, _Torrent(sample.size, sample.meeting))
            torrent.size, torrent.meeting = sample.size, sample.meeting
            self._follow(torrent, sample, now)
            sampled.add(sample.id)
        dealings = []
        for key, torrent in list(self._torrents.items()):
            if key not in sampled:
                torrent.connections, torrent.sent = {}, None
            dealings += self._judge(torrent, now)
            if key not in sampled and not torrent.accounts:
                del self._torrents[key]
        if dealings or abs(now - self._saved_at) > _SAVE_SECONDS:
            self._saved_at = now
            self.save()
        return dealings

    def save(self) -> None:
        kept = {
            key: [torrent.size, *torrent.meeting, large]
            for key, torrent in self._torrents.items()
            if (
                large := {
                    subject: (round(account.unexplained), round(account.updated))
                    for subject, account in torrent.accounts.items()
                    if account.unexplained > _KEPT_COPIES * torrent.size
                }
            )
        }
        if (text := json.dumps(kept).encode()) != self._saved:
            try:
                write_private(self._path, text)
                self._saved = text
            except OSError as error:
                log.warning("cannot write %s (%s)", self._path, error.strerror)

    def _load(self) -> None:
        try:
            self._saved = self._path.read_bytes()
            for key, (size, categories, is_private, large) in json.loads(self._saved).items():
                meeting = Meeting(tuple(map(str, categories)), bool(is_private))
                accounts = {
                    subject: _Account(float(a), float(b)) for subject, (a, b) in large.items()
                }
                self._torrents[key] = _Torrent(int(size), meeting, accounts)
        except FileNotFoundError:
            pass
        except (OSError, ValueError, TypeError, AttributeError):
            log.warning("cannot read %s, so every leecher starts afresh", self._path)

    def _follow(self, torrent: _Torrent, sample: Sample, now: float) -> None:
        earlier, torrent.connections, unseen_before = torrent.connections, {}, torrent.unseen
        newcomers, is_first_look = [], torrent.sent is None or sample.sent < torrent.sent
        torrent.unseen += 0 if is_first_look else sample.sent - (torrent.sent or 0)
        torrent.sent = sample.sent
        for transfer in sample.transfers:
            connection = earlier.get(key := transfer[:2])
            if connection is None or not _goes_on(connection.last, transfer):
                newcomers.append(transfer)
                continue
            last, connection.last = connection.last, transfer
            torrent.connections[key] = earlier.pop(key)
            if sent := transfer.sent - last.sent:
                torrent.unseen -= sent
            if excess := sent - sample.size * (transfer.progress - last.progress):
                self._charge(torrent, transfer.address, excess, now)
            if connection.first_bytes and now - connection.since < _LAG_SECONDS:
                connection.doubtful = min(
                    connection.first_bytes, torrent.unseen - connection.unseen_before
                )
        for connection in earlier.values():
            torrent.departed.pop(connection.last.address, None)
            torrent.departed[connection.last.address] = connection.last
        while len(torrent.departed) > _DEPARTED:
            del torrent.departed[next(iter(torrent.departed))]
        for transfer in newcomers:
            excess = transfer.sent - sample.size * transfer.progress
            if before := torrent.departed.get(transfer.address):  # It may have finished unseen.
                excess -= before.sent + sample.size * (1 - before.progress)
            first_bytes = 0.0 if is_first_look else max(excess, 0.0)
            torrent.connections[transfer[:2]] = _Connection(
                transfer, now, first_bytes, unseen_before
            )

    def _charge(self, torrent: _Torrent, address: str, excess: float, now: float) -> None:
        if subject := subject_of(address):
            if subject not in torrent.accounts:
                torrent.accounts[subject] = _Account(0.0, now)
            account = torrent.accounts[subject]
            # Progress from other peers earns credit too, but no more than one download's.
            account.unexplained = max(account.unexplained + excess, -torrent.size)

    def _judge(self, torrent: _Torrent, now: float) -> list[Dealing]:
        doubtful: dict[str | None, float] = {}
        for (address, _), connection in torrent.connections.items():
            subject = subject_of(address)
            doubtful[subject] = max(doubtful.get(subject, 0.0), connection.doubtful)
            if connection.doubtful > 0:
                self._charge(torrent, address, 0.0, now)
        dealings, size = [], torrent.size
        for subject, account in list(torrent.accounts.items()):
            if account.unexplained > 0:
                forgiven = size * max(now - account.updated, 0.0) / _FORGIVEN_SECONDS
                account.unexplained = max(account.unexplained - forgiven, 0.0)
            account.updated, amount = now, account.unexplained + doubtful.get(subject, 0.0)
            if amount <= COPIES * size + SLACK_BYTES:
                account.above_since = None
                if subject not in doubtful and amount <= _KEPT_COPIES * size:
                    del torrent.accounts[subject]
            elif account.above_since is None or account.above_since > now:
                account.above_since = now
            elif now - account.above_since >= PATIENCE_SECONDS:
                dealings.append(Dealing(subject, 0.0, round(amount), torrent.meeting, "leeching"))
                del torrent.accounts[subject]
                for (address, _), connection in torrent.connections.items():
                    if subject_of(address) == subject:
                        connection.first_bytes = connection.doubtful = 0.0
        return dealings


def _goes_on(last: Transfer, now: Transfer) -> bool:
    """Or else it is another connection from the same port."""
    return now.sent >= last.sent and now.progress >= last.progress
