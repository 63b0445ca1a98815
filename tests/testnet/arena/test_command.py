import csv
import json
import re
import signal
import socket
import subprocess
import sys

import pytest

from p2pnode.cli import main
from p2pnode_testnet.arena import Rules, grid, play, workers
from p2pnode_testnet.arena.plugins import load_plugins, read_plugin
from tests.support import ROOT

SMALL = ["arena", "--nodes", "6", "--days", "5"]
MANUAL = (ROOT / "docs" / "arena.md").read_text()
PLUGIN = re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1]
FAULTY = """
import os, threading
from p2pnode_testnet.arena import Attack, register_attack

@register_attack("raises")
class Raises(Attack):
    async def prepare(self):
        raise ValueError("=no\\nluck")

@register_attack("dies")
class Dies(Attack):
    async def prepare(self):
        os._exit(1)

@register_attack("hangs")
class Hangs(Attack):
    async def prepare(self):
        print("hanging", flush=True)
        threading.Event().wait(120)
"""
# Even with its dashboard off, a scheduler serves HTTP, and by default on a fixed port.
CLUSTER = """
import sys
from distributed import LocalCluster

with LocalCluster(
    n_workers=2, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1",
    dashboard_address=None, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
) as cluster:
    print(cluster.scheduler_address, flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def arena(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "faulty.py").write_text(FAULTY)

    def run(arguments):
        return main([*SMALL, *arguments.split()]), *capsys.readouterr()

    return run


def read_csv(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_every_process_and_a_cluster_give_identical_results(arena, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    attacks, models = ["sybils", "whitewashers", "turncoats"], ["ipbs-guarded", "latest"]
    grid_of = f"--attack {','.join(attacks)} --model {','.join(models)} --share 0.5 --seeds 2"
    common = f"--plugin mine.py --plugin faulty.py {grid_of} --attack raises --json"
    monkeypatch.setenv("PYTHONHASHSEED", "1")
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(tmp_path))
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", CLUSTER], stdin=pipe, stdout=pipe) as cluster:
        monkeypatch.setenv("PYTHONHASHSEED", "2")
        local = arena(f"{common} --workers 2")
        remote = arena(f"{common} --scheduler {cluster.stdout.readline().decode()}")
    assert remote[:2] == local[:2]
    report = json.loads(local[1])
    assert (len(report["results"]), len(report["failures"])) == (6, 4)

    load_plugins([read_plugin(tmp_path / "mine.py")])
    runs = grid.plan(attacks, [0.5], models, [0, 1], Rules(nodes=6, days=5))
    here = grid.summarise({run: play(run) for run in runs})
    for cell, row in zip(here, report["results"], strict=True):
        assert {name: row[name] for name in cell.figures} == {
            name: vars(estimate) for name, estimate in cell.figures.items()
        }


def test_failed_runs_are_reported_and_the_rest_kept(arena, tmp_path):
    pytest.importorskip("matplotlib")
    code, out, err = arena(
        "--plugin faulty.py --attack raises,dies,ring --model none --share 0,50% --seeds 1 "
        "--workers 1 --out new/results"
    )
    assert code == 1
    assert [line.split()[:2] for line in out.splitlines()[1:]] == [["none", "0%"], ["ring", "50%"]]
    assert err.splitlines() == [
        "Failed: none against raises at 50%, seed 0: ValueError: =no luck, at faulty.py line 8",
        "Failed: none against dies at 50%, seed 0: its worker died",
        "p2pnode: the figures are from 2 of 4 runs: some failed, as listed above",
    ]
    folder = tmp_path / "new" / "results"
    runs, summary = read_csv(folder / "runs.csv"), read_csv(folder / "summary.csv")
    assert [bool(run["error"]) for run in runs] == [False, True, True, False]
    assert float(summary[1]["bad_downloads"]) == float(runs[3]["bad_downloads"]) > 0
    assert [path.read_bytes()[:4] for path in folder.glob("*.png")] == [b"\x89PNG"] * 3


def test_one_share_is_plotted_as_a_row_for_each_model(tmp_path):
    plots = pytest.importorskip("p2pnode_testnet.arena.plots")
    runs = grid.plan(["ring"], [0.5], ["ipbs", "none"], [0, 1], Rules(nodes=6, days=5))
    cells = grid.summarise({run: play(run) for run in runs})
    (panel,) = plots.draw(cells, "queries").axes
    assert [label.get_text() for label in panel.get_yticklabels()] == ["ipbs", "no trust"]
    dots = [line.get_xdata()[0] for line in panel.lines if line.get_marker() == "o"]
    assert dots == [cell.figures["queries"].mean for cell in cells]


def test_ctrl_c_reports_what_has_finished(arena):
    grid_of = "--plugin faulty.py --attack ring,hangs --model none --quick --workers 1"
    command = [sys.executable, "-m", "p2pnode", *SMALL, *grid_of.split()]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as run:
        assert run.stdout.readline() == "hanging\n"
        run.send_signal(signal.SIGINT)
        out, err = run.communicate(timeout=60)
    assert out.splitlines()[1].split()[:3] == ["ring", "30%", "none"]
    assert (run.returncode, err) == (1, "p2pnode: the figures are from 1 of 2 runs: interrupted\n")


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("--attack rings", "give one of cheats, slanderers"),
        ("--model ipbz", "give one of ipbs-guarded"),
        ("--share 50", "like 30% or 0.3"),
        ("--share nan", "like 30% or 0.3"),
        ("--share 0.99", "makes 6 of 6 nodes malicious"),
        ("--share 1%", "makes 0 of 6 nodes malicious"),
        ("--degree 3", "even"),
        ("--offers 6", "from 1 to 5"),
        ("--hops 9", "from 0 to 4"),
        ("--plugin absent.py", "cannot read absent.py"),
        ("--plugin broken.py", "NameError: name 'oops' is not defined, at broken.py line 2"),
        ("--out mine.py --no-plots", "give another --out"),
        ("--workers 2 --scheduler tcp://127.0.0.1:1", "not both"),
    ],
)
def test_bad_input_gets_one_line(arena, tmp_path, arguments, advice):
    (tmp_path / "broken.py").write_text("\noops\n")
    code, out, err = arena(arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert advice in err


def test_a_scheduler_that_is_not_there_gets_one_line(arena, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    assert arena("--scheduler=")[::2] == (
        2,
        "p2pnode: bad scheduler '': give an address, like tcp://127.0.0.1:8786\n",
    )
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        code, _, err = arena(f"--scheduler 127.0.0.1:{deaf.getsockname()[1]}")
    assert (code, err.count("\n")) == (1, 1)
    assert "cannot reach the Dask scheduler" in err


@pytest.mark.parametrize(
    ("module", "arguments", "extra"),
    [("distributed", "--scheduler 127.0.0.1:1", "cluster"), ("matplotlib", "--out x", "plot")],
)
def test_a_missing_extra_is_named(arena, monkeypatch, module, arguments, extra):
    monkeypatch.setitem(sys.modules, module, None)
    code, _, err = arena(arguments)
    assert code == 1
    assert f"p2pnode[{extra}]" in err


def test_a_plugin_saved_as_utf16_is_read(tmp_path):
    (tmp_path / "mine.py").write_text("name = 'é'", encoding="utf-16")
    assert read_plugin(tmp_path / "mine.py").source == "name = 'é'".encode()
