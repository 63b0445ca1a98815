"""No one source may block without bound."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from p2pnode_protocol.ratings import GOOD

from ..results import Assessment, Peer, Status

_LEAST_SUPPORT = 0.25  # Of the heaviest accuser's weight. A whisper makes no second source.


class _Source(NamedTuple):
    neighbour: str
    is_own_word: bool


def within_budgets(
    distrusted: Iterable[Assessment], status: Status, peers: Iterable[Peer]
) -> tuple[list[Assessment], list[str]]:
    """Those that may be blocked, and a warning for each source that has more."""
    names, heads = {}, {}
    for peer in peers:
        names[peer.id], heads[peer.id] = peer.name, peer.shares_say_with or peer.id
    by_source: defaultdict[_Source | None, list[Assessment]] = defaultdict(list)
    for answer in distrusted:
        by_source[_only_source(answer, heads)].append(answer)
    kept, warnings = [], []
    for source, answers in by_source.items():
        if source is not None:
            setting = "block_budget" if source.is_own_word else "relayed_block_budget"
            if len(answers) > (budget := getattr(status, setting)):
                name = names.get(source.neighbour) or source.neighbour[:8]
                who = f"{name}'s word" if source.is_own_word else f"what lies behind {name}"
                warnings.append(
                    f"{len(answers):,} blocks rest on {who} alone, and only the weightiest "
                    f"{budget:,} are used: raise the setting {setting} to use more"
                )
                answers = sorted(answers, key=_weightiest_first)[:budget]
        kept += answers
    return kept, sorted(warnings)


def _only_source(answer: Assessment, heads: Mapping[str, str]) -> _Source | None:
    """None for a feed's, for one that cheated this node, or if no node is on every accuser's path.

    Peers that share one say are one node here.
    """
    if answer.feeds or any(rating.score < GOOD for rating in answer.counted(answer.own)):
        return None
    accusers = [
        witness
        for witness in answer.witnesses
        if any(rating.score < GOOD for rating in answer.counted(witness.ratings))
    ] or list(answer.witnesses)  # Another model may distrust scores that are merely low.
    if not accusers:
        return None
    paths = [
        [heads.get(node, node) for node in one.path]
        for one in accusers
        if one.weight >= _LEAST_SUPPORT * accusers[0].weight
    ]
    if not set(paths[0]).intersection(*paths):
        return None
    nearest = min(paths, key=len)
    return _Source(nearest[0], len(nearest) == 1)


def _weightiest_first(answer: Assessment) -> tuple[float, float, float, str]:
    times = (rating.time for witness in answer.witnesses for rating in witness.ratings[-1:])
    return answer.good - answer.bad, answer.trust, -max(times, default=0.0), answer.subject
