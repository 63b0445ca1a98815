"""Distrusted addresses, and why each is blocked."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from p2pnode_protocol.ratings import GOOD, Rating

from ..results import Assessment, Peer, Status
from .allowlist import Allowlist, network_of
from .budgets import within_budgets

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


class Listing(NamedTuple):
    blocks: list[Block]
    warnings: list[str]  # One for each source that has more blocks than its budget.
    left_out: int


def list_blocks(
    answers: Iterable[Assessment], allowlist: Allowlist, peers: Sequence[Peer], status: Status
) -> Listing:
    """A block for each distrusted address that is not spared, in order, IPv4 first."""
    names = peer_names(peers)
    distrusted = [a for a in answers if a.verdict == "distrust" and not allowlist.spares(a.subject)]
    kept, warnings = within_budgets(distrusted, status, peers)
    networks = {network_of(answer.subject): answer for answer in kept}
    order = sorted(networks, key=lambda network: (network.version, int(network[0])))
    blocks = [block_for(networks[network], names) for network in order]
    return Listing(blocks, warnings, len(distrusted) - len(kept))


def peer_names(peers: Iterable[Peer]) -> dict[str, str]:
    return {peer.id: peer.name for peer in peers if peer.name}


def block_for(answer: Assessment, names: Mapping[str, str]) -> Block:
    def bad_times(ratings: Sequence[Rating]) -> list[float]:
        return [rating.time for rating in answer.counted(ratings) if rating.score < GOOD]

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
        until=newest + (answer.warning_window or answer.window),
    )


def _reason(raters: Sequence[str]) -> str:
    if not raters:
        return "its ratings are too weak for the model"
    more = f" and {len(raters) - _NAMES_SHOWN} more" if len(raters) > _NAMES_SHOWN else ""
    return f"rated bad by {', '.join(raters[:_NAMES_SHOWN])}{more}"
