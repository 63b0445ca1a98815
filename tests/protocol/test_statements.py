import math

import pytest

from p2pnode_protocol import limits
from p2pnode_protocol.codec import pack
from p2pnode_protocol.errors import InputError, ProtocolError
from p2pnode_protocol.evaluations import VerifiedEvaluations, read_evaluation, sign_evaluation
from p2pnode_protocol.identity import Purpose
from p2pnode_protocol.interests import check_interests, read_interests, sign_interests
from p2pnode_protocol.messages import Answer, encode_frame
from p2pnode_protocol.rating_fields import check_rating, rating_fields
from tests.support import NOW, evaluation, identity

ALICE = identity("alice")
PLAIN = (0.5, NOW, None, None, (), {}, {})


def signed(*fields):
    return ALICE.sign(Purpose.EVALUATION, pack(fields))


def test_an_evaluation_holds_the_newest_64_ratings_with_every_field():
    details = {"value": 7, "topic": "file", "categories": ["a"], "aspects": {"quality": 1}}
    ratings = [check_rating("x", 0.5, NOW - age, **details) for age in range(70)]
    read = read_evaluation(sign_evaluation(ALICE, "x", ratings, NOW).signed)
    assert (read.author, read.subject) == (ALICE.id, "x")
    assert read.ratings == tuple(ratings[63::-1])


def test_the_sequence_number_rises_whatever_the_clock_or_the_memory():
    first = evaluation(ALICE, "x", 1.0)
    assert evaluation(ALICE, "x", 0.0, time=NOW - 100, previous=first).supersedes(first)
    assert evaluation(ALICE, "x", 0.0, time=NOW + 0.001, previous=None).supersedes(first)


def test_the_largest_ratings_fit_an_evaluation_and_64_of_those_a_message():
    subject = "s" * limits.SUBJECT_BYTES
    names = ["a" * 64, "b" * 64, "c" * 64]
    largest = check_rating(subject, 0.5, NOW, categories=[*names, "d" * 9])
    assert len(pack(rating_fields(largest))) == limits.RATING_BYTES
    with pytest.raises(InputError, match="233 bytes"):
        check_rating(subject, 0.5, NOW, categories=[*names, "d" * 10])
    full = sign_evaluation(ALICE, subject, [largest] * 64, NOW)
    assert len(read_evaluation(full.signed).ratings) == 64
    report = (bytes(limits.EVALUATION_BYTES), (ALICE.id,) * 3, 0.5)
    assert len(encode_frame(Answer(2**62, True, (report,) * 64))) <= limits.MESSAGE_BYTES


def test_fields_from_a_later_version_are_skipped_and_kept():
    later = signed("x", 1, [(*PLAIN, "new")], {"new": 1})
    read = read_evaluation(later)
    assert (read.ratings[0].score, read.signed) == (0.5, later)


@pytest.mark.parametrize(
    "fields",
    [
        ("x", 1),
        ("x", -1, []),
        ("x", True, []),
        ("x" * 257, 1, []),
        ("x", 1, [PLAIN] * 65),
        ("x", 1, [], bytes(limits.EVALUATION_BYTES)),
        *(("x", 1, [(score, *PLAIN[1:])]) for score in (1.1, -0.1, math.nan, "1", True)),
        ("x", 1, [(0.5, math.inf, *PLAIN[2:])]),
        ("x", 1, [(0.5, NOW, math.inf, *PLAIN[3:])]),
        ("x", 1, [(*PLAIN[:4], ("c",) * 17, {}, {})]),
        ("x", 1, [(*PLAIN[:5], {"quality": 2}, {})]),
        ("x", 1, [(*PLAIN[:6], {1: 2})]),
    ],
)
def test_a_well_signed_evaluation_with_bad_content_is_refused(fields):
    with pytest.raises(ProtocolError):
        read_evaluation(signed(*fields))


def test_verified_evaluations_are_remembered_within_a_bound():
    first, second = evaluation(ALICE, "x", 1.0).signed, evaluation(ALICE, "y", 1.0).signed
    verified = VerifiedEvaluations(1000)
    read = verified.read(first)
    assert verified.read(first) is read
    verified.read(second)
    assert verified.read(first) is not read


def test_interests_count_only_from_their_author():
    full = check_interests({f"{number:064}": number for number in range(256)})
    assert read_interests(sign_interests(ALICE, full), ALICE.id) == full
    with pytest.raises(ProtocolError, match="wrong-author"):
        read_interests(sign_interests(ALICE, full), identity("bob").id)
    with pytest.raises(InputError, match="257 interests"):
        check_interests({**full, "one more": 1})
    for bad in ({**full, "one more": 1}, {"a": -1}, {"a": math.nan}):
        with pytest.raises(ProtocolError):
            read_interests(sign_interests(ALICE, bad), ALICE.id)


def test_an_evaluation_keeps_its_weightiest_bad_ratings_in_place_of_the_oldest_others():
    def rating(score, value, days):
        return check_rating("x", score, NOW - days * 86_400, value=value)

    frauds = [rating(0, 1000 + number, 30) for number in range(limits.KEPT_BAD_RATINGS)]
    left_out = [rating(0, 10**9, 141), rating(0, 1200, 100), rating(0, 5, 20)]
    trifles = [rating(1, 1, 10 - number / 10) for number in range(64)]
    said = sign_evaluation(identity("bob"), "x", [*left_out, *frauds, *trifles], NOW)
    assert list(said.ratings) == [*frauds, *trifles[len(frauds) :]]
