"""`blocklist`."""

from pathlib import Path

import click

from ..blocklist.allowlist import Allowlist
from ..blocklist.blocks import feed_blocks, list_blocks
from ..blocklist.formats import FORMATS, format_blocks, misreading, placeholder
from ..files.allowlist import parse_networks
from ..files.packing import format_suffix
from ..results import Distrusted, Peer, Status
from .output import counted, json_option, note, show
from .progress import showing_progress
from .session import open_session
from .writing import output_file


@click.command()
@click.option(
    "--format",
    type=click.Choice(FORMATS, case_sensitive=False),
    help="Every client reads dat.  [default: the extension of --out, else dat]",
)
@click.option(
    "--out", metavar="FILE", type=click.Path(path_type=Path), help="Replace this file, atomically."
)
@click.option(
    "--allow", metavar="ADDRESS", multiple=True, help="An address or network to spare. Repeatable."
)
@click.option("--include-local", is_flag=True, help="List private and loopback addresses too.")
@click.option(
    "--never-empty",
    is_flag=True,
    help="In place of no rules write one that blocks nobody, since Transmission ignores an empty "
    "file.  [default: in a folder named blocklists]",
)
@click.option("--model", help="The trust model.")
@json_option
@click.pass_obj
def blocklist(
    home: Path,
    format: str | None,
    out: Path | None,
    allow: tuple[str, ...],
    include_local: bool,
    never_empty: bool,
    model: str | None,
    as_json: bool,
) -> None:
    """List the addresses that this node distrusts, by own and held evidence and by its feeds.

    Those in the home's file `allowlist` are left out. --json gives each block's reason and end.
    """
    extra = parse_networks(allow)
    with open_session(home) as session:
        status = session.call(Status, "status")
        allowlist = Allowlist(home, status.addresses, extra, include_local)
        with showing_progress(home, session, "Weighing addresses", "progress.recall"):
            groups = session.call(list[Distrusted], "distrusted", model=model)
        peers = session.call(list[Peer], "peers")
        listed = session.call(list[list[str]], "listed")
    blocks, warnings = list_blocks(groups, allowlist, peers, status)
    blocks += feed_blocks(listed, allowlist)
    extension = format_suffix(out) if out else ""
    format = format or (extension if extension in FORMATS else "dat")
    for_transmission = out is not None and out.absolute().parent.name == "blocklists"
    text = format_blocks(blocks, format, allowlist.networks)
    rules = text.count("\n") if format == "p2p" else len(blocks)
    if not text and (never_empty or for_transmission):
        text = placeholder(format)
    if out:
        with output_file(out) as file:
            file.write(text)
        note(f"Wrote {counted(rules, 'rule')} to {out}.")
        is_named = out.suffix.lower() == f".{format}"
        is_qbittorrents = extension in ("dat", "p2p") or "qbittorrent" in str(out).lower()
        client = "Transmission" if for_transmission else "qBittorrent" * is_qbittorrents
        if warning := misreading(format, client):
            note(f"Warning: {warning}.")
        if format != "cidr" and not is_named and out.is_file() and not for_transmission:
            note(f"qBittorrent reads this list only under a name that ends in .{format}.")
    if as_json:
        show(as_json, blocks)
    elif not out:
        click.echo(text, nl=False)
    if (out or not as_json) and rules < len(blocks):
        note(f"Left out {counted(len(blocks) - rules, 'IPv6 range')}: use --format dat for those.")
    for warning in warnings:
        note(f"Over budget: {warning}.")
    if spared := sum(sum(map(allowlist.spares, (g.answer.subject, *g.alike))) for g in groups):
        note(f"Spared {spared:,} that it distrusts, as allowed, its own, local or no host's.")
