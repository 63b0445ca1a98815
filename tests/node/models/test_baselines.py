import math
from random import Random

import networkx
import pytest
from pytest import approx

from p2pnode.models import make_model

from .support import raws, row, rows, series


def test_a_score_of_one_half_is_neither_good_nor_bad():
    assert raws("sum", series([0.5, 0.51, 0.51, 0.49])) == {"s": 1}


def test_equal_values_scale_to_one_half():
    scores = make_model("sum").score(rows(("a", "b", 1), ("b", "a", 1)))
    assert [score.trust for score in scores.values()] == [0.5, 0.5]


def test_sporas_takes_each_pairs_latest_rating_and_file_order_among_equals():
    phi = 1 - 1 / (1 + math.exp(-(300 - 3000) / 330))
    ratings = rows(("a", "b", 0.0, 5), ("a", "b", 1.0, 5), ("a", "b", 0.3, 4))
    assert raws("sporas", ratings) == {"b": approx(300 + phi * 300 * (1 - 0.1) / 10)}


@pytest.mark.parametrize("viewpoint", [None, "0"])
def test_eigentrust_is_a_personalised_pagerank(viewpoint):
    random, graph = Random(1), networkx.DiGraph()
    ratings = [row(*map(str, random.sample(range(30), 2)), random.random()) for _ in range(150)]
    for rater, subject, *_ in ratings:
        pair = [r.score for r in ratings if (r.rater, r.subject) == (rater, subject)]
        graph.add_edge(rater, subject, weight=max(0, sum(1 if s > 0.5 else -1 for s in pair)))
    home = {viewpoint: 1} if viewpoint else None
    expected = networkx.pagerank(graph, personalization=home, tol=1e-13, max_iter=1000)
    found = raws("eigentrust", ratings, viewpoint)
    assert found == approx({subject: expected[subject] for subject in found}, abs=1e-9)


def test_eigentrusts_verdict_is_a_vote_by_trust():
    ratings = rows(
        *(("me", "friend", 1), ("friend", "far", 1), ("far", "x", 1), ("friend", "x", 0)),
        *(("sybil", "y", 1), ("sybil", "friend", 0)),
    )
    scores = make_model("eigentrust").score(ratings, "me")
    verdicts = {subject: score.favourable for subject, score in scores.items()}
    assert verdicts == {"friend": True, "far": True, "x": False, "y": None}


def test_peertrust_weighs_raters_by_their_likeness_to_the_viewpoint():
    ratings = rows(
        *(("me", "p", 1.0), ("me", "p", 0.8), ("me", "q", 0.2)),
        *(("a", "p", 0.6), ("a", "q", 0.6), ("a", "s", 1.0), ("a", "s", 0.8), ("b", "s", 0.0)),
    )
    a = 1 - math.sqrt((0.3**2 + 0.4**2) / 2)
    assert raws("peertrust", ratings, "me") == approx(
        {
            "p": (1.8 + a * 0.6) / (2 + a),
            "q": (0.2 + a * 0.6) / (1 + a),
            "s": a * 1.8 / (2 * a + 0.1),
        }
    )
    assert raws("peertrust", ratings, "newcomer") == approx(raws("mean", ratings))


def test_peertrust_has_no_verdict_from_an_opposite_alone():
    ratings = rows(("me", "p", 1), ("a", "p", 0), ("a", "s", 1))
    score = make_model("peertrust").score(ratings, "me")["s"]
    assert (score.trust, score.favourable) == (0.5, None)


def test_peertrust_without_a_viewpoint_is_a_fixed_point():
    ratings = rows(("new", "a", 0.8), ("a", "s", 1.0), ("new", "s", 0.0))
    assert raws("peertrust", ratings) == approx({"a": 0.8, "s": 0.8 / (0.8 + 0.5)})

    random = Random(2)
    ratings = [row(*random.sample("abcdefgh", 2), random.random()) for _ in range(40)]
    trust = raws("peertrust", ratings)
    for subject, value in trust.items():
        own = [rating for rating in ratings if rating.subject == subject]
        total = sum(trust[rating.rater] * rating.score for rating in own)
        assert value == approx(total / sum(trust[rating.rater] for rating in own), abs=1e-9)
