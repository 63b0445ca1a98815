"""The query rules, as pure functions. The numbers are those of `SPEC.md`."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple, Protocol, TypeVar

from . import limits
from .codec import Fields, known_fields
from .digest import Digest
from .errors import ProtocolError
from .evaluations import Evaluation, VerifiedEvaluations, sequence_at
from .identity import is_node_id

TIME_SHARE = 0.75  # Rule 8: the rest of a level's time is for the round trip to the next.


class Report(NamedTuple):
    """An evaluation, with the path from its holder's neighbour to its author."""

    evaluation: Evaluation
    path: tuple[str, ...]
    weight: float


class Reached(Protocol):
    @property
    def path(self) -> tuple[str, ...]: ...

    @property
    def weight(self) -> float: ...


class Neighbour(Protocol):
    id: str
    digest: Digest


N = TypeVar("N", bound=Neighbour)


def is_witness(own: Evaluation, now: float, window: float) -> bool:
    """Rule 2: whether this evaluation of its own ends a query that is not `guarded`."""
    return any(-limits.CLOCK_SKEW <= now - rating.time < window for rating in own.ratings)


def is_spent(own: Evaluation, now: float, window: float) -> bool:
    """Whether this is a retraction so old that every copy it contradicts has faded."""
    return not own.ratings and own.sequence <= sequence_at(now - window)


def choose_targets(
    ranked: Sequence[N], matches: Iterable[N], hops: int, left_out: Collection[str]
) -> dict[N, int]:
    """Rules 1, 3 and 4: whom to ask, and the hops left to each.

    `ranked` holds the consulted neighbours, most credible first, the newest first among equals,
    and `matches` those of them whose digests match. The subject and the asker are `left_out`.
    """
    targets: dict[N, int] = {}
    if hops > 1:
        for neighbour in ranked:
            if neighbour.id not in left_out:
                targets[neighbour] = hops - 1
                if len(targets) == limits.FANOUT:
                    break
    if hops > 0:
        for neighbour in matches:
            if neighbour not in targets and neighbour.id not in left_out:
                targets[neighbour] = 0
    return targets


def report_fields(reports: Iterable[Report]) -> Fields:
    return tuple([(said.signed, path, weight) for said, path, weight in reports])


def accept_reports(
    reports: Fields,
    *,
    sender: str,
    subject: str | None,
    hops: int,
    above: Collection[str],
    verified: VerifiedEvaluations,
    counters: Counter[str],
) -> list[Report]:
    """Rules 3 and 5: the sound reports of an answer to a query that was sent with `hops` left.

    Paths come back starting at `sender`; weights are still those below it. `above` holds this
    node and the one that asked it. Whatever the next level would drop is dropped here, or it
    could displace a good path to the same witness and so hide that witness (rule 7).
    A sync page has no one `subject`.
    """
    accepted = []
    for fields in reports:
        try:
            signed, below, weight = known_fields(fields, 3, depth=3)
            if type(signed) is not bytes or type(weight) not in (float, int):
                raise ProtocolError("malformed")
            if type(below) is not tuple or len(below) > hops:
                raise ProtocolError("bad-path")
            path = (sender, *below)
            if below:
                if not all(map(is_node_id, below)) or len(set(path)) < len(path):
                    raise ProtocolError("bad-path")
                if any(map(above.__contains__, below)):
                    continue  # Honest nodes cannot see these loops, so they are not counted.
            evaluation = verified.read(signed)
            if subject is not None and evaluation.subject != subject:
                raise ProtocolError("wrong-subject")
            if evaluation.author == evaluation.subject:
                raise ProtocolError("about-itself")
            if evaluation.author != path[-1] or subject in path:
                raise ProtocolError("bad-path")
        except ProtocolError as error:
            counters[f"dropped.{error.reason}"] += 1
        else:
            accepted.append(Report(evaluation, path, bounded(weight)))
    return accepted


def bounded(weight: float) -> float:
    return min(float(weight), 1.0) if weight > 0 else 0.0  # NaN is not above 0.


def best_reports(reports: Iterable[Report]) -> dict[str, Report]:
    """Rules 5 and 6: for each witness, its newest evaluation and its best path."""
    best: dict[str, Report] = {}
    for report in reports:
        evaluation = report.evaluation
        rival = best.get(evaluation.author)
        if rival is not None:
            if rival.evaluation.supersedes(evaluation):
                evaluation = rival.evaluation
            _, path, weight = min(report, rival, key=path_order)
            report = Report(evaluation, path, weight)
        best[evaluation.author] = report
    return best


def merge_branches(own: Evaluation | None, branches: Sequence[Sequence[Report]]) -> list[Report]:
    """Rule 5: what a forwarder returns, given each branch's reports with its link weight in."""
    best = best_reports(report for branch in branches for report in branch)
    merged = [Report(own, (), 1.0)] if own else []
    room = limits.WITNESSES - len(merged)
    chosen = best if len(best) <= room else _take_in_turn(branches, room)
    return merged + sorted((best[witness] for witness in chosen), key=witness_order)


def witness_order(report: Report) -> tuple[float, str]:
    """Best first, ties by id."""
    return -report.weight, report.evaluation.author


def path_order(reached: Reached) -> tuple[float, int, tuple[str, ...]]:
    """The best path to one witness first: heaviest, then shortest, then by ids."""
    return -reached.weight, len(reached.path), reached.path


def _take_in_turn(branches: Sequence[Sequence[Report]], room: int) -> set[str]:
    # A witness keeps its turn in every branch that reached it. If it stood only in the branch
    # with its best path, a forwarder could claim it and bury it under invented witnesses.
    queues = [sorted(branch, key=witness_order, reverse=True) for branch in branches if branch]
    taken: set[str] = set()
    while queues:
        queues.sort(key=lambda queue: (witness_order(queue[-1]), queue[-1].path))
        for queue in queues:
            while queue and queue[-1].evaluation.author in taken:
                queue.pop()
            if queue:
                taken.add(queue.pop().evaluation.author)
                if len(taken) == room:
                    return taken
        queues = [queue for queue in queues if queue]
    return taken
