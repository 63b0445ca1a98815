"""`doctor`."""

from pathlib import Path

import click

from ..results import Checkup
from .output import json_option, show, table
from .session import PeerNames, open_session

_REACHES = {
    "internet": "yes, from the internet",
    "lan": "only from this network, as far as its peers can tell",
    "machine": "only from this machine, as far as its peers can tell",
    "none": "no",
    "unknown": "not known",
}
_CLOSE_SECONDS = 5.0  # A message's own travel is in the figure.


@click.command()
@json_option
@click.pass_obj
def doctor(home: Path, as_json: bool) -> None:
    """Say whether peers can dial this node, how its clock stands, and what to do next."""
    with open_session(home, dials=True) as session:
        found, names = session.call(Checkup, "doctor"), PeerNames(session)
    rows = [
        *(
            ("", f"{names.short(dial.peer)} dialled {dial.address}: {dial.error or 'it worked'}")
            for dial in found.dials
        ),
        ("addresses", ", ".join(found.addresses) or "none"),
        ("router", found.router or "not asked"),
        ("relays", ", ".join(map(names.short, found.relays)) or "none"),
        ("clock", _clock(found.clock_offset)),
        *(("to do", advice) for advice in found.advice or ["nothing: peers can reach this node"]),
    ]
    show(as_json, found, *table(("can be dialled", _REACHES[found.reach]), rows))


def _clock(offset: float | None) -> str:
    if offset is None:
        return "no linked peer to compare with"
    if abs(offset) < _CLOSE_SECONDS:
        return "agrees with the peers'"
    return f"{abs(offset):,.0f} seconds {'ahead of' if offset > 0 else 'behind'} the peers'"
