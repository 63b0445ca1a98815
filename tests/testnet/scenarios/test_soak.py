import json
import os
import subprocess

import pytest

from p2pnode.store.memory import MemoryStore
from p2pnode_protocol import evaluations
from p2pnode_protocol.identity import open_envelope
from p2pnode_testnet import Testnet
from p2pnode_testnet.networks.virtual_host import VirtualHost
from tests.testnet.processes import P2PNODE

SIZES = {"virtual": (10, 300), "tcp": (5, 60), "process": (3, 24)}


@pytest.mark.parametrize(
    "flags",
    [[], *(pytest.param([flag], marks=pytest.mark.slow) for flag in ("--follow", "--nat"))],
    ids=["", "follow", "nat"],
)
@pytest.mark.slow
def test_nothing_is_lost_forged_or_changed_by_faults(command, network, flags):
    nodes, steps = SIZES[network]
    code, out, err = command(
        "soak", "--network", network, "--nodes", nodes, "--steps", steps, "--json", *flags
    )
    assert code == 0, err
    counts = json.loads(out)
    nodes += "--nat" in flags
    assert (counts["steps"], counts["answers_compared"]) == (steps, 3 * 4 * nodes)
    assert counts.get("relayed_links") or "--nat" not in flags or network != "virtual"
    assert min(counts["faults"], counts["ratings"], counts["witnesses_checked"]) > 0
    assert counts["forgeries_dropped"] >= 3


def test_a_long_run_takes_the_next_seeds(command):
    code, out, err = command("soak", "--seed", 4, "--nodes", 2, "--steps", 1, "--minutes", 0.02)
    assert (code, err.splitlines()[0]) == (0, "seed 4 passed")
    assert f"in {len(err.splitlines()) + 1} runs" in out


def forget_on_restart(patch):
    start = VirtualHost.start

    def forgetful(host):
        host.store._ratings = MemoryStore()._ratings
        start(host)

    patch.setattr(VirtualHost, "start", forgetful)


def skip_signatures(patch):
    patch.setattr(evaluations, "verify", lambda purpose, signed: open_envelope(signed))


def never_heal(patch):
    patch.setattr(Testnet, "heal", Testnet.settle)


@pytest.mark.parametrize(
    ("bug", "finding"),
    [
        (forget_on_restart, "has lost the acknowledged"),
        (skip_signatures, "never signed"),
        (never_heal, "where a fault-free network has"),
    ],
)
def test_each_check_can_fail_and_gives_the_seed(command, monkeypatch, bug, finding):
    bug(monkeypatch)
    code, _, err = command("soak", "--seed", 7)
    assert (code, err.count("\n")) == (1, 1)
    assert finding in err
    assert "p2pnode testnet soak --network virtual --seed 7" in err


@pytest.mark.slow
def test_a_seed_gives_the_same_bytes_in_another_process(tmp_path):
    def trace(seed, hash_seed):
        path = tmp_path / f"{seed}-{hash_seed}.jsonl"
        flags = ["--seed", seed, "--steps", "120", "--trace", path]
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        subprocess.check_output([*P2PNODE, "testnet", "soak", *flags], env=environment)
        return path.read_bytes()

    first = trace("1", "1")
    assert first == trace("1", "2") != trace("2", "1")
    events = {json.loads(line)["event"] for line in first.splitlines()}
    assert events >= {"start", "stop", "connect", "unreachable", "receive", "hang-up"}
