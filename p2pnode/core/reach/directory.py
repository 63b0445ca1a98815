"""The peers' address records: checking them, keeping them, and dialling by them."""

import contextlib
from collections.abc import Callable
from functools import partial

from p2pnode_protocol.address_records import AddressRecord, read_addresses
from p2pnode_protocol.errors import ProtocolError
from p2pnode_protocol.identity import ENVELOPE_BYTES, open_envelope

from ...store import Contact, Store
from ..context import Context
from ..links.connection import Connection
from ..links.line import Line
from ..links.links import Links
from ..peers.introductions import Introductions
from ..peers.roster import Roster
from ..rates import Throttle
from ..work import Work


class _Entry:
    __slots__ = ("newest", "stored", "update")

    def __init__(self, stored: Contact, newest: AddressRecord | None, update: Throttle) -> None:
        self.stored = stored
        self.newest = newest  # The line has it too, unless its author has been sending too many.
        self.update = update


class Directory:
    """Owns each peer's newest record, and stores what is learnt of where the peer is.

    That is only a hint, so memory does not wait for the store.
    """

    def __init__(
        self,
        io: Context,
        roster: Roster,
        links: Links,
        introductions: Introductions,
        on_located: Callable[[Line], None],
    ) -> None:
        self._io = io
        self._roster = roster
        self._links = links
        self._introductions = introductions
        self._on_located = on_located
        self._entries: dict[str, _Entry] = {}
        self._completing: set[str] = set()

    def recall(self, contact: Contact) -> None:
        if peer := self._roster.peers.get(contact.id):
            self._links.recall(peer.line, contact, stored_record(contact))
            self._entry(peer.line, contact)
            self._on_located(peer.line)

    def meet(self, contact: Contact) -> None:
        """A visit has shown the way to a new peer."""
        line = self._roster.peers[contact.id].line
        if contact.signed and (record := self._read(contact.signed, contact.id)):
            self._links.recall(line, contact._replace(seen=line.seen or contact.seen), record)
            self._take(line, record)

    def linked(self, line: Line) -> None:
        if line.is_peer and line.addresses:  # Or else with the record that is about to come.
            self._store(line)

    def removed(self, peer_id: str) -> None:
        if entry := self._entries.pop(peer_id, None):
            entry.update.cancel()

    def flush(self) -> None:
        for entry in self._entries.values():
            entry.update.flush()

    def on_own_word(self, line: Line, signed: bytes) -> None:
        """It came from its author, and so is its newest whatever its number."""
        if line.is_peer and (record := self._read(signed, line.id)):
            self._take(line, record)

    def on_found(self, friend: Connection, signed: bytes) -> Work[None]:
        author = open_envelope(signed)[0] if len(signed) >= ENVELOPE_BYTES else ""
        is_new = author not in self._roster.peers
        if is_new and (author in self._completing or author not in self._introductions.accepted()):
            self._io.counters["dropped.unwanted-addresses"] += 1
            return
        if (record := self._read(signed, author)) is None:
            return
        if is_new:
            self._completing.add(author)
            try:
                yield from self._introductions.complete(author)
            finally:
                self._completing.remove(author)
        if peer := self._roster.peers.get(author):
            known = self._entry(peer.line).newest
            if known is None or record.sequence > known.sequence:
                self._links.heard_of(peer.line, friend)
                self._take(peer.line, record)
            elif record != known:
                self._io.counters["dropped.stale-addresses"] += 1

    def _read(self, signed: bytes, author: str) -> AddressRecord | None:
        try:
            record = read_addresses(signed)
            if record.author != author:
                raise ProtocolError("bad-signature")
        except ProtocolError as error:
            kind = {"bad-signature": "forged", "too-large": "oversized"}.get(error.reason, "bad")
            self._io.counters[f"dropped.{kind}-addresses"] += 1
            return None
        return record

    def _take(self, line: Line, record: AddressRecord) -> None:
        entry = self._entry(line)
        if record != entry.newest:
            entry.newest = record
            entry.update.request()

    def _update(self, line: Line) -> None:
        if record := self._entries[line.id].newest:
            self._io.counters["addresses.learnt"] += 1
            self._links.locate(line, record)
            self._store(line)
            self._on_located(line)

    def _store(self, line: Line) -> None:
        entry, contact = self._entry(line), line.contact()
        if contact != entry.stored:
            entry.stored = contact
            self._io.background(iter(self._io.store(partial(_put, contact), durable=False)))

    def _entry(self, line: Line, stored: Contact | None = None) -> _Entry:
        if stored or line.id not in self._entries:
            self.removed(line.id)
            update = Throttle(self._io, partial(self._update, line))
            self._entries[line.id] = _Entry(stored or Contact(line.id), line.addresses, update)
        return self._entries[line.id]


def stored_record(contact: Contact) -> AddressRecord | None:
    with contextlib.suppress(ProtocolError):  # If it is damaged, the next link brings another.
        return read_addresses(contact.signed) if type(contact.signed) is bytes else None
    return None


def _put(contact: Contact, store: Store) -> None:
    if store.peer(contact.id):
        store.put_contact(contact)
