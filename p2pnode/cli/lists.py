"""`feed` and `allow`."""

import time
from pathlib import Path

import click

from p2pnode_protocol.errors import InputError

from ..files.allowlist import parse_network, shown
from ..files.feed_sources import check_source
from ..results import Feed
from .output import ago, counted, json_option, note, show, table
from .session import open_session

_WIDEST_PREFIX = 8  # No one owner has more.


@click.group()
def feed() -> None:
    """Go by published blocklists. Their word stays on this node."""


@feed.command()
@click.argument("source", metavar="URL_OR_FILE")
@click.option("--name", help="What to call it.  [default: its file's name]")
@json_option
@click.pass_obj
def add(home: Path, source: str, name: str | None, as_json: bool) -> None:
    """Distrust the addresses in a .p2p, ipfilter.dat or CIDR list. A running node refreshes it."""
    place = check_source(source)
    with open_session(home) as session:
        added = session.call(Feed, "add_feed", source=place, name=name)
    show(as_json, added, f"Added the feed {added.name}, with {counted(added.ranges, 'range')}.")
    _note_lines(added)


@feed.command("list")
@json_option
@click.pass_obj
def list_feeds(home: Path, as_json: bool) -> None:
    """List the feeds, and how often the allow-list and own dealings overrule each."""
    with open_session(home) as session:
        feeds = session.call(list[Feed], "feeds")
    rows = [
        (
            one.name,
            f"{one.ranges:,}",
            f"{one.bad_lines:,}",
            f"{one.overruled_by_allowlist:,} allowed, {one.overruled_by_dealings:,} dealt well",
            ago(time.time() - one.changed),
            one.source,
        )
        for one in feeds
    ]
    lines = table(("NAME", "RANGES", "BAD LINES", "OVERRULED", "CHANGED", "SOURCE"), rows)
    lines += [_kept(one) for one in feeds if one.error]
    show(as_json, feeds, *(lines if feeds else ["No feeds yet: try `p2pnode feed add URL`."]))


@feed.command()
@click.argument("name", required=False)
@json_option
@click.pass_obj
def refresh(home: Path, name: str | None, as_json: bool) -> int:
    """Fetch one feed, or all, if it has changed. One that fails keeps its list."""
    began = time.time()
    with open_session(home) as session:
        feeds = session.call(list[Feed], "refresh_feeds", name=name)
    lines = [
        f"{one.name}: {counted(one.ranges, 'range')}{', unchanged' * (one.changed < began)}."
        for one in feeds
        if not one.error
    ]
    show(as_json, feeds, *(lines if feeds else ["No feeds yet: try `p2pnode feed add URL`."]))
    for one in feeds:
        if one.error:
            note(_kept(one))
        elif one.changed >= began:
            _note_lines(one)
    return int(any(one.error for one in feeds))


@feed.command()
@click.argument("name")
@json_option
@click.pass_obj
def remove(home: Path, name: str, as_json: bool) -> None:
    """Stop going by a feed. The blocks that rest on it alone end."""
    with open_session(home) as session:
        session.call(type(None), "remove_feed", name=name)
    show(as_json, {"removed": name}, f"Removed the feed {name}.")


@click.command()
@click.argument("addresses", metavar="[ADDRESS]...", nargs=-1)
@click.option("--remove", "removes", is_flag=True, help="Take them off the allow-list.")
@json_option
@click.pass_obj
def allow(home: Path, addresses: tuple[str, ...], removes: bool, as_json: bool) -> None:
    """Never block these addresses or networks. With none, show the allow-list."""
    if removes and not addresses:
        raise InputError("give the address to remove: `p2pnode allow` shows them")
    networks = list(map(parse_network, addresses))
    entries = list(map(shown, networks))
    with open_session(home) as session:
        allowed = session.call(list[str], "allowed")
        for entry in entries:
            allowed = session.call(list[str], "disallow" if removes else "allow", address=entry)
    effect = "is off the allow-list" if removes else "is never blocked"
    lines = [f"{entry} {effect}." for entry in entries] or allowed or ["The allow-list is empty."]
    show(as_json, allowed, *lines)
    for entry, network in zip(entries, networks, strict=True):
        if not removes and network.prefixlen < _WIDEST_PREFIX:
            note(
                f"Warning: {entry} is a large part of the internet. "
                f"If that is a typo, run `p2pnode allow --remove {entry}`."
            )


def _kept(one: Feed) -> str:
    return f"{one.name} keeps its last list, as the refresh failed: {one.error}"


def _note_lines(one: Feed) -> None:
    if one.bad_lines:
        note(
            f"Left out {counted(one.bad_lines, 'line')} with no address, from {one.first_bad_line}."
        )
    if one.spared_lines:
        lines = counted(one.spared_lines, "line")
        note(f"Spared what is allowed, private or no host's in {lines}.")
