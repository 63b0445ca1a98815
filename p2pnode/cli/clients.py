"""`client`."""

import sys
from pathlib import Path

import click

from p2pnode_protocol.addresses import parse_endpoint
from p2pnode_protocol.errors import InputError

from ..clients.managing import add_client, list_clients, remove_client
from ..clients.records import KINDS, Access, check_url
from ..results import Client, Feed, Status
from .output import counted, json_option, note, show, table
from .session import is_running, open_session


@click.group()
def client() -> None:
    """Protect a qBittorrent or Transmission: ban the distrusted there, and rate its peers."""


@client.command()
@click.argument("kind", type=click.Choice(KINDS, case_sensitive=False))
@click.argument("url")
@click.option("--user", metavar="NAME", help="Its login. The password is asked for, or piped in.")
@click.option("--observe", is_flag=True, help="Ask, rate and log, but ban nobody.")
@click.option("--name", help="What to call it.  [default: its kind]")
@click.option("--no-interests", is_flag=True, help="Leave the node's interests as they are.")
@click.option("--serve-at", metavar="HOST:PORT", help="Where Transmission can reach this machine.")
@json_option
@click.pass_obj
def add(
    home: Path,
    kind: str,
    url: str,
    user: str | None,
    observe: bool,
    name: str | None,
    no_interests: bool,
    serve_at: str | None,
    as_json: bool,
) -> None:
    """Add the client whose web interface is at URL, or give a known one new settings."""
    place = check_url(url)
    serve_at = serve_at and str(parse_endpoint(serve_at, "--serve-at", any_port=True))
    password = None if user is None else _read_password(user)
    with open_session(home) as session:
        sources, running = (
            [one.source for one in session.call(list[Feed], "feeds")],
            is_running(session),
        )
    access = Access(kind, place, user, password, observe, not no_interests, serve_at)
    added = add_client(home, access, name, sources)
    show(as_json, added, f"Added {added.name}, version {added.version}.")
    if name is None and added.name.startswith(f"{kind}-"):
        note(
            f"If this is an earlier {kind} that has moved, remove it, and add it with that --name."
        )
    if not added.rates:
        note("This version counts no peer's bytes, so the node only bans there, and rates nobody.")
    if not running:
        note("The running node does the work: start it with `p2pnode run`.")


@client.command("list")
@json_option
@click.pass_obj
def list_all(home: Path, as_json: bool) -> None:
    """List the clients, and how each is doing."""
    with open_session(home) as session:
        clients = list_clients(home, session.call(Status, "status").clients, is_running(session))
    rows = [(one.name, one.url, one.version or "-", describe(one)) for one in clients]
    lines = table(("NAME", "URL", "VERSION", "STATE"), rows)
    show(as_json, clients, *(lines if clients else ["No clients yet: try `p2pnode client add`."]))


@client.command()
@click.argument("who", metavar="[NAME]", required=False)
@click.option("--force", is_flag=True, help="Forget it even if its bans cannot be lifted.")
@json_option
@click.pass_obj
def remove(home: Path, who: str | None, force: bool, as_json: bool) -> None:
    """Lift the bans that this node made in a client, and forget it."""
    removed = remove_client(home, who, force=force)
    bans = "are still in place" if removed.error else "are lifted"
    show(as_json, removed, f"Removed {removed.name}. The node's bans there {bans}.")


def describe(one: Client) -> str:
    if one.state != "watching":
        idle = "the node is not running" if one.state == "not running" else one.state
        return ": ".join(filter(None, (idle, one.error)))
    bans = f"would ban {one.bans:,}" if one.observe else counted(one.bans, "ban")
    rating = "" if one.rates else "; this version cannot rate"
    swarms = f"{counted(one.torrents, 'torrent')} and {counted(one.peers, 'peer')}"
    return f"watching {swarms}; {bans}{rating}"


def _read_password(user: str) -> str:
    if sys.stdin.isatty():
        return str(click.prompt(f"Password for {user}", hide_input=True, err=True))
    if password := sys.stdin.readline(4096).rstrip("\r\n"):
        return password
    raise InputError("no password came on standard input: pipe it in, or run this in a terminal")
