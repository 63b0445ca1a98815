"""The store of a real node. Use it from one thread at a time, and never on the event loop."""

import json
import secrets
import sqlite3
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from itertools import takewhile
from operator import attrgetter
from pathlib import Path
from sys import intern
from typing import Any

from p2pnode_protocol import limits
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.digest import fingerprint
from p2pnode_protocol.errors import Error
from p2pnode_protocol.evaluations import Evaluation, read_evaluation, sequence_at
from p2pnode_protocol.following import Cursors
from p2pnode_protocol.ratings import FIELDS, GOOD, Rating
from p2pnode_protocol.routes import Route, Weights
from p2pnode_protocol.subjects import current_form, is_local_address

from ..errors import DamagedError, DamagedRatingError, HomeError
from ..models.ipbs.credibility import NEWCOMER, Advice, Credibility, Outcomes
from . import schema
from .journal import pack_entry, unpack_entry
from .records import (
    MARK_BYTES,
    Budget,
    Contact,
    Copy,
    Entry,
    FeedRecord,
    Forgotten,
    Holding,
    InvitationRecord,
    OfferRecord,
    PeerRecord,
    Settled,
    Source,
    SyncState,
    Unsettled,
)

_RATING = ", ".join(["subject", *(field.name for field in FIELDS)])
_ADD_RATING = f"INSERT INTO ratings ({_RATING}) VALUES (?{', ?' * len(FIELDS)})"
_ADD_PLAIN_RATING = "INSERT INTO ratings (subject, score, time, private) VALUES (?, ?, ?, 0)"
_NO_DETAILS = tuple(field.default for field in FIELDS[2:])
_row_of = attrgetter("subject", *(field.name for field in FIELDS))
_NESTED = [(place, field.kind) for place, field in enumerate(FIELDS, 1) if field.kind.is_nested]
_PEER = (
    "id, name, host, port, consult, rank, p, c, recent,"
    " shared_p, shared_c, shared_recent, must_remind, shares_with, volume"
)
_encode = json.JSONEncoder(check_circular=False, separators=(",", ":")).encode
_STANDINGS = ("standings", "shared_standings")
_SEEN_SCANNED = 16_384  # Rows looked at for one author at a time: they have no index for it.
_KNOWS = "SELECT 1 FROM cases WHERE folded = ?1" + "".join(
    f" UNION ALL SELECT 1 FROM {table} WHERE subject = ?1"
    for table in ("ratings", "evaluations", "seen", "held", "advice", "forms")
)
_TRIM_EVERY = 64  # Entries of the journal.


class SqliteStore:
    """Owns the database connection. Its methods are those of `Store`."""

    def __init__(self, path: Path, owner: str | None = None, *, reads_only: bool = False) -> None:
        self.is_damaged = False
        self.on_commit: Callable[[int], None] | None = None  # Told each new count of commits.
        self._path = path
        self._opening = secrets.token_hex(12)
        self._in_use = threading.Lock()
        with self._explaining():
            self._database = schema.read_only(path) if reads_only else schema.connect(path, owner)
        self._run = self._database.execute
        self._is_durable = True
        self._last_change = 0
        self._has_forgotten: bool | None = None  # Few nodes have, and each signature asks.
        self._outcomes: Outcomes | None = None  # Changed by most ratings, so written once a commit.

    def reader(self) -> "SqliteStore":
        """A second connection, which sees what was last committed while this one is busy."""
        return SqliteStore(self._path, reads_only=True)

    def close(self) -> None:
        with self._in_use:  # A transaction may outlive the task that waited for it.
            self._database.close()

    @contextmanager
    def transaction(self, *, durable: bool = True) -> Iterator[None]:
        """All of the block is stored when it ends, or none of it if it raises.

        Only a `durable` one waits for the disk, and then also for all that came before it.
        """
        with self._in_use, self._explaining():
            if durable != self._is_durable:
                self._run(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                self._is_durable = durable
            self._run("BEGIN")
            changes = self._database.total_changes
            try:
                yield
                if self._outcomes:
                    self.put_meta("outcomes", json.dumps(self._outcomes))
                is_counted = durable and changes != self._database.total_changes
                commits = schema.count_commit(self._database, self._opening) if is_counted else 0
                self._run("COMMIT")
                if commits and self.on_commit:
                    self.on_commit(commits)
            finally:
                self._outcomes = None
                self._database.rollback()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            if schema.is_damage(error):
                self.is_damaged = True
                raise DamagedError(
                    f"{self._path} is damaged ({error}), and is set aside when the node stops; "
                    "then run `p2pnode restore FILE`, or start again with an empty history"
                ) from error
            raise HomeError(
                f"cannot use {self._path} ({error}): nothing was changed; "
                "check the disk's free space and permissions"
            ) from error

    def commits(self) -> int:
        return schema.commits(self._database)

    def meta(self, name: str) -> str | None:
        row = self._run("SELECT value FROM meta WHERE name = ?", (name,)).fetchone()
        return row[0] if row else None

    def put_meta(self, name: str, value: str) -> None:
        self._run("REPLACE INTO meta VALUES (?, ?)", (name, value))

    def peers(self) -> list[PeerRecord]:
        return [_peer(row) for row in self._run(f"SELECT {_PEER} FROM peers ORDER BY rank, id")]

    def peer(self, peer_id: str) -> PeerRecord | None:
        row = self._run(f"SELECT {_PEER} FROM peers WHERE id = ?", (peer_id,)).fetchone()
        return _peer(row) if row else None

    def put_peer(self, peer: PeerRecord) -> None:
        host, port = peer.endpoint or (None, None)
        row = (peer.id, peer.name, host, port, peer.consult, peer.rank)
        self._run(
            f"REPLACE INTO peers ({_PEER}) VALUES (?{', ?' * 14})",
            (
                *row,
                *peer.credibility,
                *peer.shared,
                peer.must_remind,
                peer.shares_with,
                peer.volume,
            ),
        )

    def delete_peer(self, peer_id: str) -> None:
        self._run("DELETE FROM peers WHERE id = ?", (peer_id,))
        self._run("DELETE FROM contacts WHERE id = ?", (peer_id,))

    def contacts(self) -> list[Contact]:
        rows = self._run("SELECT * FROM contacts ORDER BY id")
        return [
            Contact(node_id, signed, Endpoint(host, port) if host else None, relay, seen)
            for node_id, signed, host, port, relay, seen in rows
        ]

    def put_contact(self, contact: Contact) -> None:
        node_id, signed, reached, relay, seen = contact
        row = (node_id, signed, *(reached or (None, None)), relay, seen)
        self._run("REPLACE INTO contacts VALUES (?, ?, ?, ?, ?, ?)", row)

    def offers(self) -> list[OfferRecord]:
        rows = self._run("SELECT * FROM offers ORDER BY peer, node, ours")
        return [
            OfferRecord(peer, node, bool(ours), name, expires, bool(accepted))
            for peer, node, ours, name, expires, accepted in rows
        ]

    def put_offer(self, offer: OfferRecord) -> None:
        self._run("REPLACE INTO offers VALUES (?, ?, ?, ?, ?, ?)", offer)

    def delete_offer(self, offer: OfferRecord) -> None:
        self._run("DELETE FROM offers WHERE peer = ? AND node = ? AND ours = ?", offer[:3])

    def interests(self) -> dict[str, float]:
        return dict(json.loads(self.meta("interests") or "{}"))

    def put_interests(self, interests: Mapping[str, float]) -> None:
        self.put_meta("interests", json.dumps(dict(interests)))

    def ratings(self, subject: str | None = None) -> list[Rating]:
        where, arguments = ("", ()) if subject is None else ("WHERE subject = ?", (subject,))
        rows = self._run(f"SELECT {_RATING} FROM ratings {where} ORDER BY time, id", arguments)
        return [_rating(row) for row in rows]

    def shared_bad_ratings(self, subject: str, limit: int) -> list[Rating]:
        rows = self._run(
            f"SELECT {_RATING} FROM ratings WHERE subject = ? AND score < ? AND NOT private"
            " ORDER BY ifnull(value, 0) DESC, time DESC, id DESC LIMIT ?",
            (subject, GOOD, limit),
        )
        return [_rating(row) for row in rows]

    def recent_ratings(self, subject: str, since: float, older: int) -> list[Rating]:
        query = f"SELECT {_RATING} FROM ratings WHERE subject = ? ORDER BY time DESC, id DESC"
        ratings = []
        with closing(self._run(query, (subject,))) as rows:
            for rating in map(_rating, rows):
                older -= rating.time < since
                if older < 0:
                    break
                ratings.append(rating)
        return ratings[::-1]

    def forms(self, subject: str | None = None) -> list[tuple[str, str]]:
        where, keys = _where(subject=subject)
        return self._run(f"SELECT subject, form FROM forms {where} ORDER BY 1, 2", keys).fetchall()

    def put_form(self, subject: str, form: str) -> None:
        self._run("INSERT OR IGNORE INTO forms VALUES (?, ?)", (subject, form))

    def cases(self, folded: str) -> list[str]:
        rows = self._run("SELECT subject FROM cases WHERE folded = ? ORDER BY 1", (folded,))
        return [row[0] for row in rows]

    def _note_case(self, subject: str) -> None:
        if (folded := subject.casefold()) != subject:
            self._run("INSERT OR IGNORE INTO cases VALUES (?, ?)", (folded, subject))

    def knows(self, subject: str) -> bool:
        return bool(self._run(_KNOWS, (subject,)).fetchone())

    def has_ratings(self, subject: str) -> bool:
        return bool(self._run("SELECT 1 FROM ratings WHERE subject = ?", (subject,)).fetchone())

    def outcomes(self) -> Outcomes:
        return self._outcomes or Outcomes(*map(float, json.loads(self.meta("outcomes") or "[]")))

    def put_outcomes(self, outcomes: Outcomes) -> None:
        self._outcomes = outcomes

    def standings(self, is_shared: bool = False) -> dict[str, float]:
        return dict(self._run(f"SELECT node, recent FROM {_STANDINGS[is_shared]} ORDER BY id"))

    def standing(self, node_id: str, is_shared: bool = False) -> float:
        query = f"SELECT recent FROM {_STANDINGS[is_shared]} WHERE node = ?"
        row = self._run(query, (node_id,)).fetchone()
        return row[0] if row else NEWCOMER

    def put_standings(self, standings: Mapping[str, float], is_shared: bool = False) -> None:
        if standings:
            table = _STANDINGS[is_shared]
            self._database.executemany(
                f"REPLACE INTO {table} (node, recent) VALUES (?, ?)", standings.items()
            )
            self._run(
                f"DELETE FROM {table}"
                f" WHERE id <= (SELECT id FROM {table} ORDER BY id DESC LIMIT 1 OFFSET ?)",
                (limits.STANDINGS,),
            )

    def subjects(self, prefix: str) -> list[str]:
        rows = self._run(
            "SELECT subject FROM ratings WHERE subject >= :prefix"
            " UNION SELECT subject FROM held WHERE subject >= :prefix"
            " UNION SELECT subject FROM forms WHERE subject >= :prefix"
            " EXCEPT SELECT form FROM forms ORDER BY 1",
            {"prefix": prefix},
        )
        with closing(rows):
            return list(takewhile(lambda name: name.startswith(prefix), (row[0] for row in rows)))

    def lone_ratings(self, prefix: str) -> list[tuple[str, float, float]]:
        return self._run(
            "SELECT subject, score, time FROM ratings WHERE subject >= ?1 AND subject < ?2"
            " GROUP BY subject HAVING count(*) = 1"
            " AND NOT EXISTS (SELECT 1 FROM held WHERE held.subject = ratings.subject)"
            " AND NOT EXISTS (SELECT 1 FROM forms WHERE forms.subject = ratings.subject)",
            (prefix, f"{prefix}\U0010ffff"),
        ).fetchall()

    def count_ratings(self) -> int:
        return int(self._run("SELECT count(*) FROM ratings").fetchone()[0])

    def add_rating(self, rating: Rating) -> None:
        row = _row_of(rating)
        if row[3:] == _NO_DETAILS:  # As most are. Python is slow to bind a null.
            self._run(_ADD_PLAIN_RATING, row[:3])
        else:
            cells = list(row)
            for place, kind in _NESTED:
                cells[place] = json.dumps(kind.write(row[place])) if row[place] else None
            self._run(_ADD_RATING, cells)
        self._note_case(rating.subject)

    def delete_ratings(self, subject: str) -> int:
        return self._run("DELETE FROM ratings WHERE subject = ?", (subject,)).rowcount

    def take_last_rating(self, subject: str | None) -> Rating | None:
        where, keys = _where(subject=subject)
        query = f"SELECT id, {_RATING} FROM ratings {where} ORDER BY id DESC LIMIT 1"
        if (row := self._run(query, keys).fetchone()) is None:
            return None
        self._run("DELETE FROM ratings WHERE id = ?", row[:1])
        return _rating(row[1:])

    def journal(self) -> list[tuple[int, Entry]]:
        rows = self._run(
            "SELECT * FROM journal WHERE number > (SELECT max(number) FROM journal) - ? ORDER BY 1",
            (limits.JOURNAL,),
        )
        return [(number, unpack_entry(packed)) for number, packed in rows]

    def put_entry(self, entry: Entry | None, number: int | None = None) -> None:
        if entry is None:
            self._run("DELETE FROM journal WHERE number = ?", (number,))
            return
        last = self._run(
            "REPLACE INTO journal VALUES (?, ?)", (number, pack_entry(entry))
        ).lastrowid
        if last and not last % _TRIM_EVERY:
            self._run("DELETE FROM journal WHERE number <= ?", (last - limits.JOURNAL,))

    def evaluation(self, subject: str) -> Evaluation | None:
        row = self._run("SELECT signed FROM evaluations WHERE subject = ?", (subject,)).fetchone()
        return read_evaluation(row[0], verified=True) if row else None

    def put_evaluation(self, evaluation: Evaluation, is_urgent: bool) -> None:
        subject = evaluation.subject
        retraction = None if evaluation.ratings else evaluation.sequence
        self._run(
            "REPLACE INTO evaluations VALUES (?, ?, ?, ?, ?, ?, ?)",
            (
                self._next_change(evaluation.sequence),
                subject,
                fingerprint(subject),
                int(is_local_address(subject)),
                retraction,
                evaluation.signed,
                int(is_urgent),
            ),
        )

    def forgotten(self, subject: str) -> Forgotten:
        if self._has_forgotten is None:
            self._has_forgotten = bool(self._run("SELECT 1 FROM forgotten").fetchone())
        if not self._has_forgotten:
            return Forgotten()
        query = "SELECT sequence, amended FROM forgotten WHERE subject = ?"
        row = self._run(query, (subject,)).fetchone()
        return Forgotten(row[0], bool(row[1])) if row else Forgotten()

    def put_forgotten(self, subject: str, forgotten: Forgotten) -> None:
        self._has_forgotten = True
        self._run("REPLACE INTO forgotten VALUES (?, ?, ?)", (subject, *forgotten))

    def clear_amendments(self) -> None:
        self._run("UPDATE forgotten SET amended = 0")

    def epoch(self) -> int:
        return int(self.meta("epoch") or 1)

    def put_epoch(self, epoch: int) -> None:
        self.put_meta("epoch", str(epoch))

    def fingerprints(self, *, local: bool, retracted_after: float) -> list[int]:
        rows = self._run(
            "SELECT fingerprint FROM evaluations WHERE (? OR NOT local)"
            " AND (retraction_sequence IS NULL OR retraction_sequence > ?)",
            (local, sequence_at(retracted_after)),
        )
        return [row[0] for row in rows]

    def changes(self, after: int, limit: int) -> list[tuple[int, str, str | None]]:
        return self._run(
            "SELECT change, subject, NULL FROM evaluations WHERE change > :after UNION ALL"
            " SELECT listed, subject, author FROM held WHERE listed > :after"
            " ORDER BY 1 LIMIT :limit",
            {"after": after, "limit": limit},
        ).fetchall()

    def copies(self, author: str | None, is_urgent: bool, after: int, limit: int) -> list[Copy]:
        lane = "held WHERE author = :author AND urgent = :urgent"
        if author is None:
            lane = f"evaluations WHERE {'urgent' if is_urgent else 'NOT urgent'}"
        rows = self._run(
            f"SELECT subject, change, signed FROM {lane} AND change > :after"
            " ORDER BY change LIMIT :limit",
            {"author": author, "urgent": is_urgent, "after": after, "limit": limit},
        )
        return [Copy(subject, change, is_urgent, signed) for subject, change, signed in rows]

    def held(self, subject: str | None = None) -> list[Evaluation]:
        where, keys = _where(subject=subject)
        rows = self._run(f"SELECT signed FROM held {where} ORDER BY subject, author", keys)
        return [read_evaluation(row[0], verified=True) for row in rows]

    def newest_held(self, before: int | None, limit: int) -> list[tuple[int, bytes]]:
        query = "SELECT listed, signed FROM held WHERE listed < ? ORDER BY 1 DESC LIMIT ?"
        return self._run(query, (before or 2**63 - 1, limit)).fetchall()

    def held_copy(self, subject: str, author: str) -> Copy | None:
        query = "SELECT change, urgent, signed FROM held WHERE subject = ? AND author = ?"
        row = self._run(query, (subject, author)).fetchone()
        return Copy(subject, row[0], bool(row[1]), row[2]) if row else None

    def is_urgent(self, subject: str) -> bool:
        rows = self._run(
            "SELECT 1 FROM held WHERE subject = :subject AND urgent"
            " UNION ALL SELECT 1 FROM evaluations WHERE subject = :subject AND urgent LIMIT 1",
            {"subject": subject},
        )
        return bool(rows.fetchone())

    def put_held(self, evaluation: Evaluation, is_urgent: bool, time: float) -> None:
        subject, author, signed = evaluation.subject, evaluation.author, evaluation.signed
        change, growth = self._next_change(sequence_at(time)), len(signed)
        row = (change, subject, author, change, is_urgent, signed)
        if not self._run("INSERT OR IGNORE INTO held VALUES (?, ?, ?, ?, ?, ?)", row).rowcount:
            growth -= len(old.signed) if (old := self.held_copy(subject, author)) else 0
            self._run("REPLACE INTO held VALUES (?, ?, ?, ?, ?, ?)", row)
        self._note_case(current_form(subject))
        self._count(author, growth, is_urgent, change)

    def delete_held(self, subject: str, author: str) -> None:
        if old := self.held_copy(subject, author):
            # Or the next start could give out a number that a follower has passed already.
            self.put_meta("last_change", str(self._next_change(0)))
            self._run("DELETE FROM held WHERE subject = ? AND author = ?", (subject, author))
            self._count(author, -len(old.signed))
            self._run("DELETE FROM holdings WHERE author = ? AND size = 0", (author,))

    def make_urgent(self, subject: str, time: float) -> list[str]:
        query = "SELECT author FROM held WHERE subject = ? AND NOT urgent ORDER BY author"
        authors = [row[0] for row in self._run(query, (subject,))]
        for author in authors:
            change = self._next_change(sequence_at(time))
            query = "UPDATE held SET urgent = 1, change = ? WHERE subject = ? AND author = ?"
            self._run(query, (change, subject, author))
            self._count(author, 0, True, change)
        return authors

    def make_routine(self, before: float) -> list[str]:
        old, keys = "WHERE urgent AND change < ?", (sequence_at(before),)
        query = f"SELECT author, max(change) FROM held {old} GROUP BY author ORDER BY author"
        moved = self._run(query, keys).fetchall()
        for table in ("held", "evaluations"):
            self._run(f"UPDATE {table} SET urgent = 0 {old}", keys)
        for author, change in moved:
            self._count(author, 0, False, change)
        return [author for author, _ in moved]

    def relist(self, author: str, time: float) -> None:
        rows = self._run("SELECT listed FROM held WHERE author = ? ORDER BY 1", (author,))
        moves = [(self._next_change(sequence_at(time)), row[0]) for row in rows.fetchall()]
        self._database.executemany("UPDATE held SET listed = ? WHERE listed = ?", moves)

    def holding(self, author: str) -> Holding:
        row = self._run("SELECT * FROM holdings WHERE author = ?", (author,)).fetchone()
        return Holding(row[1], Cursors(*row[2:])) if row else Holding()

    def holdings(self) -> dict[str, Holding]:
        rows = self._run("SELECT * FROM holdings")
        return {author: Holding(size, Cursors(*last)) for author, size, *last in rows}

    def sources(self, peer: str | None = None, author: str | None = None) -> list[Source]:
        where, keys = _where(peer=peer, author=author)
        rows = self._run(f"SELECT * FROM sources {where} ORDER BY peer, author", keys)
        return [_source(row) for row in rows]

    def put_source(self, source: Source) -> None:
        peer, author, routes, cursors, missed, pull, floors = source
        row = (peer, author, json.dumps(routes), *cursors, missed, pull, *floors)
        self._run("REPLACE INTO sources VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", row)

    def delete_source(self, peer: str, author: str) -> None:
        self._run("DELETE FROM sources WHERE peer = ? AND author = ?", (peer, author))

    def sync_state(self, peer: str) -> SyncState | None:
        row = self._run("SELECT state FROM sync_states WHERE peer = ?", (peer,)).fetchone()
        if row is None:
            return None
        state = SyncState(*json.loads(row[0]))
        links = {relay: Weights(*weights) for relay, weights in state.links.items()}
        return state._replace(links=links, budget=Budget(*state.budget))

    def put_sync_state(self, peer: str, state: SyncState | None) -> None:
        if state:
            self._run("REPLACE INTO sync_states VALUES (?, ?)", (peer, json.dumps(state)))
        else:
            self._run("DELETE FROM sync_states WHERE peer = ?", (peer,))

    def synced_peers(self) -> list[str]:
        return [row[0] for row in self._run("SELECT peer FROM sync_states ORDER BY 1")]

    def _count(self, author: str, growth: int, is_urgent: bool = False, change: int = 0) -> None:
        self._run(
            "INSERT INTO holdings VALUES (?, ?, ?, ?) ON CONFLICT (author) DO UPDATE SET"
            " size = size + excluded.size, routine = max(routine, excluded.routine),"
            " urgent = max(urgent, excluded.urgent)",
            (author, growth, 0 if is_urgent else change, change if is_urgent else 0),
        )

    def _next_change(self, earliest: int) -> int:
        if not self._last_change:
            (last,) = self._run(
                "SELECT max(last) FROM (SELECT max(change) AS last FROM evaluations UNION ALL"
                " SELECT max(listed) FROM held UNION ALL SELECT max(urgent) FROM holdings)"
            ).fetchone()
            self._last_change = max(last or 0, int(self.meta("last_change") or 0))
        self._last_change = max(self._last_change + 1, earliest)
        return self._last_change

    def seen_by(self, author: str, after: int, limit: int) -> tuple[list[bytes], int | None]:
        (first,) = self._run("SELECT min(id) FROM seen WHERE id > ?", (after,)).fetchone()
        if first is None:
            return [], None
        end = first + _SEEN_SCANNED
        rows = self._run(
            "SELECT id, signed FROM seen WHERE id BETWEEN ? AND ? AND author = ?"
            " ORDER BY id LIMIT ?",
            (first, end, author, limit),
        ).fetchall()
        return [row[1] for row in rows], rows[-1][0] if len(rows) == limit else end

    def seen_authors(self, prefix: str) -> list[str]:
        query = "SELECT DISTINCT author FROM seen WHERE substr(author, 1, ?) = ? ORDER BY 1"
        return [row[0] for row in self._run(query, (len(prefix), prefix))]

    def seen_copy(self, subject: str, author: str) -> Evaluation | None:
        query = "SELECT signed FROM seen WHERE subject = ? AND author = ?"
        row = self._run(query, (subject, author)).fetchone()
        return read_evaluation(row[0], verified=True) if row else None

    def seen(self, subject: str) -> list[Evaluation]:
        rows = self._run("SELECT signed FROM seen WHERE subject = ? ORDER BY id", (subject,))
        return [read_evaluation(row[0], verified=True) for row in rows]

    def put_seen(self, subject: str, evaluations: Iterable[Evaluation], time: float) -> None:
        self._database.executemany(
            "REPLACE INTO seen (subject, author, sequence, signed, time) SELECT ?, ?, ?, ?, ?"
            " WHERE NOT EXISTS (SELECT 1 FROM seen WHERE subject = ? AND author = ?"
            " AND (sequence, signed) >= (?, ?))",
            [
                (*row, time, *row)
                for row in ((subject, e.author, e.sequence, e.signed) for e in evaluations)
            ],
        )

    def trim_seen(self, subject: str) -> None:
        self._run(
            "DELETE FROM seen WHERE id IN"
            " (SELECT id FROM seen WHERE subject = ? ORDER BY id DESC LIMIT -1 OFFSET ?)",
            (subject, limits.SEEN_PER_SUBJECT),
        )

    def unsettled(self, subject: str) -> Unsettled:
        query = "SELECT advice, heard, evidence, shared_only FROM advice WHERE subject = ?"
        if (row := self._run(query, (subject,)).fetchone()) is None:
            return Unsettled()
        advice = {node: Advice(*said) for node, said in json.loads(row[0]).items()}
        return Unsettled(advice, frozenset(_marks(row[1])), row[2], bool(row[3]))

    def put_unsettled(self, subject: str, unsettled: Unsettled, time: float) -> None:
        advice, heard, evidence, is_shared_only = unsettled
        if advice:
            self._run(
                "REPLACE INTO advice (subject, time, advice, heard, evidence, shared_only)"
                " VALUES (?, ?, ?, ?, ?, ?)",
                (subject, time, _encode(advice), b"".join(heard), evidence, is_shared_only),
            )
        else:
            self._run("DELETE FROM advice WHERE subject = ?", (subject,))

    def keep_for_shared(self, subject: str) -> None:
        self._run("UPDATE advice SET shared_only = 1 WHERE subject = ?", (subject,))

    def settled(self, subject: str) -> Settled:
        row = self._run("SELECT own, shared FROM settled WHERE subject = ?", (subject,)).fetchone()
        return Settled(*map(_marks, row or ()))

    def put_settled(self, subject: str, settled: Settled, time: float) -> None:
        row = (subject, time, *map(b"".join, settled))
        self._run("REPLACE INTO settled VALUES (?, ?, ?, ?)", row)

    def feeds(self) -> list[FeedRecord]:
        return [FeedRecord(*row) for row in self._run("SELECT * FROM feeds ORDER BY name")]

    def put_feed(self, feed: FeedRecord) -> None:
        self._run(f"REPLACE INTO feeds VALUES (?{', ?' * (len(feed) - 1)})", feed)

    def delete_feed(self, name: str) -> None:
        self._run("DELETE FROM feeds WHERE name = ?", (name,))

    def invitations(self) -> list[InvitationRecord]:
        return [
            InvitationRecord(*row)
            for row in self._run("SELECT * FROM invitations ORDER BY secret_hash")
        ]

    def put_invitation(self, invitation: InvitationRecord) -> None:
        self._run("REPLACE INTO invitations VALUES (?, ?, ?)", invitation)

    def delete_invitation(self, secret_hash: bytes) -> None:
        self._run("DELETE FROM invitations WHERE secret_hash = ?", (secret_hash,))

    def prune(self, before: float) -> None:
        self._run(
            "DELETE FROM advice WHERE time < ?"
            " OR id <= (SELECT id FROM advice ORDER BY id DESC LIMIT 1 OFFSET ?)",
            (before, limits.UNSETTLED_ADVICE),
        )
        self._run(
            "DELETE FROM forms WHERE NOT EXISTS (SELECT 1 FROM held WHERE held.subject = form)"
            " AND NOT EXISTS (SELECT 1 FROM evaluations WHERE evaluations.subject = form)"
        )
        self._run(
            "DELETE FROM cases WHERE "
            + " AND ".join(
                f"NOT EXISTS (SELECT 1 FROM {table} WHERE {table}.subject = cases.subject)"
                for table in ("ratings", "held", "forms")
            )
        )
        self._run("DELETE FROM settled WHERE time < ?", (before,))
        self._run("DELETE FROM seen WHERE time < ?", (before,))
        (size,) = self._run("SELECT total(length(signed)) FROM seen").fetchone()
        if size > limits.SEEN_BYTES:  # A running total costs ten times as much as that one.
            self._run(
                "DELETE FROM seen WHERE id <= (SELECT max(id) FROM"
                " (SELECT id, sum(length(signed)) OVER (ORDER BY id DESC) AS size FROM seen)"
                " WHERE size > ?)",
                (limits.SEEN_BYTES,),
            )


def _where(**keys: str | None) -> tuple[str, list[str]]:
    tests, given = "", list[str]()
    for column, key in keys.items():
        if key is not None:
            tests += f" {'AND' if given else 'WHERE'} {column} = ?"
            given.append(key)
    return tests, given


def _marks(joined: bytes) -> tuple[bytes, ...]:
    return tuple([joined[at : at + MARK_BYTES] for at in range(0, len(joined), MARK_BYTES)])


def _source(row: tuple[Any, ...]) -> Source:
    peer, author, text, routine, urgent, missed, pull, *floors = row
    # Interned, since thousands of routes name the same few nodes.
    routes = [Route(tuple(map(intern, path)), *weights) for path, *weights in json.loads(text)]
    cursors = Cursors(routine, urgent)
    return Source(
        intern(peer), intern(author), tuple(routes), cursors, missed, pull, Cursors(*floors)
    )


def _peer(row: tuple[Any, ...]) -> PeerRecord:
    peer_id, name, host, port, consult, rank, *records, must_remind, shares_with, volume = row
    endpoint = Endpoint(host, port) if host else None
    own, shared = Credibility(*records[:3]), Credibility(*records[3:])
    return PeerRecord(
        *(peer_id, name, endpoint, bool(consult), rank, own, shared),
        *(bool(must_remind), shares_with, volume),
    )


def _rating(row: tuple[Any, ...]) -> Rating:
    try:
        return Rating(
            row[0],
            *[
                default if cell is None else kind.read(json.loads(cell) if kind.is_nested else cell)
                for (_, kind, default, _), cell in zip(FIELDS, row[1:], strict=True)
            ],
        )
    except (Error, ValueError, TypeError, AttributeError) as error:
        subject = str(row[0])[: limits.SUBJECT_BYTES]  # Whole, since it is to be typed.
        raise DamagedRatingError(
            f"the database holds a damaged rating of {subject!r}: stop the node and run "
            "`p2pnode restore FILE`, or delete its ratings with `p2pnode retract --text SUBJECT`"
        ) from error
