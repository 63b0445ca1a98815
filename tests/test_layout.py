"""The layers of `docs/design.md`."""

import ast
import re
import subprocess
import sys
from functools import cache
from graphlib import TopologicalSorter

import pytest

import p2pnode
from p2pnode.core import Core
from p2pnode.runtime.control.calls import CALLS
from tests.support import ROOT

FOLDERS = [ROOT / "protocol/p2pnode_protocol", ROOT / "p2pnode", ROOT / "testnet/p2pnode_testnet"]
MODULES = {
    ".".join(path.relative_to(folder.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for folder in FOLDERS
    for path in folder.rglob("*.py")
}
IO_MODULES = {"anyio", "asyncio", "trio", "socket", "sqlite3", "time", "os", "secrets"}
# A package's every part, each of which may import only those before it.
LAYERS = {
    "": "p2pnode_protocol p2pnode p2pnode_testnet",
    "p2pnode.": "errors extras results explaining files models settings store core node runtime"
    " blocking blocklist guarding bittorrent clients http cli __main__",
    "p2pnode.core.": "work world context rates snapshot links peers reach lists queries evidence"
    " ratings verdicts core",
    "p2pnode_testnet.": "graphs swarm networks pytest_plugin scenarios dashboard arena replay"
    " papers bench cli",
}


@cache
def tree(module):
    return ast.parse(MODULES[module].read_text())


@cache
def imports(module):
    """Wherever they stand: in a function, for the type checker, or in a string."""
    package = module.split(".") if MODULES[module].stem == "__init__" else module.split(".")[:-1]
    found = set()
    for node in ast.walk(tree(module)):
        if isinstance(node, ast.Import):
            found.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            source = ".".join([*base, *filter(None, [node.module])])
            parts = [f"{source}.{alias.name}" for alias in node.names]
            found.update(part if part in MODULES else source for part in parts)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            found.update(re.findall(r"^(p2pnode[\w.]+):\w+$", node.value))
    return found - {module}


def within(prefix):
    modules = [module for module in MODULES if module.startswith(prefix)]
    assert modules
    return modules


@pytest.mark.parametrize("prefix", LAYERS)
def test_imports_go_down_the_layers(prefix):
    def part(module):
        return module.removeprefix(prefix).partition(".")[0]

    layers = LAYERS[prefix].split()
    assert {part(module) for module in within(prefix)} == set(layers)
    upward = [
        (module, other)
        for module in within(prefix)
        for other in imports(module)
        if other in MODULES
        and other.startswith(prefix)
        and layers.index(part(other)) > layers.index(part(module))
    ]
    assert not upward


def test_no_imports_form_a_circle():
    graph = {module: imports(module) & MODULES.keys() for module in MODULES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


@pytest.mark.parametrize("prefix", ["p2pnode_protocol", "p2pnode.core"])
def test_the_core_does_no_io(prefix):
    used = {other.partition(".")[0] for module in within(prefix) for other in imports(module)}
    assert not used & IO_MODULES


def test_the_core_has_one_door():
    outside = MODULES.keys() - within("p2pnode.core")
    assert not [
        (module, other)
        for module in outside
        for other in imports(module)
        if other.startswith("p2pnode.core.")
    ]
    assigned = re.findall(r"self\.(\w+) =", MODULES["p2pnode.core.core"].read_text())
    assert assigned and all(name.startswith("_") for name in assigned)
    assert not [module for module in outside if "core._" in MODULES[module].read_text()]
    assert all(callable(getattr(Core, name)) for name in CALLS.keys() - {"choose", "distrusted"})


def test_each_package_and_each_working_class_of_the_core_says_what_it_owns():
    packages = [module for module, path in MODULES.items() if path.stem == "__init__"]
    assert not [package for package in packages if not ast.get_docstring(tree(package))]
    assert not [
        node.name
        for module in within("p2pnode.core")
        for node in tree(module).body
        if isinstance(node, ast.ClassDef) and not (node.name[0] == "_" or ast.get_docstring(node))
    ]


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
