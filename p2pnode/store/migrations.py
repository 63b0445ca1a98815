"""The database's tables: those of format 1, and the steps that lead on to today's.

A new database takes the same steps as an old one. To change the format, append a step to
`MIGRATIONS`. A released step never changes.
"""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Callable

from p2pnode_protocol.evaluations import Evaluation, read_evaluation
from p2pnode_protocol.subjects import current_form, is_local_address

Step = (
    str | Callable[[sqlite3.Connection], None]
)  # Statements, or a function for what SQL cannot do.

_FORMAT_1 = """
CREATE TABLE meta (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE peers (
    id TEXT PRIMARY KEY, name TEXT UNIQUE, host TEXT, port INTEGER,
    consult INTEGER NOT NULL, rank INTEGER NOT NULL, p REAL NOT NULL, c REAL NOT NULL,
    recent REAL NOT NULL, sync TEXT
) WITHOUT ROWID;
CREATE TABLE ratings (
    id INTEGER PRIMARY KEY, subject TEXT NOT NULL, score REAL NOT NULL, time REAL NOT NULL,
    value REAL, topic TEXT, categories TEXT, aspects TEXT, measures TEXT, private INTEGER NOT NULL
);
CREATE INDEX ratings_by_subject ON ratings (subject, time);
CREATE TABLE evaluations (
    change INTEGER PRIMARY KEY, subject TEXT NOT NULL UNIQUE, fingerprint INTEGER NOT NULL,
    local INTEGER NOT NULL, retraction_sequence INTEGER, signed BLOB NOT NULL
);
CREATE TABLE synced (
    change INTEGER PRIMARY KEY, subject TEXT NOT NULL, author TEXT NOT NULL, peer TEXT NOT NULL,
    path TEXT NOT NULL, weight REAL NOT NULL, pull REAL NOT NULL, signed BLOB NOT NULL,
    UNIQUE (subject, author, peer)
);
CREATE INDEX synced_by_peer ON synced (peer, subject);
CREATE TABLE seen (
    id INTEGER PRIMARY KEY, subject TEXT NOT NULL, author TEXT NOT NULL,
    sequence INTEGER NOT NULL, time REAL NOT NULL, signed BLOB NOT NULL, UNIQUE (subject, author)
);
CREATE TABLE advice (
    id INTEGER PRIMARY KEY, subject TEXT NOT NULL UNIQUE, time REAL NOT NULL, advice TEXT NOT NULL
);
CREATE TABLE standings (id INTEGER PRIMARY KEY, node TEXT NOT NULL UNIQUE, recent REAL NOT NULL);
CREATE TABLE invitations (secret_hash BLOB PRIMARY KEY, name TEXT, expires REAL NOT NULL);
"""

_FORMAT_2 = """
ALTER TABLE peers ADD shared_p REAL NOT NULL DEFAULT 0;
ALTER TABLE peers ADD shared_c REAL NOT NULL DEFAULT 0;
ALTER TABLE peers ADD shared_recent REAL NOT NULL DEFAULT 0;
ALTER TABLE peers ADD must_remind INTEGER NOT NULL DEFAULT 0;
ALTER TABLE peers ADD shares_with TEXT;
ALTER TABLE peers ADD volume REAL NOT NULL DEFAULT 1;
ALTER TABLE ratings ADD note TEXT;
UPDATE peers SET shared_p = p, shared_c = c, shared_recent = recent;
ALTER TABLE evaluations ADD urgent INTEGER NOT NULL DEFAULT 0;
CREATE INDEX urgent_evaluations ON evaluations (change) WHERE urgent;
ALTER TABLE advice ADD heard BLOB NOT NULL DEFAULT x'';
ALTER TABLE advice ADD evidence REAL NOT NULL DEFAULT 0;
ALTER TABLE advice ADD shared_only INTEGER NOT NULL DEFAULT 0;
CREATE TABLE shared_standings (
    id INTEGER PRIMARY KEY, node TEXT NOT NULL UNIQUE, recent REAL NOT NULL
);
CREATE TABLE settled (
    subject TEXT PRIMARY KEY, time REAL NOT NULL, own BLOB NOT NULL, shared BLOB NOT NULL
);
CREATE TABLE forgotten (
    subject TEXT PRIMARY KEY, sequence INTEGER NOT NULL, amended INTEGER NOT NULL
) WITHOUT ROWID;
CREATE TABLE held (
    listed INTEGER PRIMARY KEY, subject TEXT NOT NULL, author TEXT NOT NULL,
    change INTEGER NOT NULL, urgent INTEGER NOT NULL, signed BLOB NOT NULL, UNIQUE (subject, author)
);
CREATE INDEX held_lanes ON held (author, urgent, change);
CREATE TABLE holdings (
    author TEXT PRIMARY KEY, size INTEGER NOT NULL,
    routine INTEGER NOT NULL, urgent INTEGER NOT NULL
) WITHOUT ROWID;
CREATE TABLE sources (
    peer TEXT NOT NULL, author TEXT NOT NULL, routes TEXT NOT NULL, routine INTEGER NOT NULL,
    urgent INTEGER NOT NULL, missed INTEGER NOT NULL, pull REAL NOT NULL,
    routine_floor INTEGER NOT NULL, urgent_floor INTEGER NOT NULL, PRIMARY KEY (peer, author)
) WITHOUT ROWID;
CREATE INDEX sources_by_author ON sources (author);
CREATE TABLE forms (subject TEXT NOT NULL, form TEXT NOT NULL, PRIMARY KEY (subject, form))
    WITHOUT ROWID;
CREATE TABLE cases (folded TEXT NOT NULL, subject TEXT NOT NULL, PRIMARY KEY (folded, subject))
    WITHOUT ROWID;
CREATE TABLE journal (number INTEGER PRIMARY KEY, entry BLOB NOT NULL);
CREATE TABLE sync_states (peer TEXT PRIMARY KEY, state TEXT NOT NULL);
CREATE TABLE contacts (
    id TEXT PRIMARY KEY, signed BLOB, host TEXT, port INTEGER, relay TEXT, seen TEXT
) WITHOUT ROWID;
CREATE TABLE feeds (
    name TEXT PRIMARY KEY, source TEXT NOT NULL, ranges BLOB NOT NULL, version TEXT NOT NULL,
    bad_lines INTEGER NOT NULL, first_bad_line TEXT, spared_lines INTEGER NOT NULL,
    changed REAL NOT NULL, checked REAL NOT NULL, error TEXT
);
CREATE TABLE offers (
    peer TEXT NOT NULL, node TEXT NOT NULL, ours INTEGER NOT NULL, name TEXT,
    expires REAL NOT NULL, accepted INTEGER NOT NULL, PRIMARY KEY (peer, node, ours)
) WITHOUT ROWID;
"""

_AFTER_HOLDING_ONCE = """
UPDATE held SET urgent = 1 WHERE subject IN
    (SELECT subject FROM held WHERE urgent UNION SELECT subject FROM evaluations WHERE urgent);
INSERT INTO holdings SELECT author, sum(length(signed)), max(change * (1 - urgent)),
    max(change * urgent) FROM held GROUP BY author;
DROP TABLE synced;
UPDATE peers SET sync = NULL;
"""


def _hold_each_evaluation_once(database: sqlite3.Connection) -> None:
    """Format 1 kept a copy for each peer that brought one, with its path."""
    run = database.execute

    def read(signed: bytes) -> Evaluation:
        return read_evaluation(signed, verified=True)

    own = run("SELECT change, signed FROM evaluations").fetchall()
    urgent = [(change,) for change, signed in own if read(signed).is_urgent(0)]
    database.executemany("UPDATE evaluations SET urgent = 1 WHERE change = ?", urgent)
    routes: defaultdict[tuple[str, str], dict[tuple[str, ...], float]] = defaultdict(dict)
    links: defaultdict[str, dict[str, list[float]]] = defaultdict(dict)
    pulls: dict[tuple[str, str], float] = {}
    for change, subject, author, peer, path, weight, pull, signed in run(
        "SELECT * FROM synced ORDER BY change"
    ):
        below = tuple(path.split()[1:])
        routes[peer, author][below], pulls[peer, author] = weight, pull
        links[peer].update({relay: [1.0, 1.0] for relay in below[:1]})
        said, key = read(signed), (subject, author)
        rival = run("SELECT signed FROM held WHERE subject = ? AND author = ?", key).fetchone()
        if rival is None or said.supersedes(read(rival[0])):
            row = (change, *key, change, said.is_urgent(0), signed)
            run("REPLACE INTO held VALUES (?, ?, ?, ?, ?, ?)", row)
    for key, weights in routes.items():
        text = json.dumps([(path, weight, weight) for path, weight in weights.items()])
        run("INSERT INTO sources VALUES (?, ?, ?, 0, 0, 0, ?, 0, 0)", (*key, text, pulls[key]))
    for peer, text in run("SELECT id, sync FROM peers WHERE sync IS NOT NULL").fetchall():
        cursor, hops, started, time, p, similarity, *_ = json.loads(text)
        state: list[object] = [
            hops,
            time,
            p,
            similarity,
            links[peer],
            [],
            False,
            0,
            cursor,
            cursor,
            started,
            hops,
        ]
        run("INSERT INTO sync_states VALUES (?, ?)", (peer, json.dumps(state)))
    for number, text in run("SELECT id, advice FROM advice").fetchall():
        advice = {node: [*said, *said[1:]] for node, said in json.loads(text).items()}
        run("UPDATE advice SET advice = ? WHERE id = ?", (json.dumps(advice), number))


def _respell_subjects(database: sqlite3.Connection) -> None:
    """Own ratings move to today's form of their subject. What is signed can only be pointed to."""
    run = database.execute
    tables = ("ratings", "evaluations", "held", "advice")
    for (form,) in run(" UNION ".join(f"SELECT subject FROM {t}" for t in tables)).fetchall():
        subject = current_form(form)
        if subject.casefold() != subject:
            run("INSERT OR IGNORE INTO cases VALUES (?, ?)", (subject.casefold(), subject))
        if subject != form:
            run("INSERT INTO forms VALUES (?, ?)", (subject, form))
            run("UPDATE ratings SET subject = ? WHERE subject = ?", (subject, form))
            run("UPDATE OR IGNORE advice SET subject = ? WHERE subject = ?", (subject, form))
            if is_local_address(subject):
                run("UPDATE evaluations SET local = 1 WHERE subject = ?", (form,))


# The steps that make each format from the one before it, starting from an empty file.
MIGRATIONS: list[tuple[Step, ...]] = [
    (_FORMAT_1,),
    (_FORMAT_2, _hold_each_evaluation_once, _AFTER_HOLDING_ONCE, _respell_subjects),
]


def latest_format() -> int:
    return len(MIGRATIONS)


def migrate(database: sqlite3.Connection, found: int) -> None:
    """Bring it from the format found to the latest, inside the caller's transaction."""
    for steps in MIGRATIONS[found:]:
        for step in steps:
            if callable(step):
                step(database)
            else:
                for statement in step.split(";"):  # `executescript` would commit.
                    database.execute(statement)
    database.execute(f"PRAGMA user_version = {latest_format()}")
