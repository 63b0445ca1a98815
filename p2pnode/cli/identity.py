"""`init`, `id` and `status`."""

import dataclasses
from pathlib import Path

import click

from ..clients.managing import list_clients
from ..results import Status
from .clients import describe
from .output import counted, json_option, note, show, table
from .session import is_running, open_session


@click.command()
@json_option
@click.pass_obj
def init(home: Path, as_json: bool) -> None:
    """Create the node's home and key, if they are not there yet."""
    node_id = _read_id(home)
    show(as_json, {"id": node_id, "home": str(home)}, node_id)
    note("Next: `p2pnode run`, and then `p2pnode invite` or `p2pnode join CODE`.")


@click.command("id")
@json_option
@click.pass_obj
def print_id(home: Path, as_json: bool) -> None:
    """Print the node's id."""
    node_id = _read_id(home)
    show(as_json, {"id": node_id}, node_id)


@click.command()
@json_option
@click.pass_obj
def status(home: Path, as_json: bool) -> None:
    """Show the node's address, links and counters."""
    with open_session(home) as session:
        state, running = session.call(Status, "status"), is_running(session)
    state = dataclasses.replace(state, clients=tuple(list_clients(home, state.clients, running)))
    fields = {field.name: getattr(state, field.name) for field in dataclasses.fields(state)}
    mode = "yes, open to strangers" if state.open else "yes"
    rows = [
        ("address", state.address),
        ("home", str(home)),
        ("running", mode if running else "no (start it with `p2pnode run`)"),
        *[("router", state.router or "")] * bool(state.router),
        ("peers", f"{state.connected} of {counted(state.peers, 'peer')} connected"),
        ("ratings", f"{state.ratings:,}"),
        *(("client", f"{one.name}: {describe(one)}") for one in state.clients),
        *(("warning", warning) for warning in state.warnings),
        *((name, f"{count:,}") for name, count in state.counters.items()),
    ]
    show(as_json, {**fields, "home": str(home), "running": running}, *table(("id", state.id), rows))


def _read_id(home: Path) -> str:
    with open_session(home) as session:
        return session.call(Status, "status").id
