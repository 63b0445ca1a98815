"""What a torrent holds, and the name under which it is rated."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterable
from urllib.parse import urlsplit

import libtorrent as lt

from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.subjects import canonical_subject

from ..files.content_kinds import kind_of
from ..guarding.gate import Meeting
from .download import Download

TorrentName = str | lt.torrent_handle | lt.torrent_info | lt.add_torrent_params

UNKNOWN = Meeting(is_private=True)  # A magnet link's torrent may prove to be private.
_BARE_HASH = re.compile(r"[0-9a-f]{40}|[0-9a-f]{64}|[a-z2-7]{32}", re.IGNORECASE)


class Torrent:
    """A torrent whose list of files is known."""

    def __init__(self, info: lt.torrent_info) -> None:
        self._info = info
        files = info.layout() if hasattr(info, "layout") else info.files()  # Before libtorrent 2.1.
        self._padding: Counter[int] = Counter()
        self.files_by_kind: Counter[str] = Counter()
        sizes: Counter[str] = Counter()
        for index in range(files.num_files()):
            if files.file_flags(index) & lt.file_storage.flag_pad_file:
                piece = files.file_offset(index) // files.piece_length()
                self._padding[piece] += files.file_size(index)
            else:
                kind = kind_of(files.file_name(index))
                self.files_by_kind[kind] += 1
                sizes[kind] += files.file_size(index)
        self.categories = tuple(kind for kind, _ in sizes.most_common(1))
        self.meeting = Meeting(self.categories, info.priv())
        if info.priv():  # Peers see the node's interests.
            self.files_by_kind.clear()
        self.web_ports: set[int] = set()  # Those at which it may have a web seed.
        self.size = sizes.total()
        self.hashes = info.info_hashes()
        self.state = lt.torrent_status.downloading
        self.download = Download(self._data_in)

    @property
    def is_finished(self) -> bool:
        return self.state in (lt.torrent_status.finished, lt.torrent_status.seeding)

    def add_web_seeds(self, urls: Iterable[str]) -> None:
        for url in urls:
            with contextlib.suppress(ValueError):
                self.web_ports |= {80, 443, urlsplit(url).port or 80}  # It may redirect.

    def _data_in(self, piece: int) -> int:
        return max(self._info.piece_size(piece) - self._padding[piece], 1)


def describe(name: TorrentName) -> tuple[str, Torrent | None]:
    """Return a torrent's subject and, where its files are known, the torrent."""
    if isinstance(name, str):
        text = name.strip()
        subject = canonical_subject(f"btih:{text}" if _BARE_HASH.fullmatch(text) else text)
        if subject.startswith("btih:"):
            return subject, None
    elif isinstance(name, lt.torrent_info):
        return _subject(name.info_hashes()), Torrent(name)
    elif isinstance(name, lt.torrent_handle) and name.is_valid():
        info = name.torrent_file()
        return describe(info) if info else (_subject(name.info_hashes()), None)
    elif isinstance(name, lt.add_torrent_params) and name.ti:
        return describe(name.ti)
    elif isinstance(name, lt.add_torrent_params) and not name.info_hashes.get_best().is_all_zeros():
        return _subject(name.info_hashes), None
    raise InputError(
        f"bad torrent {quote(name)}: give an info-hash, a magnet link, a torrent_info, "
        "add_torrent_params, or the handle of a torrent that is still in the session"
    )


def _subject(hashes: lt.info_hash_t) -> str:
    # A hybrid torrent's magnet links carry its v1 hash. Trackers know a v2 one by its first half.
    return f"btih:{hashes.v1 if hashes.has_v1() else hashes.get_best()}"
