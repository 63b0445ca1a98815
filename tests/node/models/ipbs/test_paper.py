import pytest
from hypothesis import given
from hypothesis import strategies as st

from p2pnode import Rating, Witness
from p2pnode.models.ipbs import paper as ipbs
from p2pnode.models.ipbs.credibility import Credibility
from p2pnode.models.ipbs.evidence import Branch, Decay, Evidence
from p2pnode.models.ipbs.similarity import similarity
from tests.support import NOW, WEEK

VECTORS = st.dictionaries(st.sampled_from("abc"), st.floats(0, allow_infinity=False))


def judge(*voices):
    """Each voice is a similarity, and then pairs of score and age."""
    branches = []
    for number, (sim, *said) in enumerate(voices):
        ratings = tuple(Rating("x", score, NOW - age) for score, age in said)
        witness = Witness(str(number), (str(number),), 1.0, ratings)
        branches.append(Branch(witness.id, Credibility(0.5, 2), sim, [witness]))
    return ipbs.judge(Evidence(NOW, Decay(0.9, WEEK, 20), (), branches))


def test_similarity_where_the_paper_is_silent():
    assert similarity({}, {"a": 1}) == similarity({"a": 0}, {}) == 1
    assert similarity({"a": 1}, {}) == 0.5
    assert similarity({"a": 1}, {"b": 1}, ["a"]) == 0
    assert similarity({"a": 3, "b": 4}, {"a": 1}) == pytest.approx(0.6)
    assert similarity({"a": 1e308, "b": 1e308}, {"a": 5e-324, "b": 5e-324}) == pytest.approx(1)


@given(VECTORS, VECTORS, st.sets(st.sampled_from("abcd")))
def test_similarity_stays_in_range_for_any_amounts(ours, theirs, categories):
    assert 0 <= similarity(ours, theirs, categories) <= 1


def test_units_end_exactly_on_their_boundaries():
    assert judge((1, (1.0, WEEK - 1), (0.0, 0))).trust == 0.5
    assert judge((1, (1.0, WEEK), (0.0, 0))).trust == pytest.approx(0.9 / 1.9)
    assert judge((1, (1.0, 20 * WEEK - 1))).verdict == "trust"
    assert judge((1, (1.0, 20 * WEEK))).verdict == "unknown"


def test_a_unit_without_weight_is_left_out():
    assert judge((0, (0.0, 0)), (1, (0.8, 5 * WEEK))).trust == 0.8
    assert judge((0, (0.0, 0)))[:3] == (0.5, 0, "unknown")


def test_an_exact_balance_is_trust():
    assert judge((0.3, (0.3, 0)), (0.3, (0.7, 0)), (0.1, (0.5, 0))).verdict == "trust"
    assert judge((1, (0.4999, 0))).verdict == "distrust"


def test_confidence_grows_with_weight_and_freshness():
    one, old, two = [(1, (1.0, 0))], [(1, (1.0, 9 * WEEK))], [(1, (1.0, 0))] * 2
    assert judge(*old).confidence < judge(*one).confidence < judge(*two).confidence == 0.5
