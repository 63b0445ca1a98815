"""What the bridge needs of a client, whichever it is."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol

from p2pnode_protocol.errors import Error

from ..blocklist.blocks import Block
from ..files.content_kinds import kind_of
from ..guarding.gate import Meeting
from ..guarding.transfers import Transfer

TIMEOUT_SECONDS = 10.0


class RefusedError(Error):
    """The client has turned the password down. Trying it again could lock the user out."""


class Facts(NamedTuple):
    """What never changes about a torrent."""

    size: int
    piece_size: int
    meeting: Meeting
    files_by_kind: Mapping[str, int]


class Torrent(NamedTuple):
    id: str
    facts: Facts | None  # None until the client knows them, and we have asked.
    sent: int
    is_complete: bool
    transfers: Sequence[Transfer]


class Wanted(NamedTuple):
    """What is to be banned."""

    blocks: Mapping[str, Block]
    met: Mapping[str, str]  # The subject of each address that is connected now.
    lists_version: int = 0
    feed_blocks: Callable[[], list[Block]] = list


class Remote(Protocol):
    """A session with a client. Each method raises `NetworkError` or `RefusedError`."""

    version: str
    rates: bool

    @property
    def may_have_restarted(self) -> bool:
        """Between two looks, and since the last `enforce`."""

    def check(self, feed_sources: Sequence[str]) -> None:
        """Raises `InputError` if banning there would undo something of the user's."""

    def torrents(self) -> list[Torrent]: ...

    def wasted(self, torrent_id: str) -> int | None:
        """Bytes that were received and thrown away. None if the torrent is gone."""

    def banned(self) -> list[str]:
        """The subjects of our bans, as the record has them."""

    def enforce(self, wanted: Wanted, *, verify: bool) -> None:
        """With `verify` it looks at the client even if nothing is new, to see our bans stand."""

    def leave(self) -> None:
        """Lift our bans, and put back what we changed."""

    def close(self) -> None: ...


def facts_of(
    files: Iterable[tuple[str, int]], size: int, piece_size: int, is_private: bool
) -> Facts:
    counts: Counter[str] = Counter()
    sizes: Counter[str] = Counter()
    for name, length in files:
        counts[kind_of(name)] += 1
        sizes[kind_of(name)] += length
    categories = tuple(kind for kind, _ in sizes.most_common(1))
    return Facts(size, piece_size, Meeting(categories, is_private), {} if is_private else counts)
