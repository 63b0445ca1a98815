"""The `testnet` fixture. Every pytest run loads this module, so it imports only pytest."""

from __future__ import annotations

import inspect
from collections.abc import AsyncIterator
from typing import TYPE_CHECKING, Any

import pytest

from . import NETWORKS

if TYPE_CHECKING:
    from .networks.testnet import Testnet


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("p2pnode", "p2pnode's testnet fixture")
    group.addoption(
        "--p2pnode-network",
        action="append",
        choices=(*NETWORKS, "all"),
        help="Run each test on this network. Repeatable. Default: virtual.",
    )
    group.addoption("--p2pnode-seed", type=int, default=0, metavar="N", help="Default: 0.")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "testnet(nodes, network, seed, **settings): as for p2pnode's open_testnet"
    )


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "_p2pnode_network" in metafunc.fixturenames:
        chosen = metafunc.config.getoption("p2pnode_network")
        if chosen and "network" not in _marked_arguments(metafunc.definition):
            networks = [name for name in NETWORKS if {name, "all"}.intersection(chosen)]
            metafunc.parametrize("_p2pnode_network", networks, indirect=True)


@pytest.fixture
def _p2pnode_network(request: pytest.FixtureRequest) -> str:
    if not inspect.iscoroutinefunction(request.function):
        pytest.fail(
            "the testnet fixture needs an async test: install pytest-trio, "
            "and write `async def` under `@pytest.mark.trio`",
            pytrace=False,
        )
    return getattr(request, "param", "virtual")


@pytest.fixture
async def testnet(request: pytest.FixtureRequest, _p2pnode_network: str) -> AsyncIterator[Testnet]:
    """A network of p2pnode nodes: empty, or as `@pytest.mark.testnet(...)` describes it."""
    from .networks.testnet import open_testnet

    arguments = {"network": _p2pnode_network, "seed": request.config.getoption("p2pnode_seed")}
    arguments |= _marked_arguments(request.node)
    summary = f"{arguments['network']} network, seed {arguments['seed']}"
    request.node.add_report_section("call", "testnet", summary)
    async with open_testnet(**arguments) as net:
        yield net


def _marked_arguments(test: pytest.Item) -> dict[str, Any]:
    """The marks of the module, the class and the test together. The nearest has the last word."""
    arguments: dict[str, Any] = {}
    for mark in test.iter_markers("testnet"):
        by_place = dict(zip(("nodes", "network", "seed"), mark.args, strict=False))
        arguments = {**by_place, **mark.kwargs, **arguments}
    return arguments
