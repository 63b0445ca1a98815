import gzip
import json
from pathlib import Path

import pytest

from p2pnode.cli import main
from p2pnode_testnet.scenarios import shipped_names
from tests.support import ROOT

EVERY_STEP = """
nodes = ["a", "b{1..2}"]
links = [["a", "b1"]]
settings = { model = "ipbs", timeout = 30 }
interests = { "b{1..2}" = { music = 1 } }
steps = [
  { say = "Only words." },
  { link = "b1 -> b2" },
  { rate = "x", by = "b2", score = 0.25, ago = "8 days", categories = ["music"], value = 3 },
  { ask = "x", by = "a", expect = { trust = 0.25, witnesses = ["b2"], weights = { b2 = 0.25 } } },
  { deal = "x", by = "a", score = "bad", private = true },
  { peer = "b1", of = "a", expect = { p = { above = 0.6, at_most = 1 }, connected = true } },
  { retract = "x", by = "a" },
  { shape = "a -- b1", delay = "10 milliseconds" },
  { stop = "b2" },
  { ask = "x", by = "b1", expect = { verdict = "unknown", gaps = ["b2"] } },
  { start = "b2" },
  { skew = "b2", ahead = "3 days" },
  { rate = "a", by = "b2", score = "good" },
  { ask = "a", by = "b1", expect = { clock_skew = ["b2"], witnesses = [] } },
  { advance = "3 days" },
  { sync = "b1", hops = 1 },
  { partition = ["b1", ["a", "b2"]] },
  { ask = "a", by = "b1", expect = { verdict = "trust", complete = false } },
  { heal = true },
  { ask = "a", by = "b1", expect = { complete = true } },
]
"""
START = """\
seed = 5
nodes = ["alice", "bob"]
links = [
  "alice -- bob",
]

[[steps]]
rate = "mallory"
by = "bob"
score = "bad"

[[steps]]
"""


@pytest.fixture
def play(command):
    def run(text, *flags, encoding="utf-8"):
        Path("s.toml").write_text(text, encoding)
        return command("run", "s.toml", *flags)

    return run


@pytest.mark.parametrize("network", ["virtual", "tcp"])
@pytest.mark.parametrize("name", shipped_names())
def test_a_shipped_scenario_passes(command, name, network):
    code, out, err = command("run", name, "--network", network)
    assert (code, err) == (0, ""), out
    assert out.endswith(f"Passed on the {network} network with seed 0.\n")


def test_a_shipped_scenario_can_be_listed_and_copied(command, play):
    listed = json.loads(command("scenarios", "--json").out)
    assert {"paper", "liar", "sybil", "partition", "fading"} <= {one["name"] for one in listed}
    assert play(command("scenarios", "paper").out).out == command("run", "paper").out
    assert "one of fading, liar" in command("run", "lair").err


def test_the_manuals_example_passes(play):
    manual = (ROOT / "docs" / "scenarios.md").read_text("utf-8")
    assert play(manual.split("```toml")[1].split("```")[0]).code == 0


def test_every_kind_of_step_runs_on_every_network(play, network):
    code, out, _ = play(EVERY_STEP, "--network", network, "--json")
    result = json.loads(out)
    assert (code, result["passed"], len(result["steps"])) == (0, True, 20), result["steps"][-1]
    assert result["steps"][3]["answer"]["witnesses"][0]["id"] == result["nodes"]["b2"]


def test_a_failed_expectation_shows_the_step_the_evidence_and_the_seed(play):
    ask = 'ask = "mallory"\nby = "alice"\nexpect = { verdict = "trust", trust = { above = 0.9 } }'
    code, out, _ = play(f'{START}{ask}\n[[steps]]\nsay = "never reached"')
    assert code == 1
    assert "2. alice asks about mallory" in out
    assert "└── bob  weight 0.500" in out
    assert "s.toml, line 15 (step 2)\n" in out
    assert 'expected verdict "trust", but found "distrust"' in out
    assert "expected trust above 0.9, but found 0." in out
    assert out.endswith("FAILED on the virtual network with seed 5.\n")
    assert "never reached" not in out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (START + 'ask = "x"\nby = "alise"', "line 14 (step 2): no node is named 'alise': did you"),
        (START + 'aks = "x"', "line 13 (step 2): this step has no action: did you mean 'ask'?"),
        (START + 'ask = "x"', "line 12 (step 2): `by` is missing"),
        (START + 'ask = "x"\nby = "bob"\nhop = 1', "line 15 (step 2): unknown key 'hop'"),
        (START + 'ask = "x"\nby = "bob"\nmodel = "m"', "line 15 (step 2): bad model 'm'"),
        (START + 'ask = "x"\nby = "bob"\n[steps.expect]\n\ntrust = "a"', "line 17 (step 2): bad"),
        (START + 'ask = "x"\nby = "bob"\nexpect = 3', "line 15 (step 2): bad expect 3"),
        (START + 'rate = "x"\nby = "bob"\nscore = 5', "line 15 (step 2): bad score 5"),
        (START + 'rate = "x"\nby = "bob"\nscore = 1\nvalue = -1', "line 16 (step 2): bad value"),
        (START + 'advance = "soon"', "line 13 (step 2): bad length of time 'soon'"),
        (START + 'stop = "bob"\nstart = "bob"', "line 14 (step 2): `stop` and `start` are in one"),
        (START + 'partition = ["bob", "bob"]', "line 13 (step 2): 'bob' is on both sides"),
        (START + 'stop = "bob"\n[[steps]]\nask = "x"\nby = "bob"', "line 14 (step 3): a node in"),
        (START + "ask = x", "(at line 13, column 7): correct its TOML"),
        (START.replace("-- bob", "- bob"), "line 3: bad link 'alice - bob'"),
        ('nodes = ["a"]\n[settings]\nhops = 9', "line 3: bad setting hops = 9"),
        ('nodes = ["a"]\n[interests]\nb = { x = 1 }', "line 3: no node is named 'b'"),
        ('nodes = ["a", "a"]', "line 1: the node 'a' is given twice"),
        ('nodes = ["a"]\n[[step]]', "line 2: unknown key 'step': did you mean 'steps'?"),
        ("", "s.toml: `nodes` is missing"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_mistake_is_named_with_its_place(play, text, message):
    code, _, err = play(text)
    assert (code, err.count("\n")) == (2, 1)
    assert err.startswith("p2pnode: s.toml")
    assert message in err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_is_read_and_names_stay_text(play, encoding):
    text = 'nodes = ["é[red]\\u001b"]\r\n[[steps]]\r\nask = "x"\r\nby = "é[red]\\u001b"\r\n'
    assert "1. é[red]\\x1b asks about x" in play(text, encoding=encoding).out


def test_a_trace_named_gz_is_gzipped(tmp_path):
    for name in ("trace", "trace.gz"):
        assert main(["testnet", "run", "partition", "--trace", str(tmp_path / name)]) == 0
    plain = (tmp_path / "trace").read_bytes()
    assert (
        gzip.decompress((tmp_path / "trace.gz").read_bytes()).count(b"\n") == plain.count(b"\n") > 0
    )
