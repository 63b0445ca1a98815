import contextlib
import json
import shlex
import signal
import socket
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

import networkx
import pytest

from p2pnode.cli import main
from p2pnode_protocol.addresses import parse_address
from p2pnode_testnet import open_testnet
from p2pnode_testnet.bench.testnet import measure
from p2pnode_testnet.scenarios.market import Market
from tests.testnet.processes import P2PNODE, mentioning, wait_until


@pytest.fixture
def up(command):
    with contextlib.ExitStack() as stack:

        def start(*flags):
            pipe = subprocess.PIPE
            arguments = [*P2PNODE, "testnet", "up", *flags]
            process = subprocess.Popen(arguments, stdout=pipe, stderr=pipe, text=True)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start
    command("down")


def read_banner(process):
    lines = []
    for line in process.stdout:
        lines.append(line)
        if line.startswith("End it"):
            return lines
    raise AssertionError(process.stderr.read())


def assert_nothing_is_left(tmp_path, ports=()):
    assert not mentioning(tmp_path)
    assert not (tmp_path / "testnet" / "nodes").exists()
    for port in ports:
        socket.create_server(("127.0.0.1", port)).close()


def test_the_printed_commands_work_and_ctrl_c_leaves_nothing(up, command, tmp_path, capsys):
    process = up("--nodes", "3", "--topology", "ring", "--malicious", "0.3", "--rate", "50")
    banner = read_banner(process)
    assert banner[0] == "3 nodes and 3 links are up on the process network, with seed 0.\n"
    peers, ask = (shlex.split(line)[1:] for line in banner if line.startswith("  p2pnode"))
    assert main(peers) == main(ask) == 0
    assert capsys.readouterr().out.count("connected") == 2

    status = json.loads(command("status", "--json").out)
    assert sum(node["malicious"] for node in status["nodes"]) == 1
    assert len({status["pid"], *(node["pid"] for node in status["nodes"])}) == 4
    wait_until(lambda: json.loads(command("status", "--json").out)["queries"] > status["queries"])
    assert "already up" in command("up").err
    assert "running, malicious  2/2" in command("status").out

    process.send_signal(signal.SIGINT)
    assert (process.wait(60), process.stderr.read().count("\n")) == (0, 2)
    ports = [parse_address(node["address"])[1].port for node in status["nodes"]]
    assert_nothing_is_left(tmp_path, [*ports, urlsplit(status["dashboard"]).port])
    assert command("status").code == 1


def test_a_detached_testnet_from_a_file_runs_until_down(up, command, tmp_path):
    Path("links.csv").write_text("from,to\nalice,../bob\n")
    process = up("--graph", "links.csv", "--set", "hops=1", "--network", "tcp", "-d", "--json")
    nodes = json.loads(process.communicate(timeout=60)[0])["nodes"]
    assert [(node["name"], node["connected"]) for node in nodes] == [("alice", 1), ("../bob", 1)]
    assert {Path(node["home"]).parent for node in nodes} == {tmp_path / "testnet" / "nodes"}
    assert command("down") == (0, "", "The testnet is down.\n")
    wait_until(lambda: not mentioning(tmp_path))
    assert_nothing_is_left(tmp_path)
    assert "No testnet is up" in command("down").err


def test_ctrl_c_during_the_start_leaves_nothing(up, tmp_path):
    process = up("--nodes", "20")
    wait_until(lambda: mentioning(tmp_path))
    process.send_signal(signal.SIGINT)
    assert (process.wait(60), process.stderr.readlines()[-1]) == (1, "p2pnode: interrupted\n")
    assert_nothing_is_left(tmp_path)


def test_a_failed_start_leaves_nothing(up, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        process = up("--nodes", "1", "--port", str(taken.getsockname()[1]), "--detach")
        _, err = process.communicate(timeout=60)
    assert process.returncode == 1
    assert err.endswith("is already in use; choose another with --port\n")
    assert_nothing_is_left(tmp_path)


def test_down_clears_what_a_killed_testnet_left(up, command, tmp_path):
    process = up("--scenario", "fading", "--network", "tcp")
    read_banner(process)
    process.kill()
    assert "alice asks about shop" in process.stderr.read()
    process.wait()
    assert (tmp_path / "testnet" / "nodes" / "bob").exists()
    assert command("status").code == 1
    assert command("down").code == 0
    assert_nothing_is_left(tmp_path)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--malicious 20", "bad --malicious share 20.0: give a number from 0 to 1"),
        ("--rate 0", "bad --rate"),
        ("--graph missing.gml", "missing.gml: cannot read it"),
        ("--graph g.gml --nodes 3", "--graph and --nodes both decide"),
        ("--set hop=2", "did you mean 'hops'?"),
        ("--nodes 5000", "--network virtual"),
        ("--dir .", "is not a testnet's"),
    ],
)
def test_bad_flags_start_nothing_and_delete_nothing(command, flags, message):
    Path("nodes").mkdir()
    code, _, err = command("up", *flags.split())
    assert (code, err.count("\n"), Path("nodes").exists()) == (2, 1, True)
    assert message in err


@pytest.mark.slow
async def test_in_traffic_honest_nodes_learn_to_doubt_the_malicious():
    async with open_testnet(networkx.complete_graph(12)) as net:
        market = Market(net, 0.25)
        await market.write_history()
        for _ in range(300):
            await market.deal()
        believed = {True: [], False: []}
        for name in set(net) - market.malicious:
            for peer in await net[name].peers():
                believed[peer.name in market.malicious].append(peer.p)
    assert sum(believed[True]) / (9 * 3) < 0.4 < 0.6 < sum(believed[False]) / (9 * 8)


@pytest.mark.slow
def test_the_benchmark_runs():
    figures = {figure.name: figure.value for figure in measure(quick=True)}
    assert figures["200 virtual nodes, witnesses found"] == 100
    assert figures["3 processes up and linked"] > 0
