"""Distrusted addresses: why each is blocked, and the list in the forms that clients read."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from p2pnode_protocol.ratings import GOOD, Rating

from .allowlist import Allowlist, network_of
from .results import Assessment, Peer

FORMATS = ("dat", "p2p", "cidr")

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


def format_blocks(blocks: Sequence[Block], format: str) -> str:
    """Clients are fussy: the spacing, the plain labels and the lack of comments all matter."""
    if format == "cidr":
        lines = [str(network_of(block.subject)) for block in blocks]
    elif format == "p2p":
        # An IPv6 line is an error to qBittorrent here, and ends Deluge's import.
        ipv4 = [block for block in blocks if ":" not in block.first]
        lines = [f"{_label(block)}:{block.first}-{block.last}" for block in ipv4]
    else:
        lines = [f"{block.first} - {block.last} , 000 , {_label(block)}" for block in blocks]
    return "".join(f"{line}\n" for line in lines)


def placeholder(format: str) -> str:
    """For Transmission, which keeps its old rules when it is given none. It blocks no real host."""
    nobody = "192.0.2.0"  # Reserved for documentation.
    return format_blocks([Block(f"ip:{nobody}", nobody, nobody, 0, 0, False, (), "", 0)], format)


def _reason(raters: Sequence[str]) -> str:
    if not raters:
        return "its ratings are too weak for the model"
    more = f" and {len(raters) - _NAMES_SHOWN} more" if len(raters) > _NAMES_SHOWN else ""
    return f"rated bad by {', '.join(raters[:_NAMES_SHOWN])}{more}"


def _label(block: Block) -> str:
    own = "_own" if block.own else ""
    others = f"_reported_by_{len(block.accusers)}" if block.accusers else ""
    return f"p2pnode{own}{others}"
