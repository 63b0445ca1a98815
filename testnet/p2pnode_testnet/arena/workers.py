"""Spreading runs over local processes or a Dask cluster. A run that fails costs only itself."""

import importlib
import multiprocessing
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool

from p2pnode_protocol.errors import Error, InputError, quote

from .playing import Result, Run, play
from .plugins import Plugin, describe_error, load_plugins

Outcome = Result | str  # Text says why the run failed.
Outcomes = Generator[tuple[Run, Outcome], None, None]

_CONNECT_SECONDS = 10
_one_at_a_time = threading.Lock()  # A cluster's worker has threads, and they share the plugins.


def attempt(run: Run, plugins: list[Plugin]) -> Outcome:
    with _one_at_a_time:
        try:
            load_plugins(plugins)
            return play(run)
        except (Exception, SystemExit) as error:
            return describe_error(error, plugins)


def run_locally(runs: Sequence[Run], plugins: list[Plugin], workers: int) -> Outcomes:
    """Yield runs as they finish. Each worker is a pool of one, since a death breaks its pool."""
    waiting = deque(runs)
    running: dict[Future[Outcome], tuple[Run, ProcessPoolExecutor]] = {}
    pools: list[ProcessPoolExecutor] = []

    def start(pool: ProcessPoolExecutor | None) -> None:
        if waiting:
            if pool is None:
                context = multiprocessing.get_context("spawn")
                pools.append(pool := ProcessPoolExecutor(1, context, _die_quietly_on_interrupt))
            run = waiting.popleft()
            running[pool.submit(attempt, run, plugins)] = run, pool

    try:
        for _ in range(min(workers, len(runs))):
            start(None)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                run, pool = running.pop(future)
                has_died = isinstance(future.exception(), BrokenProcessPool)
                yield run, "its worker died" if has_died else future.result()
                start(None if has_died else pool)
    finally:
        for pool in pools:
            pool.shutdown()


def _die_quietly_on_interrupt() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def run_on_cluster(
    runs: Sequence[Run], plugins: list[Plugin], scheduler: str, note: Callable[[str], None]
) -> Outcomes:
    try:
        dask = importlib.import_module("distributed")
    except ImportError:
        raise Error("--scheduler needs Dask: run pip install 'p2pnode[cluster]'") from None
    try:
        # Given no address, Dask would start a cluster of its own, open to the network.
        dask.comm.get_address_host_port(scheduler, strict=False)
    except (ValueError, NotImplementedError):
        raise InputError(
            f"bad scheduler {quote(scheduler)}: give an address, like tcp://127.0.0.1:8786"
        ) from None
    try:
        client = dask.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, RuntimeError) as error:
        raise Error(
            f"cannot reach the Dask scheduler {quote(scheduler)} ({error}): check that it runs"
        ) from None
    with client:
        if not client.nthreads():
            note(f"Waiting for a worker: run dask worker {scheduler}")
        futures = {
            client.submit(attempt, run, plugins, pure=False, priority=-place): run
            for place, run in enumerate(runs)
        }
        for future in dask.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:  # The worker died, or lacks p2pnode, or the cluster is gone.
                outcome = describe_error(error, plugins)
            yield futures[future], outcome
