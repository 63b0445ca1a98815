import math
from random import Random
from statistics import fmean

import pytest
from pytest import approx

from p2pnode.models import make_model
from p2pnode_protocol.limits import LAST_TIME
from tests.support import WEEK

from .support import raws, row, rows

GAIN = 0.5 * math.exp(0.9)  # For feedback of 1, without a value, at the start of a period.


def test_a_missing_value_weighs_one_and_missing_times_are_one_instant():
    assert raws("tvcm", [row("a", "s", 1.0)]) == {"s": approx(0.5 + GAIN)}
    assert raws("tvcm", [row("a", "s", 1.0, 7, 200)]) == {"s": approx(0.5 + GAIN)}


def test_aspects_replace_the_score():
    rating = row("a", "s", 1.0, aspects={"x": 0.0, "y": 0.5})
    assert raws("tvcm", [rating]) == {"s": approx(0.5 - 0.5 * GAIN)}


def test_the_exponent_stops_and_empty_periods_cost_nothing():
    ratings = rows(("a", "s", 1.0, 0, 1e308), ("a", "t", 0.5, LAST_TIME))
    assert raws("tvcm", ratings, period=0.001) == approx({"s": 0.5 * math.exp(50), "t": 0.5})


def test_all_update_together_and_a_distrusted_rater_counts_for_nothing():
    ratings = rows(("a", "b", 0.0, 0), ("b", "s", 1.0, 0), ("b", "t", 0.0, WEEK))
    assert raws("tvcm", ratings) == approx({"b": 0.5 - GAIN, "s": 0.5 + GAIN, "t": 1})
    assert make_model("tvcm").score(ratings)["t"].favourable is None


def test_cfcm_skips_a_partner_with_a_zero_vector():
    common = rows(("me", "p", 0.3), ("me", "p", 0.7), ("a", "p", 0.0))
    ratings = [*common, *rows(("a", "s", 1.0), ("b", "s", 0.0))]
    assert raws("cfcm", ratings, "me")["s"] == approx(0.5)  # Two strangers cancel out.


@pytest.mark.parametrize("theirs", [{}, {"other": 0.1}, {"quality": 0.1, "other": 1.0}])
def test_cfcm_compares_ratings_whose_aspects_differ(theirs):
    ratings = [
        row("me", "p", 0.9, aspects={"quality": 0.9}),
        row("opposite", "p", 0.1, aspects=theirs),
        *rows(("opposite", "s", 0.0), ("stranger", "s", 1.0)),
    ]
    assert raws("cfcm", ratings, "me")["s"] == approx(0.5 + GAIN)


def cfcm_by_the_text(ratings, viewpoint):
    def vector(rater, partner, end):
        own = [r for r in ratings if (r.rater, r.subject) == (rater, partner) and r.time < end]
        return own and [fmean(2 * r.aspects[name] - 1 for r in own) for name in "xy"]

    def similarity(a, b, end):
        pairs = [(vector(a, partner, end), vector(b, partner, end)) for partner in tau]
        cosines = [
            (u[0] * v[0] + u[1] * v[1]) / math.hypot(*u) / math.hypot(*v)
            for u, v in pairs
            if u and v
        ]
        return 1 if a == b else max(0, fmean(cosines)) if cosines else 0.1

    tau = {rating.subject: 1.0 for rating in ratings}
    for end in range(1, 9):
        for subject in tau:
            own = [r for r in ratings if r.subject == subject and end - 1 <= r.time < end]
            weights = [similarity(r.rater, viewpoint or subject, end) for r in own]
            if any(weights):
                exponent = fmean([0.9 ** (end - r.time) for r in own], weights)
                feedback = fmean([sum(r.aspects.values()) - 1 for r in own], weights)
                tau[subject] = 0.5 * tau[subject] + 0.5 * math.exp(exponent) * feedback
    return tau


@pytest.mark.parametrize("viewpoint", [None, "a", "nobody"])
@pytest.mark.parametrize("seed", range(3))
def test_cfcm_agrees_with_a_plain_reading_on_a_sparse_market(viewpoint, seed):
    random, ratings = Random(seed), []
    for tenth in range(80):
        aspects = {name: random.random() for name in "xy"}
        ratings.append(row(*random.sample("abcdefgh", 2), 0.5, tenth / 10, aspects=aspects))
    assert raws("cfcm", ratings, viewpoint, period=1) == approx(
        cfcm_by_the_text(ratings, viewpoint)
    )
