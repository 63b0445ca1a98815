"""Spreading runs over local processes or a Dask cluster. A run that fails costs only itself."""

import contextlib
import importlib
import multiprocessing
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from p2pnode.extras import install_command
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
    """Yield runs as they finish. The standard pools would hang or break when one worker dies."""
    context = multiprocessing.get_context("spawn")
    waiting = deque(runs)
    running: dict[Connection, Run] = {}
    processes: dict[Connection, BaseProcess] = {}

    def start_worker() -> Connection:
        ours, theirs = context.Pipe()
        with theirs:
            process = context.Process(target=_serve, args=(theirs, plugins), daemon=True)
            process.start()
        processes[ours] = process
        return ours

    idle: list[Connection] = []
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                pipe = idle.pop() if idle else start_worker()
                running[pipe] = waiting.popleft()
                with contextlib.suppress(OSError):  # Reading will show that it has died.
                    pipe.send(running[pipe])
            ready = wait(list(running))
            for pipe in [pipe for pipe in running if pipe in ready]:
                try:
                    outcome = pipe.recv()
                    idle.append(pipe)
                except (EOFError, OSError):
                    outcome = "its worker died"
                yield running.pop(pipe), outcome
    finally:
        for pipe, process in processes.items():
            process.kill()
            process.join()
            pipe.close()


def _serve(pipe: Connection, plugins: list[Plugin]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The command ends its workers.
    with contextlib.suppress(EOFError, OSError):
        while True:
            outcome = attempt(pipe.recv(), plugins)
            sys.stdout.flush()  # What a plugin printed.
            pipe.send(outcome)


def run_on_cluster(
    runs: Sequence[Run], plugins: list[Plugin], scheduler: str, note: Callable[[str], None]
) -> Outcomes:
    try:
        dask = importlib.import_module("distributed")
    except ImportError:
        raise Error(f"Dask is the extra `cluster`: run {install_command('cluster')}") from None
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
