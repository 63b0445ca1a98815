"""`backup` and `restore`."""

import os
import sys
from functools import partial
from pathlib import Path

import click

from p2pnode_protocol.errors import InputError

from .output import json_option, note, show

_PASSPHRASE = "P2PNODE_PASSPHRASE"


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--encrypt",
    is_flag=True,
    help=f"Protect the key with a passphrase: typed, piped in, or in {_PASSPHRASE}.",
)
@json_option
@click.pass_obj
def backup(home: Path, file: Path, encrypt: bool, as_json: bool) -> None:
    """Copy the whole node into FILE, also while it runs."""
    from ..runtime.backup import write_backup
    from ..runtime.home import Home

    node_id = write_backup(Home(home), file, partial(_passphrase, True) if encrypt else None)
    show(as_json, {"id": node_id, "file": str(file)}, f"Backed up node {node_id[:8]} to {file}.")
    if encrypt:
        note("The key needs the passphrase. Ratings and peers, private ones too, do not.")
    else:
        note("It holds the node's secret key, unencrypted: keep it private, or use --encrypt.")


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@json_option
@click.pass_obj
def restore(home: Path, file: Path, as_json: bool) -> None:
    """Bring back the identity, history and peers in a backup FILE. Stop the node first."""
    from ..clients.records import forgotten_names
    from ..runtime.backup import restore_backup
    from ..runtime.home import Home

    node_id, replaced = restore_backup(Home(home), file, partial(_passphrase, False))
    result = {"id": node_id, "replaced": replaced and str(replaced)}
    show(as_json, result, f"Restored node {node_id[:8]} in {home}.")
    if replaced:
        note(f"What was there before is now in {replaced}.")
    for name in forgotten_names(home):
        note(f"No backup holds a password: run `p2pnode client add` again, with --name {name}.")


def _passphrase(is_new: bool) -> str:
    text = os.environ.get(_PASSPHRASE)
    if text is None and sys.stdin.isatty():
        text = click.prompt("Passphrase", hide_input=True, confirmation_prompt=is_new, err=True)
    elif text is None:
        text = os.fsdecode(sys.stdin.buffer.readline()).rstrip("\r\n")
    if not text:
        raise InputError(f"no passphrase: type one at a terminal, pipe it in, or set {_PASSPHRASE}")
    return str(text)
