import csv
import json
import math
import os
import subprocess
import sys

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from p2pnode.cli import main
from p2pnode_protocol import limits
from p2pnode_testnet.replay.metrics import rank_quality
from tests.support import public_data

HISTORY = """rater,subject,score,time
b,=evil(),-10,1700000300
a,b,10,1700000100
c,a,5,1700000200
a,=evil(),-8,1700000400
c,=evil(),-6,1700000400
b,a,10,1700000500
b,b,10,1700000600
"""


def replay(capsys, *arguments):
    assert main(["replay", *map(str, arguments), "--scale=-10:10", "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_each_row_is_foreseen_from_earlier_rows_alone(tmp_path, capsys):
    (tmp_path / "in.csv").write_text(HISTORY)
    summary = replay(capsys, tmp_path / "in.csv", "--model", "ipbs", "--out", tmp_path / "out.csv")
    assert list(csv.reader((tmp_path / "out.csv").read_text().splitlines())) == [
        ["rater", "subject", "time", "score", "trust", "verdict"],
        ["a", "b", "1700000100.0", "1.0", "0.5", "unknown"],
        ["c", "a", "1700000200.0", "0.75", "0.5", "unknown"],
        ["b", "'=evil()", "1700000300.0", "0.0", "0.5", "unknown"],
        ["a", "'=evil()", "1700000400.0", "0.1", "0.0", "distrust"],
        ["c", "'=evil()", "1700000400.0", "0.2", "0.1", "distrust"],
        ["b", "a", "1700000500.0", "1.0", "0.5", "unknown"],  # b does not consult c.
        ["b", "b", "1700000600.0", "1.0", "1.0", "trust"],
    ]
    assert summary["auc"] == pytest.approx(10.5 / 12)
    assert summary["witness_share"] == pytest.approx(3 / 7)
    assert summary["queries_per_question"] == pytest.approx(3 / 7)


def test_a_full_node_takes_no_more_links_and_the_summary_says_so(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(limits, "PEERS", 2)
    (tmp_path / "in.csv").write_text("a,hub,10\nb,hub,10\nc,hub,10\n")
    summary = replay(capsys, tmp_path / "in.csv")
    assert (summary["links_refused"], summary["auc"]) == (1, None)


def test_a_refused_replay_leaves_files_as_they_were(tmp_path, capsys):
    source, out = tmp_path / "in.csv", tmp_path / "out.csv"
    source.write_text(
        f"rater,subject,score,categories\na,b,1,\na,c,1,{'|'.join(c * 60 for c in 'wxyz')}\n"
    )
    out.write_text("earlier")
    for target, cause in ((out, "line 3"), (source, "being replayed"), (out / "x", "cannot write")):
        assert main(["replay", str(source), "--out", str(target)]) == 2
        assert cause in capsys.readouterr().err
    assert (out.read_text(), len(list(tmp_path.iterdir()))) == ("earlier", 2)


@pytest.mark.slow
def test_the_start_of_bitcoin_otc(capsys):
    summary = replay(capsys, public_data("soc-sign-bitcoinotc.csv"), "--limit", 1000)
    assert (summary["rows"], summary["incomplete"]) == (1000, 0)
    assert summary["witness_share"] > 0.3


@given(st.lists(st.tuples(st.sampled_from([0.0, 0.2, 0.5, 0.9]), st.booleans())))
def test_the_metrics_equal_their_definitions(predictions):
    bad = [trust for trust, was_bad in predictions if was_bad]
    good = [trust for trust, was_bad in predictions if not was_bad]
    assume(bad and good)
    wins = [(b < g) + (b == g) / 2 for b in bad for g in good]
    precisions = [sum(b <= cut for b in bad) / sum(t <= cut for t in bad + good) for cut in bad]
    expected = (sum(wins) / len(wins), sum(precisions) / len(bad))
    assert rank_quality(predictions) == pytest.approx(expected)


def test_the_demo_tells_the_six_steps_and_leaves_nothing(tmp_path):
    places = dict.fromkeys(["HOME", "TMPDIR", "XDG_DATA_HOME", "P2PNODE_HOME"], str(tmp_path))
    command = [sys.executable, "-m", "p2pnode", "demo"]
    demo = subprocess.run(
        command, env=os.environ | places, cwd=tmp_path, capture_output=True, text=True, check=True
    )
    shown = ["0.9524", "0.6307", "0.5642", "0.6553", "<0.6667, 3>", "<0.3333, 3>", "0.7329"]
    for text in [*(f"Step {number}." for number in range(1, 7)), *shown]:
        assert text in demo.stdout
    assert (demo.stderr, list(tmp_path.iterdir())) == ("", [])


def test_yardsticks_see_every_earlier_rating_and_no_later_one(tmp_path, capsys):
    (tmp_path / "in.csv").write_text("a,x,-10\nb,x,-10\nc,y,10\nd,y,10\n")
    summary = replay(capsys, tmp_path / "in.csv", "--yardsticks")
    aucs = [ranking["auc"] for ranking in summary["yardsticks"].values()]
    assert (summary["auc"], aucs) == (0.5, [0.875, 0.75, 0.75, 0.875, 0.5])


def test_a_model_that_needs_the_graph_gets_it_by_sync(tmp_path, capsys):
    (tmp_path / "in.csv").write_text("b,x,10\nx,y,10\nb,z,10\na,b,10\na,y,10\n")
    replay(capsys, tmp_path / "in.csv", "--model", "eigentrust", "--out", tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().split(",")[-1] != "unknown\n"


def test_the_summary_counts_warnings_and_losses(tmp_path, capsys):
    (tmp_path / "in.csv").write_text(HISTORY)
    summary = replay(capsys, tmp_path / "in.csv", "--model", "ipbs")
    assert (summary["warned"], summary["wrongly_distrusted"]) == (pytest.approx(2 / 3), 0)
    assert summary["log_loss"] == pytest.approx(-(4 * math.log(0.5) + math.log(0.9)) / 7)
    assert [(band["low"], band["rows"], band["good_share"]) for band in summary["calibration"]] == [
        *((0, 2, 0), (0.4, 4, 0.75), (0.8, 1, 1))
    ]


def test_a_run_of_bad_luck_ranks_well_but_is_no_evidence(tmp_path, capsys):
    rows = [
        f"{rater},{rater}{n},{score}" for rater, score in (("a", 9), ("b", -9)) for n in range(5)
    ]
    (tmp_path / "in.csv").write_text("\n".join(rows))
    summary = replay(capsys, tmp_path / "in.csv")
    assert (summary["auc"] > 0.9, summary["evidence_auc"]) == (True, 0.5)


def test_starters_give_a_newcomer_peers_but_never_the_subject(tmp_path, capsys):
    (tmp_path / "in.csv").write_text("a,good,10\ngood,cheat,-10\nb,cheat,10\nc,cheat,-10\n")
    alone, started = [replay(capsys, tmp_path / "in.csv", "--starters", n) for n in (0, 3)]
    assert (alone["warned"], started["warned"], started["starters"]) == (0, 0.5, 3)
