"""Holding a network up against its twin: a virtual one with the same keys, links and ratings."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

from p2pnode.results import Assessment
from p2pnode.runtime.home import Home
from p2pnode.store import Store
from p2pnode.store.sqlite import SqliteStore

from ..networks.testnet import Testnet
from ..networks.virtual import VirtualNetwork

_TOLERANCE = 1e-6  # The twins' clocks differ by the time that a question takes.


def copy_credibilities(net: Testnet, twin: Testnet, name: str) -> None:
    """Of peers and of witnesses, as stored: so a node whose memory has drifted is caught too."""
    assert isinstance(twin._network, VirtualNetwork)
    with _open_store(net, name) as store:
        peers, standings = store.peers(), [store.standings(), store.standings(is_shared=True)]
    twin._network.hosts[twin[name].id].run(lambda core: core.take_lessons(peers, standings))


@contextlib.contextmanager
def _open_store(net: Testnet, name: str) -> Iterator[Store]:
    if isinstance(net._network, VirtualNetwork):
        yield net._network.hosts[net[name].id].store
    else:
        with contextlib.closing(SqliteStore(Home(net.home(name)).database_file)) as store:
            yield store


def find_difference(answer: Assessment, expected: Assessment) -> str | None:
    for (what, found), (_, wanted) in zip(_parts(answer), _parts(expected), strict=True):
        is_close = isinstance(found, float) and math.isclose(found, wanted, abs_tol=_TOLERANCE)
        if not is_close and found != wanted:
            return f"{what} {found}, where a fault-free network has {wanted}"
    return None


def _parts(answer: Assessment) -> Iterator[tuple[str, Any]]:
    witnesses = sorted(answer.witnesses, key=lambda witness: witness.id)
    yield "the gaps", answer.gaps
    yield "the witnesses", [witness.id[:8] for witness in witnesses]
    for witness in witnesses:
        for field in ("path", "ratings", "weight"):
            yield f"for {witness.id[:8]} the {field}", getattr(witness, field)
    for field in ("own", "clock_skew", "trust", "confidence", "verdict"):
        yield field, getattr(answer, field)
