"""The `testnet` fixture. Every pytest run loads this module, so it imports only pytest."""

from __future__ import annotations

import contextlib
import inspect
import sys
import types
from collections.abc import AsyncIterator, Generator
from typing import TYPE_CHECKING, Any

import pytest

from . import NETWORKS

if TYPE_CHECKING:
    from .networks.testnet import Testnet

_RUNNERS = {"trio": "pytest-trio", "asyncio": "pytest-asyncio", "anyio": "anyio"}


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
    if config.pluginmanager.has_plugin("asyncio"):
        config.pluginmanager.register(_asyncio_fixtures())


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
            "the testnet fixture needs an async test: install pytest-trio or pytest-asyncio, "
            "and write `async def` under `@pytest.mark.trio` or `@pytest.mark.asyncio`",
            pytrace=False,
        )
    return getattr(request, "param", "virtual")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    """A failed test says why each `unknown` assessment that it had at hand is so."""
    report = yield
    if report.failed and (cure := _missing_runner(item)):
        report.longrepr = f"{cure}\n\n{report.longrepr}"
    elif call.excinfo and report.failed and "p2pnode.results" in sys.modules:
        from p2pnode import Assessment, explain

        found = [
            one
            for entry in call.excinfo.traceback
            for value in entry.frame.f_locals.values()
            for one in (value[:10] if type(value) is list else [value])
            if type(one) is Assessment and one.verdict == "unknown"
        ]
        if lines := {f"{one.subject!r} is unknown. {explain(one)}": None for one in found}:
            report.sections.append(("p2pnode", "\n".join(lines)))
    return report


def _missing_runner(item: pytest.Item) -> str | None:
    """Pytest's own complaint about an async fixture names no cure."""
    fixtures, config = getattr(item, "fixturenames", ()), item.config
    is_async = inspect.iscoroutinefunction(getattr(item, "function", None))
    marks = [name for name in _RUNNERS if item.get_closest_marker(name)]
    is_run = "anyio_backend" in fixtures or any(
        config.pluginmanager.has_plugin(name)
        for name in [*marks, *["trio"] * bool(_setting(config, "trio_mode"))]
    )
    if is_run or not (is_async and "_p2pnode_network" in fixtures):
        return None
    cure = "pip install pytest-trio and mark it `@pytest.mark.trio`"
    if marks:
        cure = f"pip install {_RUNNERS[marks[0]]}, which its mark needs"
    return f"Nothing runs this async test: {cure}, or else mark it `@pytest.mark.anyio`."


def _setting(config: pytest.Config, name: str) -> object:
    with contextlib.suppress(ValueError):
        return config.getini(name)
    return None


@pytest.fixture
def testnet(request: pytest.FixtureRequest, _p2pnode_network: str) -> Any:
    """A network of p2pnode nodes: empty, or as `@pytest.mark.testnet(...)` describes it."""
    mark = request.node.get_closest_marker("asyncio")
    if not (mark and request.config.pluginmanager.has_plugin("asyncio")):
        return request.getfixturevalue("_p2pnode_testnet")
    loop = mark.kwargs.get("loop_scope") or request.config.getini("asyncio_default_test_loop_scope")
    return request.getfixturevalue(f"_p2pnode_testnet_in_{loop}_loop")


async def _open(request: pytest.FixtureRequest, _p2pnode_network: str) -> AsyncIterator[Testnet]:
    from .networks.testnet import open_testnet

    arguments = {"network": _p2pnode_network, "seed": request.config.getoption("p2pnode_seed")}
    arguments |= _marked_arguments(request.node)
    summary = f"{arguments['network']} network, seed {arguments['seed']}"
    request.node.add_report_section("call", "testnet", summary)
    async with open_testnet(**arguments) as net:
        yield net


_p2pnode_testnet = pytest.fixture(_open)


def _asyncio_fixtures() -> types.ModuleType:
    """pytest-asyncio runs only fixtures of its own, each in the event loop that it names."""
    import pytest_asyncio

    fixtures = types.ModuleType("p2pnode-asyncio")
    for loop in ("function", "class", "module", "package", "session"):
        copy = types.FunctionType(_open.__code__, globals())  # The loop is noted on the function.
        fixture = pytest_asyncio.fixture(copy, loop_scope=loop)
        setattr(fixtures, f"_p2pnode_testnet_in_{loop}_loop", fixture)
    return fixtures


def _marked_arguments(test: pytest.Item) -> dict[str, Any]:
    """The marks of the module, the class and the test together. The nearest has the last word."""
    arguments: dict[str, Any] = {}
    for mark in test.iter_markers("testnet"):
        by_place = dict(zip(("nodes", "network", "seed"), mark.args, strict=False))
        arguments = {**by_place, **mark.kwargs, **arguments}
    return arguments
