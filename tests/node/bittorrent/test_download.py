import pytest

from p2pnode.bittorrent.download import BLOCK_BYTES, Download, Outcome

HONEST, CHEAT = "203.0.113.1", "203.0.113.2"
PIECE = 4 * BLOCK_BYTES
ALL = 0b1111


@pytest.fixture
def download():
    return Download(lambda piece: PIECE)


def passes(download, piece, requests):
    download.requests[piece].update(requests)
    download.piece_passed(piece)


def fails(download, piece, requests):
    download.requests[piece].update(requests)
    return download.piece_failed(piece)


def test_a_download_is_one_rating_for_each_peer_that_surely_sent_something(download):
    passes(download, 0, {HONEST: ALL})
    passes(download, 1, {HONEST: 0b0011, CHEAT: 0b0011})
    passes(download, 2, {"2001:db8::1": 0b0011, "2001:db8::2": 0b1100})
    passes(download, 3, {"0.0.0.0": ALL})
    assert download.settle() == [
        Outcome("ip:2001:db8::/64", 1.0, PIECE * 3 // 2),
        Outcome(f"ip:{HONEST}", 1.0, PIECE * 3 // 2),
    ]
    assert download.settle() == []


def test_bytes_of_unknown_origin_go_to_those_who_were_heard_of_late(download):
    passes(download, 0, {CHEAT: ALL})
    download.lose_track([])
    passes(download, 1, {HONEST: 0b0001})
    download.lose_track([])
    passes(download, 2, {})
    assert [outcome.size for outcome in download.settle()] == [2 * PIECE, PIECE]


def test_libtorrents_list_of_suppliers_is_proof_only_within_one_try(download):
    for blocks in ((0, 1), (2, 3)):
        download.expect_suppliers(0)
        assert [download.supplied_failed(0, block, CHEAT) for block in blocks] == [[], []]
    assert download.supplied_failed(0, 0, CHEAT) == []
    assert download.supplied_failed(0, 1, CHEAT) == [Outcome(f"ip:{CHEAT}", 0.0, PIECE)]


def test_a_sole_supplier_of_a_failed_piece_is_rated_at_once_and_once_a_dealing(download):
    bad = [Outcome(f"ip:{CHEAT}", 0.0, PIECE)]
    assert fails(download, 0, {CHEAT: ALL}) == bad
    assert fails(download, 1, {CHEAT: ALL}) == download.settle() == []
    download.start_afresh()
    assert fails(download, 2, {CHEAT: ALL}) == bad


def test_a_shared_failure_blames_nobody_and_praises_nobody_until_there_is_proof(download):
    passes(download, 0, {HONEST: 0b0011, CHEAT: 0b1100})
    for piece in range(1, 9):
        assert fails(download, piece, {HONEST: 0b0011, CHEAT: 0b1100}) == []
    assert download.settle() == []
    for block, address in enumerate([HONEST, HONEST, CHEAT, CHEAT]):
        assert download.supplied_failed(1, block, address) == []
    assert download.block_differed(1, 2, HONEST) == []
    [(subject, score, _)] = download.block_differed(1, 2, f"{CHEAT}:6881")
    assert (subject, score < 0.5) == (f"ip:{CHEAT}", True)
    assert download.settle() == [Outcome(f"ip:{HONEST}", 1.0, PIECE / 2)]


def test_one_bad_piece_in_a_long_run_is_forgiven(download):
    for piece in range(48):
        passes(download, piece, {HONEST: ALL})
    assert fails(download, 48, {HONEST: ALL}) == []
    assert download.settle() == [Outcome(f"ip:{HONEST}", 0.75, 49 * PIECE)]


def test_blocks_of_unknown_origin_are_no_proof(download):
    assert fails(download, 0, {HONEST: 0b0111}) == []  # The fourth was there from an earlier run.
    download.lose_track([1])
    assert fails(download, 1, {HONEST: ALL}) == []


def test_a_late_copy_from_the_last_try_cannot_frame_the_next_supplier(download):
    assert fails(download, 0, {CHEAT: ALL, HONEST: 0b0001}) == []
    assert fails(download, 0, {HONEST: ALL}) == []
