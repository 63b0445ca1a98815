"""`web`."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

import click

from p2pnode_protocol.errors import Error

from ..runtime.control.client import ControlClient
from .output import json_option, note, show
from .session import attempts

_START_SECONDS = 2.0  # A script's `p2pnode run &` may be on its way.
_OPEN_SECONDS = 3.0  # A browser that was not running yet may not return until it is closed.
_OPEN = "import sys, webbrowser; sys.exit(not webbrowser.open(input()))"


@click.command()
@click.option("--no-browser", is_flag=True, help="Only print the link.")
@json_option
@click.pass_obj
def web(home: Path, no_browser: bool, as_json: bool) -> None:
    """Open this node's page in a browser.

    The running node serves it, to this machine only. The link works once, within five minutes.
    """
    link = _fetch_link(home)
    show(as_json, {"url": link}, link)
    if no_browser or as_json or not _open_browser(link):
        note("Open this link in a browser on this machine. It works once, within five minutes.")


def _fetch_link(home: Path) -> str:
    for _ in attempts(_START_SECONDS):
        if client := ControlClient.connect(home):
            with contextlib.closing(client):
                return client.call(str, "web")
    raise Error("the node is not running: start it with `p2pnode run`, and then try again")


def _open_browser(link: str) -> bool:
    """Without a screen, Python would pick a text browser, which cannot run the page."""
    hints = ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY")
    if sys.platform != "darwin" and not any(map(os.environ.get, hints)):
        return False
    # In a session of its own, so that the browser neither holds the terminal nor ends with it.
    opener = subprocess.Popen(
        [sys.executable, "-I", "-c", _OPEN],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    with contextlib.suppress(subprocess.TimeoutExpired):
        opener.communicate(f"{link}\n".encode(), _OPEN_SECONDS)
    return not opener.returncode
