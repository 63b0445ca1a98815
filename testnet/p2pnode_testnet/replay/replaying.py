"""Replaying a history of ratings through virtual nodes, asking before each dealing."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from p2pnode.files import Row
from p2pnode.models.catalogue import needs_sync
from p2pnode.results import Verdict
from p2pnode_protocol import limits
from p2pnode_protocol.errors import InputError
from p2pnode_protocol.ratings import GOOD, details_of

from ..networks.testnet import VIRTUAL_START, Testnet, open_testnet
from .metrics import rank_quality

_SYNC_HOPS = 2  # At three, each of thousands of nodes would hold most of the history.


class Prediction(NamedTuple):
    rater: str
    subject: str
    time: float
    score: float
    trust: float
    verdict: Verdict


@dataclass(frozen=True)
class Summary:
    model: str
    hops: int
    rows: int
    nodes: int
    bad_rows: int
    auc: float | None
    average_precision: float | None
    witness_share: float
    queries_per_question: float
    incomplete: int  # Answers that some branch was missing from.
    links_refused: int  # Not made, because a node had as many peers as it can.


class _Links:
    """Makes raters consult subjects, as far as the limit on peers allows."""

    def __init__(self, net: Testnet) -> None:
        self.refused = 0
        self._net = net
        self._peers: defaultdict[str, set[str]] = defaultdict(set)

    async def consult(self, rater: str, subject: str) -> None:
        ours, theirs = self._peers[rater], self._peers[subject]
        if subject not in ours and max(len(ours), len(theirs)) >= limits.PEERS:
            self.refused += 1
        elif rater != subject:
            ours.add(subject)
            theirs.add(rater)
            await self._net.link(rater, subject, mutual=False)


async def replay(
    rows: Sequence[Row], model: str, hops: int, on_row: Callable[[Prediction], None]
) -> Summary:
    """`rows` are in time order. Rows without a time follow each other at once."""
    outcomes: list[tuple[float, bool]] = []
    witnessed = incomplete = 0
    syncs = hops > 0 and needs_sync(model)
    start = VIRTUAL_START if rows[0].time is None else rows[0].time
    async with open_testnet(start_time=start, model=model, hops=hops) as net:
        links = _Links(net)
        for row in rows:
            for name in (row.rater, row.subject):
                if name not in net:
                    await net.add(name)
            time = net.now if row.time is None else row.time
            await net.advance(max(time - net.now, 0.0))
            rater, subject = net[row.rater], net[row.subject].id
            try:
                if syncs:
                    await rater.sync(min(hops, _SYNC_HOPS))
                answer = await rater.assess(subject, row.categories)
                await rater.record(subject, row.score, time=time, **details_of(row))
            except InputError as error:
                raise InputError(f"line {row.line}: {error}") from None
            if row.score >= GOOD:
                await links.consult(row.rater, row.subject)
            await net.settle()
            outcomes.append((answer.trust, row.score < GOOD))
            witnessed += bool(answer.witnesses)
            incomplete += not answer.complete
            on_row(
                Prediction(row.rater, row.subject, time, row.score, answer.trust, answer.verdict)
            )
        ranking = rank_quality(outcomes)
        return Summary(
            model=model,
            hops=hops,
            rows=len(rows),
            nodes=len(net),
            bad_rows=sum(was_bad for _, was_bad in outcomes),
            auc=ranking.auc,
            average_precision=ranking.average_precision,
            witness_share=witnessed / len(rows),
            queries_per_question=net.queries / len(rows),
            incomplete=incomplete,
            links_refused=links.refused,
        )
