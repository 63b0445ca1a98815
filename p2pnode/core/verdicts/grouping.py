"""Sorting addresses into groups that must all get one verdict, so that each is weighed once."""

from collections import defaultdict
from collections.abc import Collection

from p2pnode_protocol import limits
from p2pnode_protocol.ratings import GOOD

from ...files.ranges import Ranges, number_of
from ...models.ipbs import DEFAULT_MODEL, MODELS
from ...models.ipbs.evidence import Decay
from ...models.ipbs.guarded import OFFENCE_SECONDS
from ...store import Store

_LARGEST = 8192  # Or encoding one group would keep other threads waiting.

Groups = dict[str, dict[str, float]]  # By one of their addresses: the others, with their times.


def group_addresses(
    store: Store, model: str, decay: Decay, now: float, feeds: Collection[Ranges]
) -> Groups:
    """A lone rating's verdict depends only on its score and on the steps by which it ages."""
    kinds: defaultdict[object, dict[str, float]] = defaultdict(dict)
    ratings = store.lone_ratings("ip:") if model in MODELS else ()
    for place, (subject, score, time) in enumerate(ratings):
        if not (feeds and any((number_of(subject) or 0) in ranges for ranges in feeds)):
            age, side = now - time, score >= GOOD if model == DEFAULT_MODEL else score
            kind = side, age // decay.unit, age // OFFENCE_SECONDS, age < -limits.CLOCK_SKEW
            kinds[kind, place // _LARGEST][subject] = time
    lone = set[str]().union(*kinds.values())
    groups: Groups = {subject: {} for subject in store.subjects("ip:") if subject not in lone}
    return groups | {alike.popitem()[0]: alike for alike in kinds.values()}
