"""The door of this room: it hands each event to the parts that it concerns."""

from p2pnode_protocol import errands, messages
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.errors import ProtocolError
from p2pnode_protocol.identity import Identity

from ...results import Checkup
from ...settings import Settings
from ...store import Contact
from ..context import Context
from ..links.connection import Connection
from ..links.connections import Connections
from ..links.line import Line
from ..links.links import Links
from ..peers.admission import Admission
from ..peers.introductions import Introductions
from ..peers.roster import Roster
from ..work import Work
from .calls import Calls
from .directory import Directory
from .doctor import check_up
from .invitations import Invitations
from .presence import Presence
from .probes import Probes
from .relay import Relay
from .seeking import Finding, Seeking
from .whereabouts import Whereabouts


class Reach:
    """Owns the room's parts, and no state of its own."""

    def __init__(
        self,
        io: Context,
        identity: Identity,
        settings: Settings,
        connections: Connections,
        links: Links,
        roster: Roster,
        admission: Admission,
        introductions: Introductions,
        contacts: list[Contact],
    ) -> None:
        self._io = io
        self._connections = connections
        self._roster = roster
        self._admission = admission
        self._introductions = introductions
        self._seeking = Seeking(io, identity.id, roster, introductions.accepted)
        self._finding = Finding(io, identity.id, roster)
        own = next((one for one in contacts if one.id == identity.id), Contact(identity.id))
        # A node that we no longer seek must not get our next record.
        presence = Presence(io, identity, settings, roster, links, own, self._seeking.tell_all)
        self._presence = presence
        self._directory = directory = Directory(io, roster, links, introductions, self._on_located)
        self.invitations = Invitations(io, identity, connections, admission, presence, directory)
        self._calls = Calls(io, roster, introductions, connections, links)
        self._probes = Probes(io, connections, links)
        self._relay = Relay(io, settings, roster, connections)

    def start(self, contacts: list[Contact], whereabouts: Whereabouts) -> None:
        for contact in contacts:
            self._directory.recall(contact)
        self._presence.start(whereabouts)
        self._seeking.changed(is_urgent=False)

    def move(self, whereabouts: Whereabouts) -> None:
        self._presence.move(whereabouts)

    def endpoint(self) -> Endpoint | None:
        return next(iter(self._presence.whereabouts.endpoints), None)

    def router(self) -> str | None:
        return self._presence.whereabouts.router

    def own_addresses(self) -> tuple[str, ...]:
        return self._presence.own_addresses()

    def flush(self) -> None:
        """Do now all that was put off to save messages."""
        for part in (self._directory, self._presence, self._seeking, self._finding):
            part.flush()

    def check_up(self) -> Work[Checkup]:
        return check_up(self._io, self._roster, self._presence, self._probes)

    def offers_changed(self) -> None:
        self._seeking.changed(is_urgent=True)

    def added(self, line: Line) -> None:
        self._presence.tell(line, asks=True)
        self._seeking.changed(is_urgent=False)
        self._seeking.linked(line)
        self._finding.added(line)

    def removed(self, line: Line) -> None:
        self._seeking.changed(is_urgent=True)
        self._finding.removed(line.id)
        self._directory.removed(line.id)
        self._relay.removed(line.id)
        self._presence.peer_changed(line)

    def linked(self, line: Line) -> None:
        self._presence.tell(line)
        self._presence.peer_changed(line)
        self._seeking.linked(line)
        self._finding.linked(line)
        self._directory.linked(line)

    def lost(self, line: Line) -> None:
        if line.is_peer:
            self._seeking.changed(is_urgent=True)
        self._presence.on_seen(line, None)
        self._presence.peer_changed(line)

    def on_hello(self, connection: Connection, hello: messages.Hello) -> None:
        node_id, errand = connection.link.peer_id, connection.link.errand
        if node_id in self._roster.peers:
            self._presence.on_dialled(connection)
        if hello.secret is not None:
            self._io.background(self.invitations.on_secret(connection, hello.secret))
        elif errand is None and node_id in self._introductions.accepted():
            self._io.background(self._admit_introduced(connection))
        elif errand is None:
            self._admission.on_hello(connection)
        elif type(errand) is errands.Visit:
            self._io.background(self.invitations.on_visit(connection, errand))
        elif connection.via:
            raise ProtocolError("out-of-turn", "an errand inside a circuit")
        elif type(errand) is errands.Call:
            self._relay.on_call(connection, errand)
        elif type(errand) is errands.PickUp:
            self._relay.on_pick_up(connection, errand)
        elif node_id in self._roster.peers:
            connection.welcome()
            self._connections.close(connection, "probed")
        else:
            self._connections.refuse(connection, "not-a-peer")

    def on_refusal(self, line: Line, refusal: messages.Refusal) -> None:
        self._relay.on_refusal(line.id, refusal)
        self._probes.on_reply(line.id, refusal)

    def on_message(self, link: Connection, line: Line, message: messages.Message) -> None:
        match message:
            case messages.Addresses():
                self._directory.on_own_word(line, message.signed)
                self._presence.on_seen(line, message.seen if line.is_peer else None)
                if message.asks:
                    self._presence.tell(line)
                    self._seeking.linked(line)
            case messages.Seek():
                self._finding.on_seek(line, message)
            case messages.Found():
                if line.is_peer:
                    self._io.background(self._directory.on_found(link, message.signed))
            case messages.Ring():
                self._io.background(self._calls.on_ring(link, line, message))
            case messages.DialBack():
                self._io.background(self._probes.on_dial_back(link, line, message))
            case messages.Dialled():
                self._probes.on_reply(line.id, message)
            case _:
                raise ProtocolError("out-of-turn", type(message).__name__)

    def _admit_introduced(self, connection: Connection) -> Work[None]:
        yield from self._introductions.complete(connection.link.peer_id)
        if not connection.closed:
            self._admission.on_hello(connection)

    def _on_located(self, line: Line) -> None:
        self._presence.peer_changed(line)
        self._finding.located(line)
