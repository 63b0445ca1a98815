"""`stop`, `service`, and what a service owes its manager."""

import contextlib
import logging
import os
import plistlib
import re
import socket
import sys
from pathlib import Path

import click

from p2pnode_protocol.errors import Error, InputError, quote

from ..errors import ClosedError
from ..runtime.control.client import ControlClient
from ..runtime.private_files import locked_folder
from .output import json_option, note, show
from .session import attempts

log = logging.getLogger("p2pnode")

_STOP_SECONDS = 30.0
_NOTIFY_SECONDS = 10.0
_LABEL = "org.p2pnode.node"
_SYSTEMD = """\
[Unit]
Description=p2pnode, a trust network node

[Service]
Type=notify
ExecStart={command}
# The first start after an upgrade may have a large database to convert.
TimeoutStartSec=30min
Restart=on-failure
RestartSec=5
# A bad config.toml stays bad, however often it is tried.
RestartPreventExitStatus=2
NoNewPrivileges=yes

[Install]
WantedBy=default.target
"""
_STEPS = {
    "systemd": "Save this as ~/.config/systemd/user/p2pnode.service, and run "
    "`systemctl --user enable --now p2pnode`.",
    "launchd": f"Save this as ~/Library/LaunchAgents/{_LABEL}.plist, and run "
    f"`launchctl bootstrap gui/$(id -u) ~/Library/LaunchAgents/{_LABEL}.plist`.",
}


@click.command()
@json_option
@click.pass_obj
def stop(home: Path, as_json: bool) -> None:
    """Stop the running node, and wait until it has."""
    if (client := ControlClient.connect(home)) is None:
        show(as_json, {"stopped": False}, "The node is not running.")
        return
    with (
        contextlib.closing(client),
        contextlib.suppress(ClosedError),
    ):  # It may be too quick to say.
        try:
            client.call(type(None), "stop")
        except InputError:
            raise Error(
                "the running node is too old for this: stop it with Ctrl-C or kill"
            ) from None
    for _ in attempts(_STOP_SECONDS):
        with contextlib.suppress(BlockingIOError), locked_folder(home):
            show(as_json, {"stopped": True}, "Stopped.")
            return
    raise Error(f"the node has not stopped after {_STOP_SECONDS:g} seconds: see its log")


@click.command()
@click.option(
    "--kind",
    type=click.Choice(list(_STEPS)),
    help="The service manager.  [default: launchd on macOS, else systemd]",
)
@click.pass_obj
def service(home: Path, kind: str | None) -> None:
    """Print a systemd or launchd unit that keeps this node running."""
    kind = kind or ("launchd" if sys.platform == "darwin" else "systemd")
    command = [sys.executable, "-P", "-m", "p2pnode", "--home", str(home), "run"]
    if unfit := [word for word in command if not word.isprintable()]:
        raise InputError(f"no unit can hold the path {quote(unfit[0])}: use another")
    if kind == "systemd":
        click.echo(_SYSTEMD.format(command=" ".join(map(_for_systemd, command))), nl=False)
    else:
        unit = {
            "Label": _LABEL,
            "ProgramArguments": command,
            "RunAtLoad": True,
            "KeepAlive": {"SuccessfulExit": False},
            "StandardErrorPath": str(Path.home() / "Library" / "Logs" / "p2pnode.log"),
        }
        click.echo(plistlib.dumps(unit).decode(), nl=False)
    note(_STEPS[kind])


def tell_systemd_of_readiness() -> None:
    """So that `systemctl start` returns once the node answers, and says so if it never does."""
    if name := os.environ.get("NOTIFY_SOCKET"):
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
                line.settimeout(_NOTIFY_SECONDS)
                line.connect(re.sub("^@", "\0", name))
                line.send(b"READY=1")
        except OSError as error:
            log.warning("cannot tell systemd that the node is ready (%s)", error)


def _for_systemd(word: str) -> str:
    if re.fullmatch(r"[\w./-]+", word):
        return word
    escaped = re.sub(r"[%$]", r"\g<0>\g<0>", re.sub(r'["\\]', r"\\\g<0>", word))
    return f'"{escaped}"'
