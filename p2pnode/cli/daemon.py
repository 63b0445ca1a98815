"""`run`."""

import contextlib
import errno
import logging
import pkgutil
import resource
import signal
import socket
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import anyio
import click

from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.scopes import Scope, scope_of

from ..clients.bridges import serve_clients
from ..errors import HomeInUseError, NetworkError
from ..http.on_demand import open_servers
from ..node import Node
from ..runtime.control.client import ControlClient
from ..runtime.home import Home
from ..runtime.opening import open_driver
from ..runtime.remembered import as_flags, read_remembered, remember, still_holding
from ..runtime.sockets.driver import REAL_SURROUNDINGS, SocketDriver, Surroundings
from ..runtime.sockets.listening import is_wildcard
from ..runtime.tasks import background_tasks
from ..settings import FOR_RUN, Settings, check_settings
from .output import counted, json_option, log_to_stderr, show
from .service import tell_systemd_of_readiness
from .session import attempts
from .streams import drop_stuck_output, never_wait_for_stderr

log = logging.getLogger("p2pnode")

_DESCRIPTORS = 10_240  # The most that macOS allows. Its default of 256 is too few.


class Harness(Protocol):
    """What a testnet puts into a node's process, to inject faults from inside."""

    @property
    def surroundings(self) -> Surroundings: ...

    async def attend(self, driver: SocketDriver) -> None:
        """Runs beside the node, from when it is ready."""


class _Plan(NamedTuple):
    flags: dict[str, Any]
    told: dict[str, Any]  # The flags, over `config.toml`.
    remembered: dict[str, Any]


@click.command()
@click.option(
    "--listen",
    metavar="HOST:PORT",
    help="Where to take links.  [default: as last time, else 127.0.0.1:7411]",
)
@click.option(
    "--public/--no-public",
    default=None,
    help="Listen on every interface, and ask the router for a port.",
)
@click.option(
    "--relay/--no-relay", default=None, help="Carry the links of peers that cannot be dialled."
)
@click.option("--advertise", metavar="HOST:PORT", help="Where others reach it, if that differs.")
@click.option("--open", "is_open", is_flag=True, help="Answer strangers too. They get no say.")
@click.option(
    "--http", metavar="HOST:PORT", help="Also serve the HTTP API. A bare PORT is loopback."
)
@click.option("-v", "--verbose", is_flag=True, help="Log strangers' links too.")
@click.option("--harness", metavar="MODULE:CLASS", hidden=True)
@json_option
@click.pass_obj
def run(
    path: Path,
    listen: str | None,
    public: bool | None,
    relay: bool | None,
    advertise: str | None,
    is_open: bool,
    http: str | None,
    verbose: bool,
    harness: str | None,
    as_json: bool,
) -> None:
    """Run the node, until `p2pnode stop` or Ctrl-C.

    It prints its address once it is ready, and remembers --listen, --public, --relay and
    --advertise for the next time.
    """
    home = Home(path)
    place = {"listen": listen, "public": public, "relay": relay, "advertise": advertise}
    flags = check_settings({**place, "open": is_open or None})
    told = home.read_config(for_run=True) | flags
    api, is_verbose = told.pop("http", None), told.pop("verbose", False) or verbose
    if http is not None:
        api = FOR_RUN["http"](http, "--http address")
    level = logging.DEBUG if is_verbose else logging.INFO
    log_to_stderr(log, level, "%(asctime)s %(levelname)s %(message)s")
    never_wait_for_stderr()
    _allow_more_descriptors()
    loaded = pkgutil.resolve_name(harness)() if harness else None
    plan = _Plan(flags, told, read_remembered(home))
    anyio.run(_serve, home, plan, api, loaded, as_json, backend="trio")


def _allow_more_descriptors() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _DESCRIPTORS if hard == resource.RLIM_INFINITY else min(_DESCRIPTORS, hard)
    if 0 <= soft < wanted:
        with contextlib.suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


async def _serve(
    home: Home, plan: _Plan, api: Endpoint | None, harness: Harness | None, as_json: bool
) -> None:
    surroundings = harness.surroundings if harness else REAL_SURROUNDINGS
    stops = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As it is under nohup.
        stops.append(signal.SIGHUP)
    with anyio.open_signal_receiver(*stops) as signals:
        async with contextlib.AsyncExitStack() as stack:
            driver = await _start_patiently(stack, home, plan, surroundings)
            node = Node(driver)
            if harness:
                tasks = await stack.enter_async_context(background_tasks())
                tasks.start_soon(harness.attend, driver)
            driver.orders["stop"] = _stop
            servers = await stack.enter_async_context(open_servers(home.path, node))
            driver.orders["web"] = servers.link_to_page
            ready = {"id": node.id, "address": node.address}
            if api:
                ready["http"] = await servers.serve_api(api)
                log.info("the HTTP API is at %s", ready["http"])
            show_clients = partial(setattr, driver.io, "clients")
            await stack.enter_async_context(serve_clients(home.path, node, show_clients))
            peers = counted(len(await node.peers()), "peer")
            log.info("node %s is running in %s, with %s", node.id[:8], home.path, peers)
            try:
                show(as_json, ready, node.address)
            except OSError as error:
                log.warning("cannot print its address, %s (%s)", node.address, error.strerror)
                drop_stuck_output()
            tell_systemd_of_readiness()
            log.info("stopping on %s", signal.Signals(await anext(signals)).name)
    log.info("stopped")


async def _stop() -> None:
    signal.raise_signal(signal.SIGTERM)


async def _start_patiently(
    stack: contextlib.AsyncExitStack, home: Home, plan: _Plan, surroundings: Surroundings
) -> SocketDriver:
    """Wait for a command that holds the home for a moment, but not for a running node."""
    for is_last in attempts():
        try:
            return await _start(stack, home, plan, surroundings)
        except HomeInUseError:
            if client := ControlClient.connect(home.path):
                client.close()
            if client or is_last:
                raise
    raise AssertionError("the last attempt returns or raises")


async def _start(
    stack: contextlib.AsyncExitStack, home: Home, plan: _Plan, surroundings: Surroundings
) -> SocketDriver:
    holding = still_holding(plan.remembered, plan.flags, plan.told)

    async def start() -> SocketDriver:
        settings = Settings(**holding | plan.told)
        opening = open_driver(home, settings, listens=True, surroundings=surroundings)
        return await stack.enter_async_context(opening)

    try:
        driver = await start()
    except NetworkError as error:
        cause = error.__cause__
        is_gone = isinstance(cause, socket.gaierror) or (
            isinstance(cause, OSError) and cause.errno == errno.EADDRNOTAVAIL
        )
        if not (is_gone and "listen" in holding):
            raise
        log.warning(
            "this machine no longer has the address %s, where the node last listened. "
            "Give --listen with its new one, or --public to follow it from now on",
            holding.pop("listen"),
        )
        holding.pop("advertise", None)
        driver = await start()
    remember(home, plan.remembered, plan.flags, driver.listening)
    _say_how_it_listens(driver, Settings(**holding | plan.told), holding)
    return driver


def _say_how_it_listens(driver: SocketDriver, settings: Settings, holding: dict[str, Any]) -> None:
    bound = driver.listening
    assert bound is not None
    is_private = not settings.advertise and scope_of(bound.host) == Scope.MACHINE
    place = f"port {bound.port} of every interface" if is_wildcard(bound) else str(bound)
    source = f", as it was last told ({as_flags(holding)})" if holding else ""
    log.info("listening on %s%s%s", place, source, "; only this machine can dial it" * is_private)
    if settings.relay and is_private:
        log.warning("a relay must be dialled from outside: give --public or --listen as well")
