import json
from random import Random

import numpy as np
import pytest
from scipy.cluster.vq import kmeans2

from p2pnode import InputError
from p2pnode.cli import main
from p2pnode_testnet.bench import models as benchmark
from p2pnode_testnet.papers import EXPERIMENTS, run_experiment
from p2pnode_testnet.papers.detection import attacked_series, two_means
from p2pnode_testnet.papers.market import trade
from p2pnode_testnet.papers.outcome import Setup
from p2pnode_testnet.papers.qws import read_qws
from tests.support import ROOT

# Made up, in QWS's layout. Class times reliability is 2.92, 0.6 and 1.5.
QWS = "".join(
    f"100,90,7.1,90,{reliability},78,80,18.5,32,70,{grade},Shop,http://shop.invalid/?wsdl\n"
    for reliability, grade in ((73, 4), (60, 1), (50, 3))
)


@pytest.fixture
def reproduce(tmp_path, capsys):
    def run(*arguments):
        assert main(["reproduce", "--out", str(tmp_path), "--json", *arguments]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def test_every_experiment_reports(reproduce, tmp_path):
    results = reproduce("--quick", "--no-plots")
    assert {result["experiment"] for result in results} == set(EXPERIMENTS)
    report = (tmp_path / "results.md").read_text(encoding="utf-8")
    assert all(f"| {result['claim']} | {result['paper']} |" in report for result in results)
    assert all(r["reproduced"] for r in results if r["experiment"].startswith("dirichlet"))


def test_a_plot_is_written_and_linked(reproduce, tmp_path):
    reproduce("dirichlet-ramps")
    assert (tmp_path / "dirichlet-ramps.png").read_bytes().startswith(b"\x89PNG")
    assert "(dirichlet-ramps.png)" in (tmp_path / "results.md").read_text(encoding="utf-8")


def test_the_manual_shows_what_the_quicker_experiments_give(reproduce):
    page = (ROOT / "docs" / "reproduce.md").read_text(encoding="utf-8")
    for result in reproduce("ipbs", "dirichlet", "tvcm-milking", "crcm-convergence", "--no-plots"):
        assert f"| {result['claim']} | {result['paper']} | {result['ours']} |" in page


def test_an_unknown_experiment(capsys):
    assert main(["reproduce", "dirich"]) == 2
    assert "dirichlet-levels" in capsys.readouterr().err


def test_the_seed_and_the_data_decide_the_outcome():
    setups = Setup(1, True), Setup(1, True), Setup(2, True), Setup(1, True, (0.2, 0.6))
    first, again, *others = (run_experiment("crcm-convergence", setup) for setup in setups)
    assert first == again
    assert first not in others


def test_a_ring_praises_itself_and_slanders_the_rest():
    ratings = trade(Random(1), 20, 5, 1.0, colluding=True)
    assert len(ratings) == 20 * 10 * 10
    by_ring = {(int(r.subject) < 5, r.score) for r in ratings if int(r.rater) < 5}
    assert by_ring == {(True, 1.0), (False, 0.0)}


def test_attacks_have_their_share_and_two_means_drops_the_smaller_cluster():
    _, malicious = attacked_series(Setup(), Random(1), 1000, 0.3, 25)
    assert (sum(malicious), any(malicious[:50])) == (300, False)
    assert two_means([0.8, 0.2, 0.9, 0.7]) == [False, True, False, False]


@pytest.mark.parametrize(
    ("values", "dropped"),
    [
        ([0.5, 0.5], []),
        ([0.0, 0.1, 0.9, 1.0], [0.0, 0.1]),
        ([0.0, 0.5, 1.0], [1.0]),
        ([0.0, 0.45, 0.45, 0.45, 0.52, 1.0], [1.0]),  # 0.52 changes sides in the second round.
    ],
)
def test_two_means_on_ties_and_on_a_moving_border(values, dropped):
    assert [value for value, flag in zip(values, two_means(values), strict=True) if flag] == dropped


@pytest.mark.parametrize("share", [0.1, 0.3, 0.5])
def test_two_means_agrees_with_scipy(share):
    for seed in range(10):
        values, _ = attacked_series(Setup(), Random(seed), 1000, share, 25)
        ends = np.array([min(values), max(values)])
        _, labels = kmeans2(np.array(values), ends, 30, minit="matrix")
        assert two_means(values) == list(labels == np.bincount(labels).argmin())


@pytest.mark.parametrize(
    "text",
    [
        f"# A comment\n\n{QWS}",
        QWS.replace("100", "#DIV/0!").replace("Shop", '"Two\nlines"'),
        QWS.replace(",", ";").replace(".", ","),
        "Services\nService Classification,Reliability\n4,0.73\n1,0.6\n3,0.5\n",
    ],
)
def test_qws_scores(tmp_path, text):
    (tmp_path / "qws.txt").write_text(text, encoding="utf-16")
    assert read_qws(tmp_path / "qws.txt") == [0.6, 0.2, 0.4]


def test_qws_needs_no_code_page_since_its_names_are_not_read(tmp_path):
    (tmp_path / "qws.txt").write_text(QWS.replace("Shop", "Иван"), encoding="cp1251")
    assert read_qws(tmp_path / "qws.txt") == [0.6, 0.2, 0.4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (QWS.replace(",1,", ",Shop,"), "line 2: class 'Shop'"),
        (QWS + "1,2\n", "line 4: too few columns"),
        ("# Nothing\n", "no two services"),
    ],
)
def test_a_bad_qws_file(tmp_path, text, message):
    (tmp_path / "qws.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        read_qws(tmp_path / "qws.txt")


@pytest.mark.slow
def test_the_benchmark_runs():
    seconds, memory, _ = benchmark.measure(quick=True)
    assert seconds.value > 0
    assert 0.005 < memory.value < 50
