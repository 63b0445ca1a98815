"""Waiting for real nodes to be linked and up to date, by their own calls alone."""

from collections.abc import Sequence

from p2pnode.node import Node
from p2pnode.tasks import gather

_ROUND_SECONDS = 10.0  # Only a link that loses everything takes this long.


async def settle_nodes(nodes: Sequence[Node]) -> None:
    """A round that changes no link has also flushed every link, both ways."""
    links = None
    while True:
        rounds = await gather([node.reach_peers(_ROUND_SECONDS) for node in nodes])
        before, links = links, [[peer.connected for peer in peers] for peers in rounds]
        if links == before:
            return
