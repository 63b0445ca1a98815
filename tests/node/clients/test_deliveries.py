import pytest

from p2pnode.clients.deliveries import Deliveries
from p2pnode.clients.remote import Torrent, facts_of
from p2pnode.guarding.transfers import Transfer

PIECE = 1000
FACTS = facts_of([("a.mkv", 50 * PIECE)], 50 * PIECE, PIECE, False)


def rated(*looks):
    """Each look is the time, the peer's counter and the bytes wasted. The last two are complete."""
    deliveries, dealings = Deliveries(), []
    for place, (now, received, wasted) in enumerate(looks):
        peers = [Transfer("203.0.113.7", 1, 0, received, 1.0)]
        torrent = Torrent("t", FACTS, 0, place >= len(looks) - 2, peers)
        dealings += deliveries.take([torrent], lambda _, wasted=wasted: wasted, now)
    return [(one.score, one.size, one.meeting.categories) for one in dealings]


def test_a_download_is_one_rating_without_the_bytes_of_before():
    looks = (0, 7000, 50), (2, 9000, 50), (4, 12_000, 999), (8, 12_000, 999)
    assert rated(*looks) == [(1.0, 5000, ("film",))]


@pytest.mark.parametrize(("received", "wasted"), [(5000, PIECE), (PIECE - 1, 0), (5000, None)])
def test_no_praise_for_a_trifle_or_when_a_piece_may_have_been_wasted(received, wasted):
    assert rated((0, 0, 0), (2, received, 0), (6, received, wasted)) == []


def test_only_the_period_with_the_waste_is_left_out():
    looks = (0, 0, 0), (600, 3000, 0), (1200, 8000, PIECE), (1202, 9000, PIECE), (1206, 9000, PIECE)
    assert rated(*looks) == [(1.0, 4000, ("film",))]
