"""The store of a real node. Use it from one thread at a time, and never on the event loop."""

import json
import sqlite3
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import cache, partial
from itertools import takewhile
from pathlib import Path
from typing import Any

from p2pnode_protocol import limits
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.digest import fingerprint
from p2pnode_protocol.evaluations import Evaluation, read_evaluation, sequence_at
from p2pnode_protocol.query import Report
from p2pnode_protocol.ratings import FIELDS, Rating
from p2pnode_protocol.subjects import is_local_address

from ..errors import DamagedError, HomeError
from ..models.ipbs.credibility import NEWCOMER, Advice, Credibility, Outcomes
from . import Held, InvitationRecord, PeerRecord, SyncState, schema

_RATING = ", ".join(["subject", *(field.name for field in FIELDS)])
_ADD_RATING = f"INSERT INTO ratings ({_RATING}) VALUES (?{', ?' * len(FIELDS)})"
_KNOWS = " UNION ALL ".join(
    f"SELECT 1 FROM {table} WHERE subject = ?" for table in ("ratings", "seen", "synced", "advice")
)


class SqliteStore:
    """Owns the database connection. Its methods are those of `Store`."""

    def __init__(self, path: Path, owner: str | None = None) -> None:
        self.is_damaged = False
        self.on_commit: Callable[[int], None] | None = None  # Told each new count of commits.
        self._path = path
        self._in_use = threading.Lock()
        with self._explaining():
            self._database = schema.connect(path, owner)
        self._run = self._database.execute
        self._is_durable = True
        self._last_change = 0
        self._outcomes: Outcomes | None = None  # Changed by most ratings, so written once a commit.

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
                commits = schema.count_commit(self._database) if is_counted else 0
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
        return [_peer(row) for row in self._run("SELECT * FROM peers ORDER BY rank")]

    def peer(self, peer_id: str) -> PeerRecord | None:
        row = self._run("SELECT * FROM peers WHERE id = ?", (peer_id,)).fetchone()
        return _peer(row) if row else None

    def put_peer(self, peer: PeerRecord) -> None:
        host, port = peer.endpoint or (None, None)
        sync = json.dumps(peer.sync) if peer.sync else None
        self._run(
            "REPLACE INTO peers VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (peer.id, peer.name, host, port, peer.consult, peer.rank, *peer.credibility, sync),
        )

    def delete_peer(self, peer_id: str) -> None:
        self._run("DELETE FROM peers WHERE id = ?", (peer_id,))

    def interests(self) -> dict[str, float]:
        return dict(json.loads(self.meta("interests") or "{}"))

    def put_interests(self, interests: Mapping[str, float]) -> None:
        self.put_meta("interests", json.dumps(dict(interests)))

    def ratings(self, subject: str | None = None) -> list[Rating]:
        where, arguments = ("", ()) if subject is None else ("WHERE subject = ?", (subject,))
        rows = self._run(f"SELECT {_RATING} FROM ratings {where} ORDER BY time, id", arguments)
        return [_rating(row) for row in rows]

    def knows(self, subject: str) -> bool:
        return bool(self._run(_KNOWS, (subject,) * 4).fetchone())

    def has_ratings(self, subject: str) -> bool:
        return bool(self._run("SELECT 1 FROM ratings WHERE subject = ?", (subject,)).fetchone())

    def outcomes(self) -> Outcomes:
        return self._outcomes or Outcomes(*map(float, json.loads(self.meta("outcomes") or "[]")))

    def put_outcomes(self, outcomes: Outcomes) -> None:
        self._outcomes = outcomes

    def standings(self) -> dict[str, float]:
        return dict(self._run("SELECT node, recent FROM standings ORDER BY id"))

    def standing(self, node_id: str) -> float:
        row = self._run("SELECT recent FROM standings WHERE node = ?", (node_id,)).fetchone()
        return row[0] if row else NEWCOMER

    def put_standings(self, standings: Mapping[str, float]) -> None:
        if standings:
            self._database.executemany(
                "REPLACE INTO standings (node, recent) VALUES (?, ?)", standings.items()
            )
            self._run(
                "DELETE FROM standings"
                " WHERE id <= (SELECT id FROM standings ORDER BY id DESC LIMIT 1 OFFSET ?)",
                (limits.STANDINGS,),
            )

    def subjects(self, prefix: str) -> list[str]:
        rows = self._run(
            "SELECT subject FROM ratings WHERE subject >= :prefix"
            " UNION SELECT subject FROM synced WHERE subject >= :prefix ORDER BY 1",
            {"prefix": prefix},
        )
        with closing(rows):
            return list(takewhile(lambda name: name.startswith(prefix), (row[0] for row in rows)))

    def count_ratings(self) -> int:
        return int(self._run("SELECT count(*) FROM ratings").fetchone()[0])

    def add_rating(self, rating: Rating) -> None:
        row: list[object] = [rating.subject]
        for name, kind, _, _ in FIELDS:
            value = getattr(rating, name)
            if kind.is_nested:
                value = json.dumps(kind.write(value)) if value else None
            row.append(value)
        self._run(_ADD_RATING, row)

    def delete_ratings(self, subject: str) -> int:
        return self._run("DELETE FROM ratings WHERE subject = ?", (subject,)).rowcount

    def evaluation(self, subject: str) -> Evaluation | None:
        row = self._run("SELECT signed FROM evaluations WHERE subject = ?", (subject,)).fetchone()
        return read_evaluation(row[0], verified=True) if row else None

    def put_evaluation(self, evaluation: Evaluation) -> None:
        subject = evaluation.subject
        retraction = None if evaluation.ratings else evaluation.sequence
        self._run(
            "REPLACE INTO evaluations VALUES (?, ?, ?, ?, ?, ?)",
            (
                self._next_change(evaluation.sequence),
                subject,
                fingerprint(subject),
                is_local_address(subject),
                retraction,
                evaluation.signed,
            ),
        )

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
            " SELECT change, subject, author FROM synced WHERE change > :after"
            " ORDER BY 1 LIMIT :limit",
            {"after": after, "limit": limit},
        ).fetchall()

    def synced(self, subject: str | None = None, author: str | None = None) -> list[Held]:
        keys = [key for key in (subject, author) if key is not None]
        where = ("", "WHERE subject = ?", "WHERE subject = ? AND author = ?")[len(keys)]
        read = cache(partial(read_evaluation, verified=True))  # Many peers bring the same one.
        return [
            Held(Report(read(signed), tuple(path.split()), weight), change)
            for signed, path, weight, change in self._run(
                f"SELECT signed, path, weight, change FROM synced {where}", keys
            )
        ]

    def count_synced(self, subject: str, peer_id: str) -> int:
        query = "SELECT count(*) FROM synced WHERE peer = ? AND subject = ?"
        return int(self._run(query, (peer_id, subject)).fetchone()[0])

    def put_synced(self, report: Report, time: float, pull: float) -> None:
        said, path, weight = report
        change = self._next_change(sequence_at(time))
        self._run(
            "REPLACE INTO synced VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (change, said.subject, said.author, path[0], " ".join(path), weight, pull, said.signed),
        )

    def confirm_synced(self, report: Report, pull: float) -> None:
        self._run(
            "UPDATE synced SET pull = ? WHERE subject = ? AND author = ? AND peer = ?",
            (pull, report.evaluation.subject, report.evaluation.author, report.path[0]),
        )

    def delete_synced(self, peer_id: str, unless_pulled: float = -1.0) -> list[tuple[str, int]]:
        which, keys = "FROM synced WHERE peer = ? AND pull != ?", (peer_id, unless_pulled)
        rows = self._run(f"SELECT subject, length(signed) {which}", keys).fetchall()
        self._run(f"DELETE {which}", keys)
        return rows

    def _next_change(self, earliest: int) -> int:
        if not self._last_change:
            for table in ("evaluations", "synced"):
                (last,) = self._run(f"SELECT max(change) FROM {table}").fetchone()
                self._last_change = max(self._last_change, last or 0)
        self._last_change = max(self._last_change + 1, earliest)
        return self._last_change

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

    def advice(self, subject: str) -> Mapping[str, Advice]:
        row = self._run("SELECT advice FROM advice WHERE subject = ?", (subject,)).fetchone()
        return {peer: Advice(*said) for peer, said in json.loads(row[0]).items()} if row else {}

    def put_advice(self, subject: str, advice: Mapping[str, Advice], time: float) -> None:
        if advice:
            self._run(
                "REPLACE INTO advice (subject, time, advice) VALUES (?, ?, ?)",
                (subject, time, json.dumps(advice)),
            )
        else:
            self._run("DELETE FROM advice WHERE subject = ?", (subject,))

    def invitations(self) -> list[InvitationRecord]:
        return [InvitationRecord(*row) for row in self._run("SELECT * FROM invitations")]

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
        self._run("DELETE FROM seen WHERE time < ?", (before,))
        (size,) = self._run("SELECT total(length(signed)) FROM seen").fetchone()
        if size > limits.SEEN_BYTES:  # A running total costs ten times as much as that one.
            self._run(
                "DELETE FROM seen WHERE id <= (SELECT max(id) FROM"
                " (SELECT id, sum(length(signed)) OVER (ORDER BY id DESC) AS size FROM seen)"
                " WHERE size > ?)",
                (limits.SEEN_BYTES,),
            )


def _peer(row: tuple[Any, ...]) -> PeerRecord:
    peer_id, name, host, port, consult, rank, *credibility, sync = row
    endpoint = Endpoint(host, port) if host else None
    state = SyncState(*json.loads(sync)) if sync else None
    return PeerRecord(
        peer_id, name, endpoint, bool(consult), rank, Credibility(*credibility), state
    )


def _rating(row: tuple[Any, ...]) -> Rating:
    return Rating(
        row[0],
        *[
            default if value is None else kind.read(json.loads(value) if kind.is_nested else value)
            for (_, kind, default, _), value in zip(FIELDS, row[1:], strict=True)
        ],
    )
