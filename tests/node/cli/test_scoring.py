import csv
import io
import sys

import pytest

from p2pnode.models import score
from tests.support import VECTORS, public_data

MARKET = VECTORS / "market.csv"


@pytest.fixture
def user(person):
    return person("user")


def test_a_table_json_and_csv_agree_with_the_function(user):
    command = ("score", MARKET, "--model", "cfcm", "--viewpoint", "u00", "--param", "rho=0.5")
    expected = [(s.subject, s.trust, s.raw) for s in score(MARKET, "cfcm", "u00", {"rho": 0.5})]
    assert [(s["subject"], s["trust"], s["raw"]) for s in user.json(*command)] == expected
    lines = csv.DictReader(io.StringIO(user(*command, "--csv")))
    assert [(s["subject"], float(s["trust"]), float(s["raw"])) for s in lines] == expected
    assert [line.split()[:3] for line in user(*command, "--top", 2).splitlines()[1:]] == [
        [str(rank), subject, f"{trust:.4f}"]
        for rank, (subject, trust, _) in enumerate(expected[:2], 1)
    ]
    assert not user.home.exists()


def test_a_chosen_subject_keeps_its_rank_and_shows_its_shares(user):
    command = ("score", MARKET, "--model", "dirichlet", "--subject", "u09")
    assert user(*command).splitlines()[1].split() == ["10", "u09", "0.3904", "0.390411", "distrust"]
    [only] = user.json(*command)
    assert sum(only["details"]["shares"]) == pytest.approx(1)


def test_filtered_ratings_have_their_lines_and_reasons(user, tmp_path):
    path = tmp_path / "ratings.csv"
    scores = [0.5] * 30 + [0.6] * 4 + [0.0]
    path.write_text("".join(f"r{at},s,{score}\n" for at, score in enumerate(scores)))
    found = user.json("score", path, "--model", "crcm", "--filtered")
    assert [(each["line"], each["reason"]) for each in found] == [(34, "shift-up"), (35, "outlier")]
    assert "to 6.0 deviations" in user("score", path, "--model", "crcm", "--filtered")


@pytest.mark.parametrize("time", ["", ",3", ",1700000000", ",253402214400"])
def test_names_stay_text(user, tmp_path, time):
    path, plot = tmp_path / "ratings.csv", tmp_path / "plot.svg"
    path.write_text(f"a,=1+1,1{time}\na,_$\\x$ 卖家,0{time}\n", encoding="utf-8")
    flags = ("--model", "mean", "--csv", "--plot", plot, "--time-unit", "seconds")
    assert "\n'=1+1,1.0,1.0,trust\n" in user("score", path, *flags)
    assert "_$\\x$ 卖家</text>" in plot.read_text(encoding="utf-8")


def test_a_plot_without_matplotlib_names_the_extra(user, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = user.attempt("score", MARKET, "--model", "sum", "--plot", tmp_path / "plot.png")
    assert (result.code, result.out) == (1, "")
    assert "p2pnode[plot]" in result.err


def test_what_a_model_leaves_unused_is_said(user, tmp_path):
    path = tmp_path / "ratings.csv"
    path.write_text("a,b,1\nb,b,1\n")
    result = user.attempt("score", path, "--model", "tvcm", "--viewpoint", "a")
    assert result.code == 0
    for words in ("the first on line 2", "needs times", "from every viewpoint"):
        assert words in result.err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--viewpoint", "U03"], "like 'u03'"),
        (["--viewpoint", ""], "is not in"),
        (["--subject", "nobody"], "has no score in"),
        (["--param", "a"], "NAME=VALUE"),
        (["--param", "a=2"], "from 0.01 to 1"),
        (["--param", "a=1", "--param", "a=0.5"], "twice"),
        (["--filtered"], "--model crcm"),
        (["--csv", "--json"], "give one"),
        (["--plot", "plot.bmp"], ".png"),
        (["--top", "1", "--plot", "no/such/folder.png"], "cannot write"),
    ],
)
def test_bad_usage_is_one_line(user, flags, words):
    result = user.attempt("score", MARKET, "--model", "eigentrust", *flags)
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert words in result.err


def test_the_list_of_models_has_their_parameters(user):
    assert "\n    theta=10 " in user("score", "--list-models")


def test_bitcoin_otc(user):
    path = public_data("soc-sign-bitcoinotc.csv")
    [best] = user.json("score", path, "--scale=-10:10", "--model", "sum", "--top", 1)
    assert (best["subject"], best["raw"]) == ("35", 535)
