"""Distrusted addresses, and why each is blocked."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from p2pnode_protocol.limits import LAST_TIME
from p2pnode_protocol.ratings import GOOD, Rating

from ..files.allowlist import network_of
from ..files.ranges import Ranges, ends_of, number_of, span_between
from ..results import Assessment, Distrusted, Peer, Status
from .allowlist import Allowlist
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
    feeds: tuple[str, ...] = ()  # Those that list it.


class Listing(NamedTuple):
    blocks: list[Block]
    warnings: list[str]  # One for each source that has more blocks than its budget.


def list_blocks(
    groups: Iterable[Distrusted], allowlist: Allowlist, peers: Sequence[Peer], status: Status
) -> Listing:
    """A block for each distrusted address that is not spared, in order, IPv4 first."""
    names, answers, blocks = peer_names(peers), [], []
    for group in groups:
        answer = group.answer
        answers += [] if allowlist.spares(answer.subject) else [answer]
        if group.alike:  # They rest on own ratings, and so have no budget.
            like = block_for(answer, names)
            trust, confidence, life = like.trust, like.confidence, like.until - answer.own[0].time
            blocks += [
                Block(
                    subject,
                    *_ends(subject),
                    trust,
                    confidence,
                    like.own,
                    (),
                    like.reason,
                    time + life,
                )
                for subject, time in group.alike.items()
                if not allowlist.spares(subject)
            ]
    kept, warnings = within_budgets(answers, status, peers)
    blocks += [block_for(answer, names) for answer in kept]
    blocks.sort(key=lambda block: (":" in block.first, number_of(block.subject) or 0))
    # A feed's own ranges stand for those that nobody has rated badly.
    blocks = [block for block in blocks if block.own or block.accusers or not block.feeds]
    return Listing(blocks, warnings)


def feed_blocks(listed: Iterable[Sequence[str]], allowlist: Allowlist) -> list[Block]:
    """A block for each range of `Node.listed`, less what is spared."""
    spans: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
    for feed, first, last in listed:
        spans[feed].append(span_between(first, last))
    blocks = []
    for feed, found in spans.items():
        why = _reason((), (feed,)), LAST_TIME, (feed,)
        for first, last in map(ends_of, Ranges.of(found).without(allowlist.ranges)):
            subject = f"ip:{first}" if first == last else f"{first}-{last}"
            blocks.append(Block(subject, first, last, 0.0, 0.0, False, (), *why))
    return blocks


def peer_names(peers: Iterable[Peer]) -> dict[str, str]:
    return {peer.id: peer.name for peer in peers if peer.name}


def block_for(answer: Assessment, names: Mapping[str, str]) -> Block:
    def bad_times(ratings: Sequence[Rating]) -> list[float]:
        return [rating.time for rating in answer.counted(ratings) if rating.score < GOOD]

    own = bad_times(answer.own)
    heard = [one for one in answer.witnesses if one.weight]
    others = {one.id: times for one in heard if (times := bad_times(one.ratings))}
    newest = max([*own, *map(max, others.values())], default=answer.time)
    raters = ["this node"] * bool(own) + [names.get(one, one[:8]) for one in others]
    return Block(
        answer.subject,
        *_ends(answer.subject),
        trust=answer.trust,
        confidence=answer.confidence,
        own=bool(own),
        accusers=tuple(others),
        reason=_reason(raters, answer.feeds),
        until=LAST_TIME if answer.feeds else newest + (answer.warning_window or answer.window),
        feeds=answer.feeds,
    )


def _ends(subject: str) -> tuple[str, str]:
    if "/" not in subject:
        return subject[3:], subject[3:]
    network = network_of(subject)
    return str(network[0]), str(network[-1])


def _reason(raters: Sequence[str], feeds: Sequence[str] = ()) -> str:
    if feeds:
        listing = f"listed by the feed{'s' * (len(feeds) > 1)} {', '.join(feeds)}"
        return f"{_reason(raters)}, and {listing}" if raters else listing
    if not raters:
        return "its ratings are too weak for the model"
    more = f" and {len(raters) - _NAMES_SHOWN} more" if len(raters) > _NAMES_SHOWN else ""
    return f"rated bad by {', '.join(raters[:_NAMES_SHOWN])}{more}"
