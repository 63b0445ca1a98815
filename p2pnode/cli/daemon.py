"""`run`."""

import contextlib
import dataclasses
import logging
import pkgutil
import resource
import signal
from pathlib import Path
from typing import Protocol

import anyio
import click

from p2pnode_protocol.addresses import Endpoint, parse_endpoint

from ..errors import HomeInUseError, NetworkError
from ..node import Node
from ..runtime.control.client import ControlClient
from ..runtime.home import Home
from ..runtime.opening import last_endpoint, open_driver
from ..runtime.sockets.driver import REAL_SURROUNDINGS, SocketDriver, Surroundings
from ..runtime.tasks import background_tasks
from ..settings import Settings, check_settings
from .output import counted, json_option, log_to_stderr, show
from .session import attempts
from .streams import drop_stuck_output, never_wait_for_stderr

log = logging.getLogger("p2pnode")

_LOOPBACK = "127.0.0.1"
_FIRST_PORTS = range(7411, 7511)
_DESCRIPTORS = 10_240  # The most that macOS allows. Its default of 256 is too few.


class Harness(Protocol):
    """What a testnet puts into a node's process, to inject faults from inside."""

    @property
    def surroundings(self) -> Surroundings: ...

    async def attend(self, driver: SocketDriver) -> None:
        """Runs beside the node, from when it is ready."""


@click.command()
@click.option(
    "--listen",
    metavar="HOST:PORT",
    help="Where to take links.  [default: 127.0.0.1, on the last port used, else 7411]",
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
    advertise: str | None,
    is_open: bool,
    http: str | None,
    verbose: bool,
    harness: str | None,
    as_json: bool,
) -> None:
    """Run the node until SIGINT, SIGTERM or SIGHUP. It prints its address once it is ready."""
    home = Home(path)
    flags = check_settings({"listen": listen, "advertise": advertise, "open": is_open or None})
    settings = Settings(**home.read_config() | flags)
    api = None if http is None else _parse_http(http)
    level = logging.DEBUG if verbose else logging.INFO
    log_to_stderr(log, level, "%(asctime)s %(levelname)s %(message)s")
    never_wait_for_stderr()
    _allow_more_descriptors()
    loaded = pkgutil.resolve_name(harness)() if harness else None
    anyio.run(_serve, home, settings, api, loaded, as_json, backend="trio")


def _allow_more_descriptors() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _DESCRIPTORS if hard == resource.RLIM_INFINITY else min(_DESCRIPTORS, hard)
    if 0 <= soft < wanted:
        with contextlib.suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _parse_http(text: str) -> Endpoint:
    is_port = text.removeprefix(":").isdigit()
    address = f"{_LOOPBACK}:{text.removeprefix(':')}" if is_port else text
    return parse_endpoint(address, "--http address", any_port=True)


async def _serve(
    home: Home, settings: Settings, api: Endpoint | None, harness: Harness | None, as_json: bool
) -> None:
    surroundings = harness.surroundings if harness else REAL_SURROUNDINGS
    stops = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As it is under nohup.
        stops.append(signal.SIGHUP)
    with anyio.open_signal_receiver(*stops) as signals:
        async with contextlib.AsyncExitStack() as stack:
            driver = await _start_patiently(stack, home, settings, surroundings)
            node = Node(driver)
            if harness:
                tasks = await stack.enter_async_context(background_tasks())
                tasks.start_soon(harness.attend, driver)
            ready = {"id": node.id, "address": node.address}
            if api:
                from ..http import serve_http

                ready["http"] = await stack.enter_async_context(serve_http(home.path, node, api))
                log.info("the HTTP API is at %s", ready["http"])
            peers = counted(len(await node.peers()), "peer")
            log.info("node %s is running in %s, with %s", node.id[:8], home.path, peers)
            if node.address == node.id:
                log.warning("it listens on every address; give --advertise to make invitations")
            try:
                show(as_json, ready, node.address)
            except OSError as error:
                log.warning("cannot print its address, %s (%s)", node.address, error.strerror)
                drop_stuck_output()
            log.info("stopping on %s", signal.Signals(await anext(signals)).name)
    log.info("stopped")


async def _start_patiently(
    stack: contextlib.AsyncExitStack, home: Home, settings: Settings, surroundings: Surroundings
) -> SocketDriver:
    """Wait for a command that holds the home for a moment, but not for a running node."""
    for is_last in attempts():
        try:
            return await _start(stack, home, settings, surroundings)
        except HomeInUseError:
            if client := ControlClient.connect(home.path):
                client.close()
            if client or is_last:
                raise
    raise AssertionError("the last attempt returns or raises")


async def _start(
    stack: contextlib.AsyncExitStack, home: Home, settings: Settings, surroundings: Surroundings
) -> SocketDriver:
    async def start_on(endpoint: Endpoint) -> SocketDriver:
        chosen = dataclasses.replace(settings, listen=endpoint)
        return await stack.enter_async_context(open_driver(home, chosen, surroundings=surroundings))

    if settings.listen:
        return await start_on(settings.listen)
    with home.own() as (_, store), store.transaction():
        last = last_endpoint(store)
    # Peers know the port that it had, so only a first run may look for a free one.
    *ports, final_port = [last.port] if last else _FIRST_PORTS
    for port in ports:
        with contextlib.suppress(NetworkError):
            return await start_on(Endpoint(_LOOPBACK, port))
    return await start_on(Endpoint(_LOOPBACK, final_port))
