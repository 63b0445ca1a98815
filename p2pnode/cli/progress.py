"""Showing that a long call of the node is getting on."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import click

from p2pnode_protocol.errors import Error

from ..results import Status
from ..runtime.control.client import ControlClient
from .output import note
from .session import Session, is_running

_TERMINAL_SECONDS, _LOG_SECONDS = 0.5, 2.0


@contextlib.contextmanager
def showing_progress(
    home: Path, session: Session, label: str, counter: str = "", total: int = 0
) -> Iterator[None]:
    """Report the node's `counter` on standard error, as a share of `total` if there is one.

    A block that ends soon shows nothing.
    """
    is_over, began, is_terminal = threading.Event(), time.monotonic(), sys.stderr.isatty()

    def count(asked: Session) -> int:
        return asked.call(Status, "status").counters.get(counter, 0) if counter else 0

    def report(before: int) -> None:
        width = 0
        with contextlib.ExitStack() as stack, contextlib.suppress(Error):
            asked = session
            if is_running(session):  # Its connection is taken by the call.
                if (client := ControlClient.connect(home)) is None:
                    return
                asked = stack.enter_context(contextlib.closing(client))
            while not is_over.wait(_TERMINAL_SECONDS if is_terminal else _LOG_SECONDS):
                done = count(asked) - before
                figure = f"{min(done / total, 0.99):.0%}, " if total else f"{done:,}, " * bool(done)
                line = f"{label}: {figure}{time.monotonic() - began:.0f} s"
                if is_terminal:
                    click.echo(f"\r{line:{(width := max(width, len(line)))}}", err=True, nl=False)
                else:
                    note(line)
        if width:
            click.echo(f"\r{'':{width}}\r", err=True, nl=False)

    reporter = threading.Thread(target=report, args=[count(session)], daemon=True)
    with contextlib.suppress(RuntimeError):  # With no thread to spare, the command goes on unseen.
        reporter.start()
    try:
        yield
    finally:
        is_over.set()
        if reporter.is_alive():
            reporter.join()
