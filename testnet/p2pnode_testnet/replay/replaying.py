"""Replaying a history of ratings through virtual nodes, asking before each dealing."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from p2pnode.files import Row
from p2pnode.models.catalogue import needs_sync
from p2pnode.models.ipbs import DEFAULT_MODEL
from p2pnode.models.ipbs.credibility import PRIOR_EVIDENCE
from p2pnode.results import Assessment, Verdict
from p2pnode_protocol import limits
from p2pnode_protocol.errors import InputError
from p2pnode_protocol.ratings import GOOD, details_of

from ..networks.testnet import VIRTUAL_START, Testnet, open_testnet
from .metrics import Band, calibration, log_loss, rank_quality

_SYNC_HOPS = 2  # At three, each of thousands of nodes would hold most of the history.
_RECENT_ROWS = 1000  # Among whose good ratings a newcomer finds its starters.
_STILL_PRIOR = 0.9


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
    warned: float | None  # The share of bad dealings that got `distrust`.
    wrongly_distrusted: float | None  # The same of good ones.
    evidence_auc: float | None  # With the prior held still, so that only the evidence counts.
    log_loss: float
    calibration: list[Band]
    starters: int
    follow: bool


class _Links:
    """Makes raters consult subjects, as far as the limit on peers allows."""

    def __init__(self, net: Testnet) -> None:
        self.refused = 0
        self._net = net
        self._peers: defaultdict[str, set[str]] = defaultdict(set)
        self._raters: set[str] = set()
        self._random = Random(0)

    def is_new(self, rater: str) -> bool:
        return rater not in self._raters

    async def start_off(self, row: Row, recent: Sequence[Row], starters: int) -> None:
        """As a newcomer would, who is introduced to a few traders that did well lately."""
        self._raters.add(row.rater)
        barred = row.rater, row.subject
        good = [one.subject for one in recent if one.score >= GOOD and one.subject not in barred]
        for subject in self._random.sample(good, min(starters, len(good))):
            await self.consult(row.rater, subject)

    async def consult(self, rater: str, subject: str) -> None:
        ours, theirs = self._peers[rater], self._peers[subject]
        if subject not in ours and max(len(ours), len(theirs)) >= limits.PEERS:
            self.refused += 1
        elif rater != subject:
            ours.add(subject)
            theirs.add(rater)
            await self._net.link(rater, subject, mutual=False)


async def replay(
    rows: Sequence[Row],
    model: str,
    hops: int,
    on_row: Callable[[Prediction], None],
    starters: int = 0,
    follow: bool = False,
) -> Summary:
    """`rows` are in time order. Rows without a time follow each other at once."""
    outcomes: list[tuple[float, bool]] = []
    by_evidence: list[tuple[float, bool]] = []
    distrusted: Counter[bool] = Counter()
    witnessed = incomplete = 0
    syncs = hops > 0 and needs_sync(model)
    start = VIRTUAL_START if rows[0].time is None else rows[0].time
    async with open_testnet(start_time=start, model=model, hops=hops, follow=follow) as net:
        links = _Links(net)
        for number, row in enumerate(rows):
            for name in (row.rater, row.subject):
                if name not in net:
                    await net.add(name)
            time = net.now if row.time is None else row.time
            await net.advance(max(time - net.now, 0.0))
            if starters and links.is_new(row.rater):
                await links.start_off(row, rows[max(number - _RECENT_ROWS, 0) : number], starters)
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
            by_evidence.append((_by_evidence(answer), row.score < GOOD))
            distrusted[row.score < GOOD] += answer.verdict == "distrust"
            witnessed += bool(answer.witnesses)
            incomplete += not answer.complete
            on_row(
                Prediction(row.rater, row.subject, time, row.score, answer.trust, answer.verdict)
            )
        ranking, bad = rank_quality(outcomes), sum(was_bad for _, was_bad in outcomes)
        return Summary(
            model=model,
            hops=hops,
            rows=len(rows),
            nodes=len(net),
            bad_rows=bad,
            auc=ranking.auc,
            average_precision=ranking.average_precision,
            witness_share=witnessed / len(rows),
            queries_per_question=net.queries / len(rows),
            incomplete=incomplete,
            links_refused=links.refused,
            warned=distrusted[True] / bad if bad else None,
            wrongly_distrusted=distrusted[False] / (len(rows) - bad) if bad < len(rows) else None,
            evidence_auc=rank_quality(by_evidence).auc,
            log_loss=log_loss(outcomes),
            calibration=calibration(outcomes),
            starters=starters,
            follow=follow,
        )


def _by_evidence(answer: Assessment) -> float:
    if answer.model != DEFAULT_MODEL:  # No other learns a prior from the asker's own dealings.
        return answer.trust
    weight = answer.good + answer.bad + PRIOR_EVIDENCE
    return (answer.good + PRIOR_EVIDENCE * _STILL_PRIOR) / weight
