import logging

import pytest

from p2pnode.cli import main
from tests.node.cli.conftest import Result


@pytest.fixture(params=["virtual", "tcp", pytest.param("process", marks=pytest.mark.slow)])
def network(request, caplog):
    yield request.param
    # A bug in a node's own process reaches the log here as an error.
    assert not [record for record in caplog.get_records("call") if record.levelno >= logging.ERROR]


@pytest.fixture(autouse=True)
def quick_processes(monkeypatch):
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """`p2pnode testnet ...` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("P2PNODE_TESTNET", str(tmp_path / "testnet"))

    def run(*arguments):
        return Result(main(["testnet", *map(str, arguments)]), *capsys.readouterr())

    return run
