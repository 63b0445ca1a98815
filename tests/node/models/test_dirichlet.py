from pytest import approx

from p2pnode.models import make_model
from tests.support import DAY

from .support import raws, rows, series


def test_shares_and_levels():
    score = make_model("dirichlet").score(series([0.124, 0.125, 0.5, 1.0, 0.875]))["s"]
    shares = [(count + 0.4) / 7 for count in (1, 1, 1, 0, 2)]
    assert score.details["shares"] == approx(shares)
    assert score.raw == approx(sum(share * level / 4 for level, share in enumerate(shares)))


def test_ten_ratings_at_each_level():
    ratings = series([level / 4 for level in range(5) for _ in range(10)])
    values = [raws("dirichlet-dynamic", ratings[:end])["s"] for end in range(10, 51, 10)]
    assert values == approx([0.0087, 0.2458, 0.4956, 0.7456, 0.9956], abs=5e-5)


def test_the_sensitive_value_passes_its_marks_in_the_papers_rounds():
    model, up, down = make_model("dirichlet-sensitive", {"beta": 0.1}), [0.5], [0.5]
    for n in range(1, 11):
        up.append(model.step(up[-1], min(1, (5 + n) / 10), n))
        down.append(model.step(down[-1], max(0, (5 - n) / 10), n))
    assert up[9] < 0.9 < up[10]
    assert down[4] > 0.1 > down[5]


def test_a_period_makes_one_round_of_its_ratings():
    ratings = rows(("a", "s", 1, 0), ("b", "s", 1, DAY - 1), ("c", "s", 0, 900 * DAY))
    first = (2 + 2 * 0.5) / 4
    second = 2 * first / 3
    assert raws("dirichlet-dynamic", ratings, period=DAY) == {"s": approx(second)}
    sensitive = first + first * (second - first) * 0.2 ** (second - 0.6)
    assert raws("dirichlet-sensitive", ratings, period=DAY) == {"s": approx(sensitive)}


def test_the_sensitive_value_stops_at_its_floor():
    assert raws("dirichlet-sensitive", series([0.0] * 200)) == {"s": 0.01}
