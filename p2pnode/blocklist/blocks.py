"""Distrusted addresses, and why each is blocked."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from p2pnode_protocol.ratings import GOOD, Rating

from ..results import Assessment, Peer
from .allowlist import Allowlist, network_of

_NAMES_SHOWN = 3


@dataclass(frozen=True, slots=True)
class Block:
    subject: str
    first: str  # An IPv6 subject is a range.
    last: str
    trust: float
    confidence: float
    own: bool  # Whether this node rated it badly itself.
    accusers: tuple[str, ...]  # The other nodes that did, heaviest first.
    reason: str
    until: float  # When the newest bad rating stops counting. The block may end sooner.


def blocks_from(
    answers: Iterable[Assessment], allowlist: Allowlist, peers: Iterable[Peer]
) -> list[Block]:
    """A block for each distrusted address that is not spared, in order, IPv4 first."""
    names = peer_names(peers)
    distrusted = {
        network_of(answer.subject): answer
        for answer in answers
        if answer.verdict == "distrust" and not allowlist.spares(answer.subject)
    }
    order = sorted(distrusted, key=lambda network: (network.version, int(network[0])))
    return [block_for(distrusted[network], names) for network in order]


def peer_names(peers: Iterable[Peer]) -> dict[str, str]:
    return {peer.id: peer.name for peer in peers if peer.name}


def block_for(answer: Assessment, names: Mapping[str, str]) -> Block:
    def bad_times(ratings: Iterable[Rating]) -> list[float]:
        oldest = answer.time - answer.window
        return [rating.time for rating in ratings if rating.score < GOOD and rating.time > oldest]

    own = bad_times(answer.own)
    others = {one.id: times for one in answer.witnesses if (times := bad_times(one.ratings))}
    newest = max([*own, *map(max, others.values())], default=answer.time)
    raters = ["this node"] * bool(own) + [names.get(one, one[:8]) for one in others]
    network = network_of(answer.subject)
    return Block(
        subject=answer.subject,
        first=str(network[0]),
        last=str(network[-1]),
        trust=answer.trust,
        confidence=answer.confidence,
        own=bool(own),
        accusers=tuple(others),
        reason=_reason(raters),
        until=newest + answer.window,
    )


def _reason(raters: Sequence[str]) -> str:
    if not raters:
        return "its ratings are too weak for the model"
    more = f" and {len(raters) - _NAMES_SHOWN} more" if len(raters) > _NAMES_SHOWN else ""
    return f"rated bad by {', '.join(raters[:_NAMES_SHOWN])}{more}"
