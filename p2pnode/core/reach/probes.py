"""Finding out whether a node can be dialled, by having its peers try."""

from p2pnode_protocol import limits
from p2pnode_protocol.errands import Probe
from p2pnode_protocol.messages import DialBack, Dialled, Refusal

from ..context import Context
from ..links.connection import Connection
from ..links.connections import Connections
from ..links.dialling import run_errand
from ..links.line import Line
from ..links.links import Links
from ..links.ways import Way
from ..work import Pending, Work, all_of

_REPLY_SECONDS = 2.0  # Beyond the time that the peer takes to try.


class Probes:
    """Owns the requests to be dialled back: ours that wait, and peers' that are being served."""

    def __init__(self, io: Context, connections: Connections, links: Links) -> None:
        self._io = io
        self._connections = connections
        self._links = links
        self._waiting: dict[tuple[str, int], Pending[Dialled | None]] = {}
        self._serving: set[str] = set()

    def ask(self, link: Connection) -> Work[Dialled | None]:
        """None if the peer would not try, or did not say."""
        key = link.link.peer_id, self._io.next_number()
        reply = self._waiting[key] = Pending()
        link.send(DialBack(key[1]))
        try:
            return (yield from self._io.wait(reply, limits.PROBE_SECONDS + _REPLY_SECONDS))
        finally:
            del self._waiting[key]

    def on_reply(self, peer_id: str, reply: Dialled | Refusal) -> None:
        if waiting := self._waiting.get((peer_id, reply.number)):
            waiting.succeed(reply if type(reply) is Dialled else None)

    def on_dial_back(self, link: Connection, line: Line, request: DialBack) -> Work[None]:
        ways = [way for way in self._links.learnt_ways_to(line) if not way.relay]
        is_spent = line.budget.level(self._io.clock) < len(ways)
        if not line.is_peer or line.id in self._serving or is_spent:
            self._io.counters["refused.dial-back"] += 1
            link.send(Refusal(request.number, "rate" if line.is_peer else "not-a-peer"))
            return
        self._serving.add(line.id)
        results = yield from all_of(self._try(line, way) for way in ways)
        self._serving.remove(line.id)
        link.send(Dialled(request.number, tuple(results)))

    def _try(self, line: Line, way: Way) -> Work[tuple[str, str | None]]:
        found = yield from run_errand(
            *(self._io, self._connections, line.id, [way], Probe(), limits.PROBE_SECONDS),
            budget=line.budget,
        )
        if isinstance(found, list):
            return str(way.endpoint), found[0].reason if found else "busy"
        self._connections.close(found[0], "probed")
        return str(way.endpoint), None
