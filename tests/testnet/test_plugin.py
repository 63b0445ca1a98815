import subprocess
import sys

EXAMPLE = """
import pytest

pytestmark = [pytest.mark.trio, pytest.mark.testnet(["a", "b"], hops=1)]

async def test_on_each(testnet):
    await testnet.link("a", "b")
    assert (testnet.names, testnet.seed) == (["a", "b"], 7)
    assert testnet.network == "virtual"

@pytest.mark.testnet(3, network="virtual", seed=1)
async def test_fixed(testnet):
    assert (len(testnet), testnet.seed, testnet._settings) == (3, 1, {"hops": 1})
"""
WITHOUT_TRIO = """
import sys

def test_plain():
    loaded = [name for name in sys.modules if name.startswith(("p2pnode", "trio", "anyio"))]
    assert loaded == ["p2pnode_testnet", "p2pnode_testnet.pytest_plugin"]

def test_not_async(testnet):
    pass
"""
UNDER_ASYNCIO = """
import pytest, pytest_asyncio
from p2pnode import Error, open_node
from p2pnode.http import serve_http

@pytest_asyncio.fixture(loop_scope="function")
async def node(tmp_path):
    async with open_node(tmp_path) as node, serve_http(tmp_path, node, "127.0.0.1:0"):
        yield node

@pytest.mark.asyncio
async def test_node(node):
    await node.record("x", 1)

@pytest.mark.asyncio(loop_scope="module")
async def test_node_of_another_loop(node):
    with pytest.raises(Error, match="another event loop"):
        await node.record("x", 1)

@pytest.mark.parametrize("runner", [
    pytest.param(1, marks=pytest.mark.asyncio),
    pytest.param(2, marks=pytest.mark.asyncio(loop_scope="module")),
])
@pytest.mark.testnet(["a", "b"])
async def test_testnet(testnet, runner):
    await testnet.link("a", "b")
    await testnet["b"].record("x", 0)
    await testnet.stop("a")
    await testnet.start("a")
    await testnet.settle()
    assert (await testnet["a"].assess("x")).verdict == "distrust"
"""
UNKNOWN = """
import pytest

pytestmark = [pytest.mark.anyio, pytest.mark.testnet(["a", "b"])]

@pytest.fixture
def anyio_backend():
    return "asyncio"

@pytest.mark.parametrize("subject, time", [("x", 1.0e9), ("x", 2.0e9), ("10.0.0.1", None)])
async def test_it(testnet, subject, time):
    await testnet.link("a", "b")
    await testnet["b"].record(subject, 0, time=time)
    await testnet.settle()
    assert (await testnet["a"].assess(subject)).verdict == "distrust"
"""


def run_pytest(folder, source, flags):
    (folder / "test_example.py").write_text(source)
    (folder / "pytest.ini").write_text("[pytest]\nasyncio_default_fixture_loop_scope = session")
    command = [sys.executable, "-m", "pytest", "-q", "-Werror", "--strict-markers", *flags.split()]
    command += ["-p", "no:schemathesis"]  # It is slow to load.
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60).stdout


def test_fixtures_work_under_pytest_asyncio(tmp_path):
    out = run_pytest(tmp_path, UNDER_ASYNCIO, "--p2pnode-network virtual --p2pnode-network tcp")
    assert "\n6 passed in" in out


def test_marks_and_flags_choose_the_network_and_a_failure_gives_the_seed(tmp_path):
    flags = "--p2pnode-network virtual --p2pnode-network tcp --p2pnode-seed 7"
    out = run_pytest(tmp_path, EXAMPLE, flags)
    assert "1 failed, 2 passed" in out
    assert "FAILED test_example.py::test_on_each[tcp]" in out
    assert "tcp network, seed 7" in out


def test_without_pytest_trio_it_loads_nothing_and_says_what_is_missing(tmp_path):
    flags = "--disable-plugin-autoload -p p2pnode -W ignore::pytest.PytestConfigWarning"
    out = run_pytest(tmp_path, WITHOUT_TRIO, flags)
    assert "1 passed, 1 error" in out
    assert "install pytest-trio" in out


def test_a_missing_pytest_trio_is_named(tmp_path):
    out = run_pytest(tmp_path, EXAMPLE, "-p no:trio -o markers=trio")
    assert "Nothing runs this async test: pip install pytest-trio" in out


def test_under_the_anyio_mark_a_failure_says_why_an_answer_is_unknown(tmp_path):
    out = run_pytest(tmp_path, UNKNOWN, "-p no:trio")
    assert "3 failed" in out
    for cause in ("too old to count", "dated over a day ahead", "a private address"):
        assert cause in out
