"""`backup` and `restore`."""

from pathlib import Path

import click

from .output import json_option, note, show


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@json_option
@click.pass_obj
def backup(home: Path, file: Path, as_json: bool) -> None:
    """Copy the whole node into FILE, also while it runs."""
    from ..runtime.backup import write_backup
    from ..runtime.home import Home

    node_id = write_backup(Home(home), file)
    show(as_json, {"id": node_id, "file": str(file)}, f"Backed up node {node_id[:8]} to {file}.")
    note("It holds the node's secret key, unencrypted: keep it private.")


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@json_option
@click.pass_obj
def restore(home: Path, file: Path, as_json: bool) -> None:
    """Bring back the identity, history and peers in a backup FILE. Stop the node first."""
    from ..runtime.backup import restore_backup
    from ..runtime.home import Home

    node_id, replaced = restore_backup(Home(home), file)
    result = {"id": node_id, "replaced": replaced and str(replaced)}
    show(as_json, result, f"Restored node {node_id[:8]} in {home}.")
    if replaced:
        note(f"What was there before is now in {replaced}.")
