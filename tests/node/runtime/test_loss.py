"""Every way of losing data is reported once, and ends there."""

import contextlib
import os
import re
import shutil
import sqlite3

import pytest

from p2pnode import HomeError, blocking
from p2pnode.errors import DamagedError
from p2pnode.runtime import backup_files
from p2pnode.runtime.backup import restore_backup, write_backup
from p2pnode.runtime.home import Home
from p2pnode.store import schema
from p2pnode.store.sqlite import SqliteStore
from tests.node.cli.conftest import Person
from tests.support import ROOT, identity


def subjects(home):
    with blocking.open_node(home) as node:
        return "".join(rating.subject for rating in node.history())


def rate(home, names):
    with blocking.open_node(home) as node:
        for name in names:
            node.record(name, 1.0)


def change(database, statement):
    with contextlib.closing(sqlite3.connect(database, isolation_level=None)) as connection:
        connection.execute(statement)


def as_after_a_kill(home, copy):
    return shutil.copytree(home, copy, ignore=shutil.ignore_patterns("*.sock"))


@pytest.fixture
def home(tmp_path):
    """With a and b in the database, c and d only in its `-wal`, and all four in a backup."""
    rate(tmp_path / "live", "ab")
    with blocking.open_node(tmp_path / "live") as node:
        node.add_peer(identity("bob").id)
        for name in "cd":
            node.record(name, 1.0)
        write_backup(Home(tmp_path / "live"), tmp_path / "backup")
        return as_after_a_kill(tmp_path / "live", tmp_path / "home")


LOSSES = {
    "emptied": (lambda db: os.truncate(db, 0), ""),
    "deleted": (os.unlink, ""),
    "deleted at rest": (lambda db: (subjects(db.parent), db.unlink()), ""),
    "emptied at rest": (lambda db: (subjects(db.parent), os.truncate(db, 0)), ""),
    "wal deleted": (lambda db: os.unlink(f"{db}-wal"), "ab"),
    "wal cut": (lambda db: os.truncate(f"{db}-wal", os.path.getsize(f"{db}-wal") - 1), "abc"),
    "text for a number": (lambda db: change(db, "UPDATE peers SET p = 'high'"), ""),
    "bad JSON": (lambda db: change(db, "UPDATE meta SET value = '{' WHERE name = 'outcomes'"), ""),
    "wrong JSON": (lambda db: change(db, "REPLACE INTO meta VALUES ('outcomes', '[\"a\"]')"), ""),
    "bad id": (lambda db: change(db, "REPLACE INTO meta VALUES ('id', 'x')"), ""),
    "bad UTF-8": (lambda db: change(db, "UPDATE peers SET name = CAST(x'ff' AS TEXT)"), ""),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_a_loss_is_reported_once_and_never_reaches_the_backup(home, tmp_path, loss):
    harm, left = LOSSES[loss]
    backup, key = tmp_path / "backup", (home / "key").read_bytes()
    harm(home / "node.db")
    with pytest.raises(DamagedError, match="p2pnode restore"):
        write_backup(Home(home), backup)
    with pytest.raises(DamagedError, match=r"p2pnode restore.*start again"):
        subjects(home)
    assert (subjects(home), (home / "key").read_bytes()) == (left, key)
    rate(home, "stuvwxyz")  # More ratings than the backup has, and more commits.
    with pytest.raises(ValueError, match=f"has lost .ratings: {4 - len(left)},"):
        write_backup(Home(home), backup)
    restore_backup(Home(home), backup)
    assert subjects(home) == "abcd"


def test_an_emptied_database_does_not_take_its_wal_with_it(home):
    wal = (home / "node.db-wal").read_bytes()
    os.truncate(home / "node.db", 0)
    with pytest.raises(DamagedError):
        subjects(home)
    assert [file.read_bytes() for file in home.glob("damaged-*/node.db-wal")] == [wal]


def test_a_wal_that_is_put_back_or_was_merged_is_no_loss(home, tmp_path):
    merged = as_after_a_kill(home, tmp_path / "merged")
    change(merged / "node.db", "SELECT * FROM meta")  # As the sqlite3 shell would.
    assert not (merged / "node.db-wal").exists()
    (home / "node.db-wal").rename(tmp_path / "wal")
    with pytest.raises(DamagedError, match=r"missing \(3\)"):
        subjects(home)
    (tmp_path / "wal").rename(home / "node.db-wal")
    assert subjects(home) == subjects(merged) == "abcd"


def test_a_database_that_is_deleted_under_a_running_node_is_named_at_once(home, caplog):
    with blocking.open_node(home) as node:
        (home / "node.db").unlink()
        node.record("e", 1.0)
        assert "p2pnode export" in caplog.text
        assert len(node.history()) == 5


def test_one_bad_rating_is_reported_and_spares_the_others(home, tmp_path):
    change(home / "node.db", "UPDATE ratings SET aspects = '{' WHERE subject = 'a'")
    with blocking.open_node(home) as node:
        with pytest.raises(DamagedError, match="p2pnode restore"):
            node.history()
        assert len(node.history("b")) == 1
    with pytest.raises(DamagedError, match="no backup was made"):
        write_backup(Home(home), tmp_path / "backup")
    assert not list(home.glob("damaged-*"))


def test_one_bad_rating_is_named_so_that_a_user_with_no_backup_can_go_on(home, tmp_path):
    change(home / "node.db", "UPDATE ratings SET aspects = '{' WHERE subject = 'a'")
    with pytest.raises(DamagedError, match=r"rating of 'a'.*p2pnode retract"):
        write_backup(Home(home), tmp_path / "new")
    with blocking.open_node(home) as node:
        with pytest.raises(DamagedError, match=r"rating of 'a'.*p2pnode retract"):
            node.history()
        node.retract("a")
    write_backup(Home(home), tmp_path / "new")
    restore_backup(Home(tmp_path / "restored"), tmp_path / "new")
    assert subjects(tmp_path / "restored") == "bcd"


@pytest.mark.parametrize("subject", ["bob", "https://shop.example/" + "x" * 200])
def test_the_command_that_the_message_gives_mends_a_bad_rating(home, capsys, subject):
    alice = Person(home, capsys)
    alice("rate", subject, "bad")
    alice("peer", "add", identity("bob").id, "--name", "bob")
    change(home / "node.db", "UPDATE ratings SET aspects = '{' WHERE score = 0")
    message = alice.attempt("history").err
    named, command = re.search("of '(.*)':.*`p2pnode (retract.*) SUBJECT`", message).groups()
    alice(*command.split(), named)
    assert subjects(home) == "abcd"


@pytest.mark.parametrize("first", ["start", "backup", "restore"])
def test_a_journal_left_by_a_kill_is_rolled_back_or_set_aside(home, tmp_path, first):
    with contextlib.closing(sqlite3.connect(home / "node.db", isolation_level=None)) as database:
        database.executescript(
            "PRAGMA journal_mode = DELETE; PRAGMA cache_size = 1; BEGIN; DELETE FROM ratings;"
            "CREATE TABLE spill AS SELECT zeroblob(1000000)"
        )
        killed = as_after_a_kill(home, tmp_path / "killed")
    assert (killed / "node.db-journal").exists()
    if first == "backup":
        write_backup(Home(killed), tmp_path / "backup")
    if first != "start":
        assert subjects(restore_backup(Home(killed), tmp_path / "backup")[1]) == "abcd"
    assert subjects(killed) == "abcd"


def test_a_restore_that_stops_at_any_step_leaves_one_whole_node(home, tmp_path, monkeypatch):
    other, copies, is_copying = tmp_path / "other", [], []
    rate(other, "x")
    (other / "config.toml").write_text("open = true")

    def copying_first(step):
        def copy_and_go_on(*args, **kwargs):
            if not is_copying:
                is_copying.append(True)
                copies.append(as_after_a_kill(other, tmp_path / str(len(copies))))
                is_copying.clear()
            return step(*args, **kwargs)

        return copy_and_go_on

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "rmdir"):
            patch.setattr(os, name, copying_first(getattr(os, name)))
        restore_backup(Home(other), tmp_path / "backup")
    found = set()
    for copy in copies:
        with blocking.open_node(copy) as node:
            is_open = node.status().open
        former = [subjects(key.parent) for key in copy.glob("replaced-*/key")]
        found.add((subjects(copy), is_open, *former, *copy.glob(".*")))
    assert found == {("x", True), ("abcd", False, "x")}


def test_a_backup_follows_what_the_owner_took_out_but_no_older_state(home, tmp_path):
    backup = tmp_path / "backup"
    for subject in "ab":  # The second time, just after a restore.
        older = as_after_a_kill(home, tmp_path / f"before-{subject}")
        with blocking.open_node(home) as node:
            node.retract(subject)
            node.record(subject.upper(), 1.0)
        write_backup(Home(home), backup)
        with pytest.raises(ValueError, match="has lost"):
            write_backup(Home(older), backup)
        restore_backup(Home(home), backup)
    assert subjects(home) == "cdAB"


def test_a_restore_is_private_and_takes_along_all_of_the_former_database(home, tmp_path):
    for name in ("config.toml", "allowlist", "node.format-0.db"):
        (home / name).write_text("# mine")
    write_backup(Home(home), tmp_path / "backup")
    before = {file.name for file in home.iterdir()}
    _, replaced = restore_backup(Home(home), tmp_path / "backup")
    assert {file.name for file in replaced.iterdir()} == before
    assert {file.name: file.stat().st_mode & 0o777 for file in home.iterdir()} == {
        **dict.fromkeys(["key", "node.db", "config.toml", "allowlist"], 0o600),
        replaced.name: 0o700,
    }


def test_a_stopped_node_on_a_full_disk_can_be_backed_up(home, tmp_path, monkeypatch):
    def read_only(path, usual=schema.read_only):
        if path.parent == home:  # What SQLite says there, since it cannot size the `-shm`.
            error = sqlite3.OperationalError("disk I/O error")
            error.sqlite_errorname = "SQLITE_IOERR_SHMSIZE"
            raise error
        return usual(path)

    monkeypatch.setattr(schema, "read_only", read_only)
    write_backup(Home(home), tmp_path / "rescued")
    restore_backup(Home(tmp_path / "new"), tmp_path / "rescued")
    assert subjects(tmp_path / "new") == "abcd"


def test_a_bad_value_in_an_older_format_is_damage_too(tmp_path):
    old = shutil.copytree(ROOT / "tests" / "formats" / "1", tmp_path / "old")
    for database in (old / "backup", old / "home" / "node.db"):
        change(database, "UPDATE evaluations SET signed = x'ff'")
    with pytest.raises(HomeError, match="give another backup"):
        restore_backup(Home(tmp_path / "new"), old / "backup")
    with pytest.raises(DamagedError, match="no backup was made"):
        write_backup(Home(old / "home"), tmp_path / "backup")
    with pytest.raises(DamagedError, match="set aside"):
        subjects(old / "home")


def test_a_damaged_backup_replaces_nothing(home, tmp_path):
    change(tmp_path / "backup", "UPDATE ratings SET aspects = '{'")
    with pytest.raises(HomeError, match="give another backup"):
        restore_backup(Home(home), tmp_path / "backup")
    assert (subjects(home), list(home.glob("replaced-*"))) == ("abcd", [])


def test_writes_reach_the_disk_on_macos(tmp_path, monkeypatch):
    calls = []
    with contextlib.closing(schema.connect(tmp_path / "node.db")) as database:
        assert database.execute("PRAGMA fullfsync").fetchone() == (1,)
    monkeypatch.setattr(schema.fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(schema.fcntl, "fcntl", lambda _, command: calls.append(command))
    schema.sync_to_disk(tmp_path)
    assert calls == [51]


@pytest.mark.parametrize("name", ["fuller", "fuller.gz"])
def test_a_plain_copy_that_has_grown_since_replaces_no_fuller_backup(home, tmp_path, name):
    older = as_after_a_kill(home, tmp_path / "older")
    rate(home, "e")
    write_backup(Home(home), tmp_path / name)
    rate(older, "xyz")
    with pytest.raises(ValueError, match=r"has lost \(ratings: 1,"):
        write_backup(Home(older), tmp_path / name)
    restore_backup(Home(older), tmp_path / name)
    assert subjects(older) == "abcde"
    assert (tmp_path / name).read_bytes().startswith(b"\x1f\x8b") == name.endswith(".gz")
    assert (tmp_path / name).stat().st_mode & 0o777 == 0o600


def test_a_backup_that_counts_no_commits_is_replaced_only_by_its_content(home, tmp_path):
    change(tmp_path / "backup", "DELETE FROM meta WHERE name = 'commits' OR name LIKE 'opening:%'")
    rate(home, "e")
    change(home / "node.db", "DELETE FROM ratings WHERE subject = 'a'")
    with pytest.raises(ValueError, match="has lost"):
        write_backup(Home(home), tmp_path / "backup")


def test_gzip_that_is_cut_or_swollen_is_no_backup(home, tmp_path, monkeypatch):
    write_backup(Home(home), packed := tmp_path / "backup.gz")
    monkeypatch.setattr(backup_files, "MIB", 16)
    monkeypatch.setattr(backup_files, "_MOST_PACKED", 1)
    with pytest.raises(ValueError, match="unpacks to over"):
        restore_backup(Home(home), packed)
    monkeypatch.undo()
    os.truncate(packed, packed.stat().st_size - 9)
    with pytest.raises(ValueError, match=r"backup\.gz is damaged"):
        restore_backup(Home(home), packed)


def test_a_young_node_that_loses_every_companion_file_says_so(tmp_path):
    with blocking.open_node(tmp_path / "live") as node:
        node.record("a", 1.0)
        home = as_after_a_kill(tmp_path / "live", tmp_path / "home")
    for companion in home.glob("node.db-*"):
        companion.unlink()
    with pytest.raises(DamagedError):
        subjects(home)


def test_running_out_of_memory_is_no_damage(home, monkeypatch):
    def run_out(*_):
        raise MemoryError

    monkeypatch.setattr(SqliteStore, "peers", run_out)
    with pytest.raises(HomeError, match="out of memory"):
        subjects(home)
    monkeypatch.undo()
    assert subjects(home) == "abcd"
