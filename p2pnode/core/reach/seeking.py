"""Finding a lost peer through a friend that both have.

A node tells its peers whom it has no link with. A peer that has one of those as a peer too gives it
the seeker's address record. So a record reaches only those whom its author has chosen.
"""

from collections.abc import Callable, Iterable
from functools import partial

from p2pnode_protocol import limits
from p2pnode_protocol.address_records import TAG_BYTES, seek_tag
from p2pnode_protocol.messages import Found, Seek

from ..context import Context
from ..links.line import Line
from ..peers.roster import Roster
from ..rates import Throttle


class Seeking:
    """Owns whom this node seeks, as its peers were last told."""

    def __init__(
        self, io: Context, node_id: str, roster: Roster, accepted: Callable[[], Iterable[str]]
    ) -> None:
        self._id = node_id
        self._roster = roster
        self._accepted = accepted
        self._sought: list[str] = []
        self._update = Throttle(io, self.tell_all)

    def changed(self, *, is_urgent: bool) -> None:
        if is_urgent:
            self._update.request()
        else:
            self._update.request_later()

    def flush(self) -> None:
        self._update.flush()

    def linked(self, line: Line) -> None:
        if line.id in self._sought:
            self._update.request_later()
        if any(node_id != line.id for node_id in self._sought):
            self._tell(line)

    def tell_all(self) -> None:
        lines = [peer.line for peer in self._roster.peers.values()]
        lost = [line.id for line in lines if not (line.connection or line.is_expected)]
        sought = [*lost, *self._accepted()][: limits.SOUGHT]
        if sought != self._sought:
            self._sought = sought
            for line in lines:
                self._tell(line)

    def _tell(self, line: Line) -> None:
        if link := line.new_link:
            tags = sorted(seek_tag(self._id, line.id, node_id) for node_id in self._sought)
            link.send(Seek(b"".join(tags)))


class _Seeker:
    __slots__ = ("given", "passing", "tags")

    def __init__(self, passing: Throttle) -> None:
        self.tags: frozenset[bytes] = frozenset()
        self.given: dict[str, bytes] = {}  # Its record, as each peer that it seeks last got it.
        self.passing = passing


class Finding:
    """Owns whom each peer seeks. That outlasts the peer's link, until it opens another."""

    def __init__(self, io: Context, node_id: str, roster: Roster) -> None:
        self._io = io
        self._id = node_id
        self._roster = roster
        self._seekers: dict[str, _Seeker] = {}

    def on_seek(self, line: Line, message: Seek) -> None:
        if not line.is_peer:
            return
        if line.id not in self._seekers:
            self._seekers[line.id] = _Seeker(Throttle(self._io, partial(self._pass_on, line)))
        starts = range(0, len(message.tags), TAG_BYTES)
        self._seekers[line.id].tags = frozenset(message.tags[at : at + TAG_BYTES] for at in starts)
        self.located(line)

    def located(self, line: Line) -> None:
        if seeker := self._seekers.get(line.id):
            seeker.passing.request()

    def linked(self, line: Line) -> None:
        if seeker := self._seekers.get(line.id):
            seeker.tags, seeker.given = frozenset(), {}
        self.added(line)

    def added(self, line: Line) -> None:
        for seeker_id in self._seekers if line.new_link else ():
            if self._seeks(seeker_id, line.id):
                self._give(self._roster.peers[seeker_id].line, line)

    def removed(self, peer_id: str) -> None:
        if seeker := self._seekers.pop(peer_id, None):
            seeker.passing.cancel()

    def flush(self) -> None:
        for seeker in self._seekers.values():
            seeker.passing.flush()

    def _seeks(self, seeker_id: str, node_id: str) -> bool:
        seeker = self._seekers.get(seeker_id)
        return bool(
            seeker and seeker.tags and seek_tag(seeker_id, self._id, node_id) in seeker.tags
        )

    def _pass_on(self, line: Line) -> None:
        seeker = self._seekers[line.id]
        given, seeker.given = seeker.given, {}
        for peer in self._roster.peers.values() if seeker.tags and line.addresses else ():
            if peer.id != line.id and self._seeks(line.id, peer.id) and line.addresses:
                # It had no use for the other's record until now, if that came before.
                if peer.id not in given and self._seeks(peer.id, line.id):
                    self._give(peer.line, line)
                if given.get(peer.id) != line.addresses.signed:
                    self._give(line, peer.line)
                seeker.given[peer.id] = line.addresses.signed

    def _give(self, seeker: Line, sought: Line) -> None:
        if seeker.addresses and (link := sought.new_link):
            self._io.counters["addresses.passed-on"] += 1
            link.send(Found(seeker.addresses.signed))
