"""`testnet up`: the process that holds a running testnet."""

import contextlib
import resource
import signal
import time
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import anyio

from p2pnode.runtime.tasks import background_tasks
from p2pnode_protocol.errors import Error

from ..dashboard import serve_dashboard
from ..graphs import Graph
from ..networks.testnet import Testnet, open_testnet
from ..scenarios.market import Market
from ..scenarios.scenario import Scenario
from ..scenarios.telling import Teller
from .workspace import Workspace

_TICK_SECONDS = 0.1
_OPEN_FILES = 10_240  # The most that macOS grants.


class Plan(NamedTuple):
    nodes: Graph | list[str]
    scenario: Scenario | None
    network: str
    seed: int
    settings: dict[str, Any]
    malicious: float
    rate: float  # Dealings a second.
    port: int


async def hold(plan: Plan, workspace: Workspace, on_ready: Callable[[], None]) -> None:
    """Run until a signal comes, and leave nothing behind."""
    ready = anyio.Event()
    _allow_more_files()
    stops = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # Unless it runs under nohup.
        stops.append(signal.SIGHUP)
    with anyio.open_signal_receiver(*stops) as signals:
        async with background_tasks() as tasks:
            tasks.start_soon(_live, plan, workspace, ready)
            tasks.start_soon(_announce, ready, on_ready)
            await anext(signals)
    if not ready.is_set():
        raise Error("interrupted")


def _allow_more_files() -> None:
    """The usual limit of 256 or 1,024 is reached with a few dozen real nodes."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


async def _announce(ready: anyio.Event, on_ready: Callable[[], None]) -> None:
    await ready.wait()
    await anyio.to_thread.run_sync(on_ready, abandon_on_cancel=True)  # It asks for the status.


async def _live(plan: Plan, workspace: Workspace, ready: anyio.Event) -> None:
    scenario = plan.scenario
    async with contextlib.AsyncExitStack() as stack:
        settings: dict[str, Any] = {"follow": True, **(scenario.settings if scenario else {})}
        opening = open_testnet(
            plan.nodes,
            plan.network,
            plan.seed,
            start_time=time.time(),
            folder=workspace.homes,
            **settings | plan.settings,
        )
        net = await stack.enter_async_context(opening)
        if scenario:
            await scenario.play(net, Teller(scenario, net, stderr=True))
        market = Market(net, plan.malicious)
        if plan.malicious or plan.rate:
            await market.write_history()
        await net.settle()
        url = await stack.enter_async_context(
            serve_dashboard(net, plan.port, malicious=market.malicious)
        )
        tasks = await stack.enter_async_context(background_tasks())
        if plan.rate:
            tasks.start_soon(market.keep_dealing, plan.rate)
        if plan.network == "virtual":
            tasks.start_soon(_keep_time, net)
        workspace.publish(url)
        ready.set()
        await anyio.sleep_forever()


async def _keep_time(net: Testnet) -> NoReturn:
    while True:
        before = anyio.current_time()
        await anyio.sleep(_TICK_SECONDS)
        await net.advance(anyio.current_time() - before)
