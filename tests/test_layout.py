import ast
import subprocess
import sys

import pytest

import p2pnode
from tests.support import ROOT

PROTOCOL = ROOT / "protocol" / "p2pnode_protocol"
IO_MODULES = {"anyio", "asyncio", "trio", "socket", "sqlite3", "time", "os", "secrets"}


def imported_by(folder):
    names = set()
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                names.update(alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                names.add(node.module.partition(".")[0])
    assert names
    return names


def test_imports_go_one_way():
    assert not imported_by(PROTOCOL) & {"p2pnode", "p2pnode_testnet"}
    assert "p2pnode_testnet" not in imported_by(ROOT / "p2pnode")


@pytest.mark.parametrize("folder", [PROTOCOL, ROOT / "p2pnode" / "core"])
def test_the_core_does_no_io(folder):
    assert not imported_by(folder) & IO_MODULES


def test_every_exported_name_resolves_and_every_error_is_ours():
    exported = [getattr(p2pnode, name) for name in p2pnode.__all__]
    errors = [item for item in exported if isinstance(item, type) and issubclass(item, Exception)]
    assert len(errors) > 1
    assert all(issubclass(error, p2pnode.Error) for error in errors)
    assert not hasattr(p2pnode, "Core")
    subprocess.run([sys.executable, "-c", "import p2pnode; p2pnode.blocking.open_node"], check=True)


def test_a_command_for_a_running_node_loads_no_heavy_library():
    script = "import sys, p2pnode.cli.asking; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"anyio", "trio", "cryptography", "networkx", "numpy", "sqlite3"} & set(loaded)
