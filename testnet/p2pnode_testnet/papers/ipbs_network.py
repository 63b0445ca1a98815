"""The example network of the IPBS paper: its figure 1 and table 1."""

from p2pnode_protocol.limits import DAY

from ..networks.testnet import Testnet

LINKS = (
    *(("peer1", neighbour) for neighbour in "ABC"),
    *(("A", "D"), ("A", "E"), ("B", "G"), ("C", "H"), ("C", "I")),
)
NAMES = ("peer1", "peer2", *"ABCDEGHI")
INTERESTS = {
    name: dict(zip("abcdef", amounts, strict=True))
    for name, amounts in {
        "peer1": (0.04, 0.15, 0.12, 0.43, 0.00, 0.38),
        "B": (0.16, 0.13, 0.00, 0.44, 0.24, 0.47),
        "C": (0.15, 0.00, 0.56, 0.24, 0.30, 0.00),
        "I": (0.20, 0.35, 0.22, 0.00, 0.13, 0.11),
    }.items()
}
# Rater, score and age in days. The paper does not give its evaluations, so these are examples.
RATINGS_OF_PEER2 = (
    *(("B", 0.9, 2), ("B", 0.7, 3), ("B", 0.8, 17)),
    *(("I", 0.2, 1), ("I", 0.4, 31), ("G", 0.0, 1)),
)


async def set_up(net: Testnet) -> None:
    """Give a testnet of `NAMES` the paper's links, interests and past dealings."""
    for name, interests in INTERESTS.items():
        await net[name].set_interests(interests)
    for rater, score, days in RATINGS_OF_PEER2:
        await net[rater].record(net["peer2"].id, score, time=net.now - days * DAY)
    for a, b in LINKS:
        await net.link(a, b)
    await net.settle()
