"""Good data, as far as a client's counters prove it.

They count corrupt bytes too, and name no culprit. So a peer's bytes count only in a period in which
its torrent wasted less than a piece.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field

from ..guarding.transfers import Dealing, subject_of
from .remote import Facts, Torrent

_PERIOD_SECONDS = 600.0
_DEALING_SECONDS = 3600.0  # A longer download counts as several dealings.
_LAG_SECONDS = 3.0  # After a download's end, until its counters have caught up.


@dataclass(slots=True)
class _Download:
    facts: Facts
    wasted: int  # As the period began.
    period_began: float
    dealing_began: float
    ended: float | None = None
    counters: dict[tuple[str, Hashable], int] = field(default_factory=dict)
    pending: Counter[str] = field(default_factory=Counter)
    clean: Counter[str] = field(default_factory=Counter)


class Deliveries:
    """Owns what each peer has sent in each download, and has yet to be rated for."""

    def __init__(self) -> None:
        self._downloads: dict[str, _Download] = {}

    def take(
        self, torrents: Iterable[Torrent], wasted: Callable[[str], int | None], now: float
    ) -> list[Dealing]:
        dealings, present = [], set()
        for key, facts, _, is_complete, transfers in torrents:
            present.add(key)
            if key not in self._downloads:
                if is_complete or not (facts and transfers) or (before := wasted(key)) is None:
                    continue
                self._downloads[key] = _Download(facts, before, now, now)
            download = self._downloads[key]
            earlier, download.counters = download.counters, {t[:2]: t.received for t in transfers}
            for connection, received in download.counters.items():
                if received > earlier.get(connection, received) and (
                    who := subject_of(connection[0])
                ):
                    download.pending[who] += received - earlier[connection]
            download.ended = (download.ended or now) if is_complete else None
            is_over = download.ended is not None and now - download.ended >= _LAG_SECONDS
            if is_over or now - download.period_began >= _PERIOD_SECONDS:
                _end_period(download, wasted(key), now)
            if is_over or now - download.dealing_began >= _DEALING_SECONDS:
                dealings += _settle(download, now)
            if is_over:
                del self._downloads[key]
        for key in self._downloads.keys() - present:
            dealings += _settle(self._downloads.pop(key), now)
        return dealings

    def settle(self) -> list[Dealing]:
        """What is proved so far, as the bridge stops or the client goes away."""
        downloads, self._downloads = self._downloads, {}
        return [one for download in downloads.values() for one in _settle(download, 0.0)]


def _end_period(download: _Download, wasted: int | None, now: float) -> None:
    if wasted is not None and 0 <= wasted - download.wasted < download.facts.piece_size:
        download.clean += download.pending
    download.pending, download.wasted, download.period_began = Counter(), wasted or 0, now


def _settle(download: _Download, now: float) -> list[Dealing]:
    clean, download.clean, download.dealing_began = download.clean, Counter(), now
    facts = download.facts
    return [
        Dealing(subject, 1.0, size, facts.meeting)
        for subject, size in sorted(clean.items())
        if size >= facts.piece_size
    ]
