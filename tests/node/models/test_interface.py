import os
import subprocess
import sys
from dataclasses import dataclass

import pytest

from p2pnode import Error, InputError
from p2pnode.models import Model, Score, catalogue, make_model, model_names, register_model, score
from p2pnode.models.history import History

from .support import BUILT_IN, row, rows


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(catalogue, "_registered", {})


@dataclass(frozen=True)
class Fixed(Model):
    trust: float = 0.5
    kind: bool = True

    def compute(self, ratings, viewpoint):
        return [Score(rating.subject, self.trust, self.trust, self.kind) for rating in ratings]


def test_parameters_come_as_text_or_numbers_in_any_case():
    model = make_model("dirichlet-sensitive", {"K": "3", "beta": "1e-1", "period": 60})
    assert (model.k, model.beta, model.period, model.mu) == (3, 0.1, 60, 0.6)


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("ebay", None, "bad model 'ebay': give one of .*eigentrust"),
        (["sum"], None, "bad model"),
        ("sum", {"a": 1}, "no parameter 'a': it takes none"),
        ("tvcm", {"gamma": 1}, "no parameter 'gamma': give one of alpha, beta"),
        ("tvcm", {"alpha": "nan"}, "alpha = nan: give a number from 0 to 1"),
        ("tvcm", {"alpha": "0,5"}, "alpha = '0,5'"),
        ("tvcm", {"alpha": True}, "alpha = True"),
        ("tvcm", {"period": None}, "period = None"),
        ("tvcm", {"mu": 1, "MU": 2}, "given twice"),
        ("tvcm", ["alpha"], "give a mapping"),
        ("dirichlet", {"k": 2.5}, "whole number from 2"),
        ("dirichlet-dynamic", {"period": "0"}, "period = 0"),
        ("sporas", {"d": 100}, "start = 300 is above d = 100"),
    ],
)
def test_bad_models_and_parameters(name, params, message):
    with pytest.raises(InputError, match=message):
        make_model(name, params)


def test_a_registered_model():
    register_model("fixed", Fixed)
    assert model_names()[-1] == "fixed"
    params = {"trust": "0.25", "kind": "False"}
    assert score([("a", "b", 1)], "fixed", params=params) == [Score("b", 0.25, 0.25, False)]
    with pytest.raises(Error, match=r"gave 'b' the trust 2\.0"):
        score([("a", "b", 1)], Fixed(2))


def test_what_cannot_be_registered_or_loaded():
    for name, model in (("sum", Fixed), ("two words", Fixed), ("fine", dict)):
        with pytest.raises(InputError):
            register_model(name, model)
    for reference, message in (("no_such_module:X", "cannot load"), ("os:sep", "not a model")):
        register_model("broken", reference)
        with pytest.raises(Error, match=message):
            make_model("broken")


def test_an_installed_model_is_found_and_nothing_heavy_loads(tmp_path):
    info = tmp_path / "theirs-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[p2pnode.models]\ntheirs = theirs:Theirs\n")
    (tmp_path / "theirs.py").write_text("from p2pnode.models.counting import Mean as Theirs\n")
    script = """
import sys, p2pnode.cli.scoring
from p2pnode.models import model_names, score
print(*model_names())
assert not {"numpy", "theirs", "p2pnode.files.reader"} & set(sys.modules)
print(score([("a", "b", 0.75)], "theirs")[0].trust)
"""
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    out = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert {*BUILT_IN, "theirs", "0.75"} <= set(out.split())


def test_ratings_come_in_several_forms_and_scores_are_ranked(tmp_path):
    given = [
        (1, 2, 0.2, 5),
        {"rater": 1, "subject": "c", "score": 1, "time": 6},
        row("x", "b", 1, 7),
    ]
    path = tmp_path / "ratings.csv"
    path.write_text("1,2,2,5\n1,c,10,6\nx,b,10,7\n")
    assert score(iter(given), "beta") == score(path, "beta", scale=(0, 10))
    assert [each.subject for each in score(given, "beta")] == ["b", "c", "2"]


@pytest.mark.parametrize(
    ("ratings", "message"),
    [
        (None, "give a path"),
        ([("a", "b", 1), ("a", "b", 5)], "rating 2: bad score 5"),
        ([row("a", "b", 5)], "bad score 5"),
        ([("a", "b")], "rating 1: bad rating"),
        ([("", "b", 1)], "bad rater"),
        ([{"rater": "a", "subject": "b", "score": 1, "when": 1}], "unknown field 'when'"),
        ([("a", "b", 1), ("a", "b", 1, 5)], "1 of 2 ratings have no time"),
    ],
)
def test_bad_ratings(ratings, message):
    with pytest.raises(InputError, match=message):
        score(ratings, "mean")


def test_a_misplaced_argument_is_refused():
    with pytest.raises(InputError, match="'scale' is for a file"):
        score([], "mean", scale=(1, 5))
    with pytest.raises(InputError, match="made already"):
        score([], Fixed(), params={"trust": 1})


def test_history_is_the_score_of_what_was_known_then():
    ratings = rows(("a", "s", 1, 1), ("a", "t", 0, 2), ("b", "s", 0, 3), ("a", "u", 0, 4))
    history = History(make_model("mean"), ratings, ["s", "t"], None, 50)
    assert [(moment.rating.time, moment.trust) for moment in history] == [
        (1, {"s": 1}),
        (2, {"s": 1, "t": 0}),
        (3, {"s": 0.5, "t": 0}),
    ]
    history = History(make_model("sum"), ratings, ["s"], None, 50)
    assert [(moment.rating.time, moment.trust["s"]) for moment in history] == [
        (1, 0.5),
        (3, 1),
        (4, 1),
    ]
