"""What the release stored or shares under a spelling that it took for a name still counts."""

import pytest

from tests.formats.test_peers import soon
from tests.formats.versions import TODAY

OLD_FORMS = ["203.0.113.7/32", "203.000.113.007", "2002:cb00:7107::1"]
NAT64, TEREDO = "64:ff9b::198.51.100.9", "2001:0:c000:201:0:63bf:34ff:8ef8"


def told(node, **question):
    answer = node.assess("203.0.113.7", **question)
    return answer["verdict"], [len(witness["ratings"]) for witness in answer["witnesses"]]


@pytest.mark.slow
def test_own_and_held_ratings_count_and_are_retracted_after_the_upgrade(released, start, tmp_path):
    with released.node(tmp_path / "rater") as rater, released.node(tmp_path / "friend") as friend:
        friend.join(rater.invite())
        for subject in (*OLD_FORMS, "203.0.113.7", NAT64, TEREDO):
            rater.record(subject, 0.0)
        rater.record(OLD_FORMS[0], 0.0, private=True)
        assert friend.sync()["changed"] == 6
    listed = TODAY.command(tmp_path / "friend", "blocklist")
    assert [block["subject"] for block in listed] == ["ip:203.0.113.7"]

    friend = start(TODAY, "friend")
    assert told(friend, hops=0) == ("distrust", [4])
    assert [
        len(w["ratings"]) for w in friend.recall("203.0.113.7", model="mean")[0]["witnesses"]
    ] == [4]
    rater, stranger = start(TODAY, "rater"), start(released, "stranger")
    assert len(rater.history(OLD_FORMS[1])) == 5
    stranger.join(rater.invite())
    soon(lambda: told(stranger), ("distrust", [4]))
    friend.add_peer(rater.address)
    friend.reach_peers(20)
    assert told(friend) == ("distrust", [4])

    assert (rater.retract(OLD_FORMS[2]), rater.retract("64:ff9b::/64")) == (5, 1)
    soon(lambda: told(friend, hops=0), ("unknown", []))
    assert stranger.assess(OLD_FORMS[0])["witnesses"] == []


def test_what_a_released_peer_shares_now_counts_too(released, start):
    rater, friend = start(released, "rater"), start(TODAY, "friend")
    friend.join(rater.invite())
    cursor = friend.next_changes()["cursor"]
    for subject in (OLD_FORMS[0], "010.000.000.001"):
        rater.record(subject, 0.0)
    friend.sync()
    assert [answer["subject"] for answer in friend.recall()] == ["ip:203.0.113.7"]
    assert friend.next_changes(cursor)["changes"][0]["subject"] == "ip:203.0.113.7"
    assert told(friend) == ("distrust", [1])
    friend.record("203.0.113.7", 1.0)
    assert friend.peers()[0]["recent"] == 0.35


MAIL = "Bad@Example.com"


def test_a_released_peer_and_todays_hear_each_other_by_the_text_as_typed(released, start):
    def scores(node, subject, **question):
        witnesses = node.assess(subject, **question)["witnesses"]
        return [rating["score"] for witness in witnesses for rating in witness["ratings"]]

    old, new = start(released, "old"), start(TODAY, "new")
    new.join(old.invite())
    old.record(MAIL, 0.0)
    soon(lambda: scores(new, MAIL, model="ipbs"), [0.0])
    assert all(one["witnesses"] for one in new.assess_many([MAIL, MAIL.lower()]))
    new.sync()
    assert scores(new, "bad@example.COM") == [0.0]
    old.retract(MAIL)
    assert scores(new, "bad@example.com") == scores(new, MAIL) == []
    new.import_ratings([{"subject": "https://imported.example/", "score": 0.0}])
    soon(lambda: scores(old, "https://imported.example/"), [0.0])

    for _ in range(64):
        new.record(MAIL, 0.25, note="x" * 280)
    soon(lambda: scores(old, MAIL), [0.25] * 64)
    new.undo()
    assert len(scores(old, MAIL)) == len(scores(old, MAIL.lower())) == 63
    new.retract(MAIL.lower())
    assert scores(old, MAIL) == []


@pytest.mark.slow
def test_a_released_peer_hears_an_imported_file_by_the_text_as_typed(released, start, tmp_path):
    file = tmp_path / "ratings.csv"
    file.write_text(f"subject,score,why\n{MAIL},0,\nhttps://Scam.example/,0.25,Never paid\n")
    TODAY.command(tmp_path / "new", "import", file, "--column", "note=why")
    old, new = start(released, "old"), start(TODAY, "new")
    new.join(old.invite())
    for subject in (MAIL, MAIL.lower(), "https://Scam.example/", "https://scam.example"):
        soon(lambda subject=subject: len(old.assess(subject)["witnesses"]), 1)
    assert [(one["subject"], one["note"]) for one in new.history()] == [
        (MAIL.lower(), None),
        ("https://scam.example", "Never paid"),
    ]


@pytest.mark.slow
def test_an_address_or_a_name_that_the_release_stored_is_found(released, start, tmp_path):
    with released.node(tmp_path / "rater") as rater:
        for subject in (MAIL, "Mallory"):
            rater.record(subject, 0.0)
    rater = start(TODAY, "rater")
    assert rater.assess("mallory")["similar"][0]["subject"] == "Mallory"
    assert rater.undo("Mallory")["score"] == 0
    assert rater.retract("bad@example.com") == 1
