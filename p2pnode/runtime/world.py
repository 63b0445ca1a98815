"""The files and downloads that the core asks for."""

import threading
from pathlib import Path

from p2pnode_protocol.errors import InputError
from p2pnode_protocol.subjects import Network

from ..core import Fetched
from ..errors import HomeError
from ..files import allowlist
from ..files.blocklists import read_blocklist
from ..files.faults import FileFault, shortened, shown_path
from ..files.feed_sources import is_url
from ..files.limits import FEED
from ..files.loading import read_bytes
from .private_files import write_private


class RealWorld:
    """Owns the allow-list as it was last read. A virtual node has no home, and none."""

    def __init__(self, home: Path | None) -> None:
        self._path = home / allowlist.FILE_NAME if home else None
        self._lock = threading.RLock()
        self._version: object = None
        self._networks: list[Network] = []

    def fetch_feed(self, source: str, version: str) -> Fetched | None:
        try:
            if is_url(source):
                from .downloads import download

                found = download(source, version)
            else:
                found = _read_file(Path(source), version)
            return found and Fetched(read_blocklist(found[0]), found[1])
        except FileFault as fault:
            place = shortened(source) if is_url(source) else shown_path(Path(source))
            raise InputError(f"{place}: {shortened(str(fault))}") from None

    def read_allowlist(self) -> list[Network]:
        with self._lock:
            if self._path and (version := allowlist.version_of(self._path)) != self._version:
                self._networks, self._version = allowlist.read_allowlist(self._path), version
            return self._networks

    def edit_allowlist(self, network: Network, is_allowed: bool) -> list[Network]:
        if self._path is None:
            raise InputError("a virtual node has no home, and so no allow-list")
        with self._lock:
            text = (allowlist.with_entry if is_allowed else allowlist.without_entry)(
                self._path, network
            )
            try:
                write_private(self._path.resolve(), text.encode())
            except OSError as error:
                raise HomeError(
                    f"cannot write {self._path} ({error.strerror}): check it"
                ) from error
            self._version = object()
            return self.read_allowlist()


def _read_file(path: Path, version: str) -> tuple[bytes, str] | None:
    now = str(allowlist.version_of(path))
    if not path.is_file():
        what = "this is no plain file" if path.exists() else "there is no such file"
        raise FileFault(f"{what}: check the path")
    try:
        return None if now == version else (read_bytes(path, FEED), now)
    except OSError as error:
        raise FileFault(f"cannot read it ({error.strerror}): check the path") from None
