import itertools
import math
from collections import Counter

import pytest

from p2pnode_protocol.digest import Digest
from p2pnode_protocol.evaluations import VerifiedEvaluations
from p2pnode_protocol.query import Report, accept_reports, choose_targets, merge_branches
from tests.support import NOW, evaluation, identity

ME, ASKER, SENDER, RELAY, WITNESS, SUBJECT = map(identity, range(6))
SAID = evaluation(WITNESS, SUBJECT.id, 1.0)


class Neighbour:
    def __init__(self, number, marks=()):
        self.id, self.digest = str(number), Digest.of(list(marks))


def accept(*reports, hops=2):
    counters = Counter()
    accepted = accept_reports(
        reports,
        sender=SENDER.id,
        subject=SUBJECT.id,
        hops=hops,
        above=(ME.id, ASKER.id),
        verified=VerifiedEvaluations(),
        counters=counters,
    )
    return accepted, counters


def crowd(branch, size, weight):
    authors = [identity(f"{branch}{number}") for number in range(size)]
    return [Report(evaluation(who, "x", 1.0), (branch, who.id), weight) for who in authors]


@pytest.mark.parametrize(
    ("hops", "expected"),
    [
        (0, {}),
        (1, {"2": 0, "11": 0, "12": 0}),
        (3, {**{str(number): 2 for number in range(2, 10)}, "11": 0, "12": 0}),
    ],
)
def test_the_eight_best_forward_and_matching_digests_answer(hops, expected):
    ranked = [Neighbour(number, [7] if number in (0, 1, 2, 11) else []) for number in range(13)]
    ranked[12].digest = Digest()
    targets = choose_targets(
        ranked, [one for one in ranked if 7 in one.digest], hops, left_out=("0", "1")
    )
    assert {neighbour.id: left for neighbour, left in targets.items()} == expected


@pytest.mark.parametrize(
    ("claimed", "held"), [(0.3, 0.3), (7, 1.0), (math.inf, 1.0), (-1.0, 0.0), (math.nan, 0.0)]
)
def test_a_weight_is_held_to_the_unit_range(claimed, held):
    (report,), counters = accept((SAID.signed, (WITNESS.id,), claimed))
    assert (report.path, report.weight, counters) == ((SENDER.id, WITNESS.id), held, {})


@pytest.mark.parametrize(
    ("signed", "path", "reason"),
    [
        (SAID.signed[:-1] + b"\1", [WITNESS], "bad-signature"),
        (evaluation(WITNESS, "another", 1.0).signed, [WITNESS], "wrong-subject"),
        (evaluation(SUBJECT, SUBJECT.id, 1.0).signed, [SUBJECT], "about-itself"),
        (SAID.signed, [], "bad-path"),
        (SAID.signed, [RELAY], "bad-path"),
        (SAID.signed, [SUBJECT, WITNESS], "bad-path"),
        (SAID.signed, [SENDER, WITNESS], "bad-path"),
        (SAID.signed, [RELAY, identity("far"), WITNESS], "bad-path"),
        ("text", [WITNESS], "malformed"),
        (SAID.signed, [ME, WITNESS], None),
        (SAID.signed, [ASKER, WITNESS], None),
    ],
)
def test_a_bad_report_costs_only_itself(signed, path, reason):
    good = (SAID.signed, (RELAY.id, WITNESS.id), 0.5)
    accepted, counters = accept((signed, tuple(node.id for node in path), 1.0), good)
    assert [report.weight for report in accepted] == [0.5]
    assert counters == ({f"dropped.{reason}": 1} if reason else {})


def test_the_newest_evaluation_goes_with_the_best_path_in_any_order():
    newer = evaluation(WITNESS, SUBJECT.id, 0.0, time=NOW + 1)
    branches = [
        [Report(SAID, ("a",), 0.9)],
        [Report(newer, ("b",), 0.1)],
        [Report(SAID, ("c",), 0.9)],
    ]
    for order in itertools.permutations(branches):
        assert merge_branches(None, order) == [Report(newer, ("a",), 0.9)]


def test_branches_take_turns_so_that_none_crowds_out_another():
    branches = [crowd("loud", 64, 0.9), crowd("fair", 64, 0.5), crowd("quiet", 3, 0.01)]
    own = evaluation(ME, "x", 1.0)
    results = [merge_branches(own, order) for order in itertools.permutations(branches)]
    assert all(result == results[0] for result in results)
    taken = Counter(report.path[:1] for report in results[0])
    assert taken == {(): 1, ("loud",): 30, ("fair",): 30, ("quiet",): 3}
    loud = sorted(report.evaluation.author for report in branches[0])
    assert [report.evaluation.author for report in results[0][1:31]] == loud[:30]


def test_claiming_a_witness_does_not_bury_it():
    (honest,) = crowd("honest", 1, 0.1)
    claimed = honest._replace(path=("liar", honest.path[-1]), weight=0.2)
    merged = merge_branches(
        None, [[*crowd("liar", 63, 0.9), claimed], crowd("b", 64, 0.9), [honest]]
    )
    assert len(merged) == 64
    assert claimed in merged
