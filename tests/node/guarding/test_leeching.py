"""The rule for leechers, on a client that counts as qBittorrent does."""

from random import Random

import pytest

from p2pnode.guarding.gate import Meeting
from p2pnode.guarding.leeching import Leeching
from p2pnode.guarding.transfers import Sample, Transfer

MIB = 2**20
SIZE = 100 * MIB
PEER = "203.0.113.7"


class Seeder:
    """An address's counter carries over to its next connection."""

    def __init__(self, path):
        self.path, self.rule, self.now = path, Leeching(path), 1e9
        self.sent, self.port, self.progress, self.rated = 0, None, 0.0, []
        self.wait(2)

    def connect(self):
        self.port, self.progress = (self.port or 0) + 1, 0.0

    def send(self, copies, progress=0.0):
        self.sent, self.progress = self.sent + round(copies * SIZE), progress

    def wait(self, seconds, is_connected=True, step=2):
        for _ in range(seconds // step):
            self.now += step
            peers = [Transfer(PEER, self.port, self.sent, 0, self.progress)]
            peers *= bool(self.port and is_connected)
            sample = Sample("t", SIZE, Meeting(("film",)), self.sent, peers)
            self.rated += self.rule.take([sample], self.now)

    def leech(self, copies, shows=0.0):
        self.connect()
        self.wait(2)
        for tenth in range(1, 11):
            self.send(copies / 10, shows * tenth / 10)
            self.wait(2)


@pytest.fixture
def seeder(tmp_path):
    return Seeder(tmp_path / "leechers.json")


@pytest.mark.parametrize("stays", [True, False])
def test_a_leecher_that_takes_copies_and_shows_none_is_rated_once_after_two_minutes(seeder, stays):
    seeder.leech(4)
    seeder.wait(100, stays)
    assert seeder.rated == []
    seeder.wait(600, stays)
    assert [(*one[:2], one.size, one.topic) for one in seeder.rated] == [
        (f"ip:{PEER}", 0.0, pytest.approx(4 * SIZE, rel=0.01), "leeching")
    ]


def test_reconnecting_and_restarts_wipe_no_account(seeder):
    for _ in range(3):
        seeder.leech(1)
        seeder.rule.save()
        seeder.rule = Leeching(seeder.path)
    seeder.wait(130, False)
    assert len(seeder.rated) == 1


def test_a_cheat_that_is_quicker_than_a_look_is_rated_if_it_stays(seeder):
    seeder.connect()
    seeder.send(4)
    seeder.wait(130)
    assert len(seeder.rated) == 1


def test_an_honest_leecher_may_hide_its_progress_every_day(seeder):
    for _ in range(10):
        seeder.leech(1)
        seeder.wait(86_400, False, step=3600)
    assert seeder.rated == []


def test_progress_that_comes_late_clears_a_peer(seeder):
    seeder.leech(2.5)
    seeder.wait(100)
    seeder.send(0, 1.0)
    seeder.wait(600)
    assert seeder.rated == []


@pytest.mark.parametrize("seed", range(20))
def test_honest_users_behind_one_address_are_never_rated(seeder, seed):
    """Each starts from nothing, lags, and may come, finish or leave between two looks."""
    random = Random(seed)
    for _ in range(8):
        seeder.connect()
        steps = random.choice([1, 2, 10, 50])
        for step in range(1, steps + 1):
            lagging = max(step / steps - random.uniform(0, 0.1), seeder.progress)
            seeder.send(1 / steps, lagging)
            seeder.wait(2, step < steps)
        seeder.wait(random.choice([0, 2, 200]), False)
    seeder.connect()
    seeder.wait(600)
    assert seeder.rated == []


def test_what_was_sent_before_the_first_look_is_nobodys_fault(seeder):
    seeder.connect()
    seeder.send(10)
    seeder.rule = Leeching(seeder.path)
    seeder.wait(600)
    assert seeder.rated == []


@pytest.mark.parametrize("text", ["", "[]", '{"t": 1}', '{"t": [1, [], 0, {"x": null}]}'])
def test_a_damaged_file_is_reported(tmp_path, caplog, text):
    (path := tmp_path / "leechers.json").write_text(text)
    assert Leeching(path).take([], 0.0) == []
    assert "starts afresh" in caplog.text
