"""What holds for every model, on any valid ratings."""

import dataclasses
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from p2pnode.models import make_model
from p2pnode_protocol.limits import LAST_TIME
from tests.support import WEEK

from .support import BUILT_IN, row, series

parties = st.sampled_from("abcde")
scores = st.sampled_from([0.0, 0.5, 1.0]) | st.floats(0, 1)
amounts = st.sampled_from([0.0, 5e-324, 200.0, 1.7e308]) | st.floats(0, 1e308)
names = st.sampled_from(["quality", "cost", "other"])
times = st.sampled_from([0.0, 1.0, WEEK, LAST_TIME]) | st.floats(0, LAST_TIME)
ratings = st.lists(
    st.builds(
        row,
        *(parties, parties, scores, times, st.none() | amounts, st.sampled_from([None, "file"])),
        *(st.dictionaries(names, scores), st.dictionaries(names, amounts)),
    ),
    max_size=16,
)
viewpoints = st.sampled_from([None, "a", "nobody"])
MODELS = [make_model(name) for name in BUILT_IN]
RAW_BOUNDS = {"sporas": (300, 3000), "crcm": (0, 10), "dirichlet-sensitive": (0.01, 1)}


@given(ratings, viewpoints)
def test_values_stay_in_bounds(ratings, viewpoint):
    others = [rating for rating in ratings if rating.rater != rating.subject]
    for name, model in zip(BUILT_IN, MODELS, strict=True):
        found = model.score(ratings, viewpoint)
        assert found.keys() == {rating.subject for rating in others}
        low, high = RAW_BOUNDS.get(name, (0, 1))
        if name == "sum":
            low, high = -len(ratings), len(ratings)
        elif name in ("tvcm", "cfcm"):
            low, high = -math.exp(50), math.exp(50) + 1
        for score in found.values():
            assert 0 <= score.trust <= 1, name
            assert low - 1e-9 <= score.raw <= high + 1e-9, name
        if name == "eigentrust":
            assert sum(score.raw for score in found.values()) <= 1 + 1e-9

        assert model.score(sorted(others, key=lambda rating: rating.time), viewpoint) == found
        if not model.uses_viewpoint:
            assert model.score(ratings, "b") == found, name
        if not model.needs_graph:
            for subject, score in found.items():
                own = [rating for rating in ratings if rating.subject == subject]
                assert model.score(own) == {subject: score}, name


@given(ratings, viewpoints, st.randoms(use_true_random=True))
def test_parameters_at_their_limits_give_trust(ratings, viewpoint, random):
    for name, model in zip(BUILT_IN, MODELS, strict=True):
        params = {
            field.name: random.choice(
                [field.metadata["low"], field.default, field.metadata["high"]]
            )
            for field in dataclasses.fields(model)
        }
        if name == "sporas":
            params["start"] = min(params["start"], params["d"])
        for score in make_model(name, params).score(ratings, viewpoint).values():
            assert 0 <= score.trust <= 1
            assert math.isfinite(score.raw), (name, params)


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("count", [1, 40])
def test_the_verdict_follows_unanimous_ratings(name, count):
    model = make_model(name)
    for score, favourable in ((0.1, False), (0.5, True), (0.9, True)):
        for viewpoint in (None, "r0"):
            assert model.score(series([score] * count), viewpoint)["s"].favourable is favourable


@pytest.mark.parametrize("name", BUILT_IN)
def test_no_ratings_give_no_scores(name):
    assert make_model(name).score([], "a") == {}
    assert make_model(name).prior == {"sporas": 0.1, "crcm": 0, "eigentrust": 0}.get(name, 0.5)
