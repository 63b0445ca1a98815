"""What `pyproject.toml` declares is what the source needs."""

import re
import subprocess
import sys
from importlib.metadata import packages_distributions

from tests.support import ROOT
from tests.test_layout import MODULES, imports

PROJECT = """
[project]
name = "ours"
dependencies = ["one>=1.2", "two[fast] <4, >= 3.0.1", {}]
[project.optional-dependencies]
plot = ["three>=5; os_name == 'posix'"]
all = ["ours[plot]"]
dev = ["pytest"]
"""


def minimums(path):
    command = [sys.executable, ROOT / ".ci" / "minimums.py", path]
    return subprocess.run(command, capture_output=True, text=True)


def test_each_dependency_is_pinned_to_its_lowest_version(tmp_path):
    (tmp_path / "project").write_text(PROJECT.format(""))
    assert minimums(tmp_path / "project").stdout.split() == ["one==1.2", "two==3.0.1", "three==5"]


def test_a_dependency_without_a_lowest_version_is_refused(tmp_path):
    (tmp_path / "project").write_text(PROJECT.format('"loose<2"'))
    result = minimums(tmp_path / "project")
    assert (result.returncode, result.stderr.split()[0]) == (1, "loose<2")


def test_the_source_imports_nothing_that_only_developers_have():
    def normal(name):
        return re.sub(r"[-_.]+", "-", name).lower()

    pins = minimums(ROOT / "pyproject.toml").stdout.split()
    declared = {"p2pnode", *(normal(pin.partition("==")[0]) for pin in pins)}
    owners = packages_distributions()
    modules = MODULES.keys() - {"p2pnode_testnet.pytest_plugin"}  # Only pytest loads it.
    imported = {name.partition(".")[0] for module in modules for name in imports(module)}
    needed = {name: set(map(normal, owners[name])) for name in imported & owners.keys()}
    assert "numpy" in needed
    assert {name for name, providers in needed.items() if not providers & declared} == set()
