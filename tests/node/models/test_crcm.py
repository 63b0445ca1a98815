import math
from random import Random
from statistics import fmean, pstdev, stdev

import pytest
from pytest import approx

from p2pnode.models.crcm import Crcm, QCusum, entropy_weights, evaluations, pr_pagerank

from .support import raws, row, rows, series


def dropped(values):
    return {at: point.dropped for at, point in enumerate(QCusum().chart(values)) if point.dropped}


def test_the_deviation_has_a_floor():
    assert dropped([0.8] * 20 + [0.7]) == {}
    assert dropped([0.8] * 20 + [0.6]) == {20: "outlier"}
    assert dropped([]) == dropped([0.0, 1.0]) == {}


@pytest.mark.parametrize("seed", range(5))
def test_outliers_go_until_none_is_left(seed):
    random = Random(seed)
    left = values = [min(1.0, random.expovariate(12)) for _ in range(200)] + [1.0, 0.5]
    passes = 0
    while True:
        mean, reach = fmean(left), 3 * max(0.05, stdev(left))
        if max(abs(value - mean) for value in left) <= reach:
            break
        left, passes = [value for value in left if abs(value - mean) <= reach], passes + 1
    assert passes > 1
    assert [p.value for p in QCusum().chart(values) if p.dropped != "outlier"] == left


@pytest.mark.parametrize(("shifted", "reason"), [(0.6, "shift-up"), (0.4, "shift-down")])
def test_a_run_is_dropped_and_leaves_the_sums_unchanged(shifted, reason):
    # Each adds 0.075 to a sum whose limit is 0.25, and each 0.5 takes off 0.025.
    values = [0.5] * 30 + [shifted] * 5 + [0.5] * 2 + [shifted] * 2
    assert dropped(values) == dict.fromkeys([33, 34, 38], reason)


def test_the_filter_reads_quality_and_keeps_a_raters_newest_three():
    ratings = [row("a", "s", 0.8, time) for time in range(5)]
    ratings += [row(f"r{at}", "s", 0.8, 9) for at in range(20)]
    ratings += [row("a", "s", 0.8, 10, aspects={"quality": 0.0})]
    found = [(each.rating.time, each.reason) for each in Crcm().filtered(ratings)]
    assert found == [(0, "superseded"), (1, "superseded"), (10, "outlier")]


def variety(column):
    shares = [amount / sum(column) for amount in column]
    return 1 + sum(share * math.log(share) for share in shares if share) / math.log(len(column))


def test_a_measure_replaces_the_scores_only_if_every_rating_has_it():
    ratings = [
        row("a", "s", 0, aspects={"cost": 0.5, "speed": 0.2, "zero": 0}, measures={"cost": 1}),
        row(
            *("b", "s", 0),
            aspects={"cost": 0.5, "speed": 0.6, "zero": 0},
            measures={"cost": 9, "speed": 7},
        ),
    ]
    cost = variety([1, 9]) / (variety([1, 9]) + variety([0.2, 0.6]))
    assert entropy_weights(ratings) == approx({"cost": cost, "speed": 1 - cost, "zero": 0})
    assert evaluations(ratings) == approx([cost * 0.5 + (1 - cost) * x for x in (0.2, 0.6)])


@pytest.mark.parametrize("count", [1, 7])
def test_weights_are_equal_when_nothing_varies(count):
    ratings = [row("a", "s", 0, aspects={"x": 0.3, "y": 0.7})] * count
    assert entropy_weights(ratings) == {"x": 0.5, "y": 0.5}


def test_a_rating_is_evaluated_on_the_aspects_that_it_has():
    aspects = [{"x": 0.2, "y": 0.9}, {"x": 0.4}, {"z": 0.7}, {}]
    ratings = [row("a", "s", 0.1, aspects=each) for each in aspects]
    assert evaluations(ratings) == approx([0.2, 0.4, 0.7, 0.1])


def test_rank_starts_from_the_share_of_ones_ratings_in_the_topic():
    ratings = [row("a", "b", 1, topic="file")] * 3 + [row("a", "c", 1, topic="trade")]
    a, ranks = 0.15 * 3 / 4, pr_pagerank(ratings)
    assert {node: rank.p for node, rank in ranks.items()} == approx(
        {
            ("file", "a"): a,
            ("file", "b"): 0.15 + 0.85 * a,
            ("trade", "a"): 0.15 / 4,
            ("trade", "c"): 0.15 + 0.85 * 0.15 / 4,
        }
    )
    assert ranks["file", "a"].pr == 0.2


def test_equal_ranks_are_in_the_middle_and_a_rank_on_a_cut_goes_up():
    ring = rows(("a", "b", 1), ("b", "c", 1), ("c", "a", 1))
    assert {rank.pr for rank in pr_pagerank(ring).values()} == {0.5}
    assert pr_pagerank(ring[:1])[None, "b"].pr == 0.7


def test_every_band():
    seen = set()
    for size in (3, 6, 12, 30):
        names = [str(number) for number in range(size)]
        star = [row(a, b, 1) for leaf in names for a, b in ((leaf, "hub"), ("hub", leaf))]
        clique = [row(a, b, 1) for a in names for b in names if a != b]
        edge = rows(("new", "low", 1))
        for ratings in (star, clique + edge, [*star, row("x", "y", 1, topic="other")]):
            ranks = {
                name: rank for (topic, name), rank in pr_pagerank(ratings).items() if not topic
            }
            everyone = {party for rating in ratings for party in rating[:2]}
            values = [ranks[name].p if name in ranks else 0 for name in everyone]
            cuts = [fmean(values) + k * pstdev(values) for k in (-3, -2, -1, 1, 2, 3)]
            for name in ranks.keys() - {"new"}:
                band = sum(ranks[name].p >= cut - 1e-9 for cut in cuts)
                assert ranks[name].pr == (0.2, 0.3, 0.4, 0.5, 0.7, 0.9, 1)[band]
                seen.add(band)
    assert seen == set(range(7))


def test_two_updates():
    # The mean E is 0.6, so r0 and r1 are unreasonable, with alpha 1/3. Unrated, they have Pr 0.2.
    first = 0.2 * (1 - (2 / 3) / 2) * 0.8
    phi = 1 - (2 / 3) / (1 + math.exp(first / -9))
    assert raws("crcm", series([0.8, 0.4])) == {"s": approx(first + 0.2 * (phi * 0.4 - first / 10))}
