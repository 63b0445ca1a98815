import random

import pytest

from p2pnode_protocol import limits
from p2pnode_protocol.digest import Digest, digest_page
from p2pnode_protocol.messages import decode_message, encode_frame


def copy_of(digest):
    copy = Digest()
    for page in digest.pages():
        assert 1 in copy  # Until the last page, everything matches.
        copy.receive(decode_message(encode_frame(page)[4:]))
    return copy


@pytest.mark.parametrize("size", [0, 1, 1024, 1025, limits.DIGEST_PAGE, 150_000])
def test_a_copy_matches_just_what_was_added(size):
    marks = random.Random(size).sample(range(2, 2**32), size + 3000)
    digest = Digest.of(marks[:size])
    for mark in marks[size : size + 2000]:
        digest.add([mark])
    copy = copy_of(digest)
    assert all(mark in copy for mark in marks[: size + 2000])
    assert not any(mark in copy for mark in marks[size + 2000 :])


def test_a_change_adds_and_a_first_page_replaces():
    copy = copy_of(Digest.of([5]))
    copy.receive(digest_page([6], first=False, last=True))
    assert [mark in copy for mark in (5, 6, 7)] == [True, True, False]
    copy.receive(digest_page([7], first=True, last=True))
    assert [mark in copy for mark in (5, 6, 7)] == [False, False, True]


def test_past_its_limit_everything_matches(monkeypatch):
    monkeypatch.setattr(limits, "DIGEST_SUBJECTS", 10)
    digest = Digest.of(list(range(100, 110)))
    assert 7 not in digest
    digest.add([110])
    assert 7 in digest
    assert 7 in copy_of(digest)
