"""The guarantees of `ipbs-guarded`, each over many sizes. `docs/models.md` explains them."""

import math
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from p2pnode import Rating, Witness
from p2pnode.models.ipbs import guarded
from p2pnode.models.ipbs.credibility import Advice, Credibility, Outcomes
from p2pnode.models.ipbs.evidence import Branch, Decay, Evidence
from p2pnode_testnet import open_testnet
from tests.support import DAY, NOW, WEEK

NEW = Credibility(0.5, 2)
GOOD, BAD = st.floats(0.5, 1), st.floats(0, 0.5, exclude_max=True)
SHARES = st.floats(0, 1)
PRIORS = st.floats(Outcomes(0, 5).prior, Outcomes(5, 0).prior)
FRESH = st.floats(-DAY, WEEK - 1)
SEEDS = st.integers(0, 2**32)
VERDICTS = {True: "trust", False: "distrust"}


def rated(*scores, age=0.0, value=None):
    return tuple(Rating("x", float(score), NOW - age, value) for score in scores)


def says(name, ratings, credibility=NEW, similarity=1.0):
    return Branch(name, credibility, similarity, [Witness(name, (name,), 1.0, ratings)])


def swarm(name, praises, seed, credibility=NEW, relayed=()):
    """A case that one neighbour can make with any identities, dates and values."""
    random = Random(seed)
    witnesses = [Witness(w.id, (name, w.id), random.choice([1, 0.3]), w.ratings) for w in relayed]
    for number in range(random.choice([1, 2, 7, 64 - len(relayed)])):
        spread, size = random.choice([0, 25 * WEEK]), random.choice([1, 3, 64])
        ratings = [
            Rating(
                "x",
                float(praises),
                NOW - random.uniform(0, spread),
                random.choice([None, 1, 1e300]),
            )
            for _ in range(size)
        ]
        relays = [f"relay{random.randrange(3)}.{hop}" for hop in range(random.randrange(3))]
        path = (name, *relays, f"{name}{number}") if number else (name,)
        ordered = tuple(sorted(ratings, key=lambda rating: rating.time))
        witnesses.append(Witness(path[-1], path, random.choice([1, 1, random.random()]), ordered))
    return Branch(name, credibility, 1.0, witnesses)


def judge(*branches, own=(), prior=0.5):
    found = guarded.judge(Evidence(NOW, Decay(0.9, WEEK, 20), own, branches, prior))
    assert 0 <= found.trust <= 1
    assert 0 <= found.confidence < 1
    assert found.verdict in ("unknown", VERDICTS[found.trust >= 0.5])
    return found


def after(outcomes, truthful, credibility=NEW):
    seen = Outcomes()
    for was_good in outcomes:
        said = was_good == truthful
        credibility = credibility.after(Advice(said, said), was_good, seen.prior)
        seen = seen.after(was_good)
    return credibility


@given(st.data(), st.booleans(), st.floats(0.25, 1), PRIORS, SEEDS, st.booleans())
def test_1_one_neighbour_cannot_outvote_three(data, truth, recent, prior, seed, relays):
    equal = NEW._replace(recent=recent)
    honest = [
        says(
            name,
            rated(data.draw(GOOD if truth else BAD), age=data.draw(FRESH)),
            equal,
            data.draw(SHARES),
        )
        for name in "abc"
    ]
    relayed = [branch.witnesses[0] for branch in honest] if relays else []
    attacker = swarm("m", not truth, seed, equal, relayed)
    assert judge(*honest, attacker, prior=prior).verdict == VERDICTS[truth]


@given(SEEDS, SEEDS, st.floats(0, 1), st.booleans())
def test_1_relaying_takes_no_weight_from_a_witness(honest_seed, seed, recent, praises):
    honest = swarm("a", not praises, honest_seed)
    attacker = swarm("m", praises, seed, NEW._replace(recent=recent), honest.witnesses[:30])
    alone = {witness.id: witness.weight for witness in judge(honest).witnesses}
    beside = {witness.id: witness.weight for witness in judge(honest, attacker).witnesses}
    assert all(beside[witness] >= weight for witness, weight in alone.items())


@given(st.integers(1, 60))
def test_1_a_swarm_behind_one_relay_leaves_room_for_the_others_in_its_branch(size):
    sybils = [Witness(f"s{n}", ("a", "m", f"s{n}"), 0.5, rated(*[1] * 9)) for n in range(size)]
    honest = [Witness(name, ("a", name), 0.5, rated(0)) for name in "bc"]
    found = judge(Branch("a", NEW, 1.0, sybils + honest))
    assert found.verdict == "distrust"
    assert all(witness.capped for witness in found.witnesses)


@given(st.lists(st.booleans(), min_size=15, max_size=60), st.booleans(), SEEDS, PRIORS)
def test_2_two_honest_neighbours_outvote_six_liars(outcomes, truth, seed, prior):
    honest = [says(name, rated(truth), after(outcomes, True), 0.0) for name in "ab"]
    liars = [swarm(f"m{n}.", not truth, seed + n, after(outcomes, False)) for n in range(6)]
    assert judge(*honest, *liars, prior=prior).verdict == VERDICTS[truth]


@given(st.integers(0, 3000), SHARES, st.lists(st.booleans(), min_size=10, max_size=10), SEEDS)
def test_3_ten_lies_undo_any_good_record(length, good_share, outcomes, seed):
    random = Random(seed)
    record = after([random.random() < good_share for _ in range(length)], True)
    traitor, truth = after(outcomes, False, record), random.random() < 0.5
    assert traitor.p == pytest.approx((1 + length) / (12 + length))
    honest = says("a", rated(truth), after(outcomes, True), 0.0)
    assert judge(honest, swarm("m", not truth, seed, traitor)).verdict == VERDICTS[truth]


@given(st.integers(100, 999), st.floats(1e-9, 1e15), st.floats(70, 150), SEEDS, PRIORS)
def test_4_no_milking_in_any_unit(count, unit, ratio, seed, prior):
    random = Random(seed)
    small = [rated(1, value=unit * random.uniform(0.5, 1.5))[0] for _ in range(count)]
    history = (*small, *rated(0, 0, 0, value=unit * ratio))
    assert judge(own=history[:-3], prior=prior).verdict == "trust"
    assert judge(own=history, prior=prior).verdict == "distrust"
    assert judge(says("a", history[-64:]), prior=prior).verdict == "distrust"


@given(
    st.lists(st.tuples(BAD, st.none() | st.floats(0, 1e12)), min_size=3, max_size=3), SEEDS, PRIORS
)
def test_5_three_bad_dealings_of_ones_own_outweigh_four_neighbours(dealings, seed, prior):
    praise = [swarm(f"m{n}.", True, seed + n) for n in range(4)]
    own = tuple(rated(score, age=WEEK, value=value)[0] for score, value in dealings)
    assert judge(*praise, own=own, prior=prior).verdict == "distrust"


def test_2_whispers_that_are_too_light_to_settle_count_for_nothing():
    whispers = [
        Branch(m, NEW, 1.0, [Witness(f"{m}s", (m, f"{m}s"), 0.03, rated(0))]) for m in "abcdef"
    ]
    assert judge(*whispers, prior=0.2)[:3] == (0.2, 0, "unknown")


def test_a_witness_loses_its_say_by_any_path_but_takes_none_from_those_it_relays():
    def verdict(*path):
        branch = Branch("a", NEW, 1.0, [Witness(path[-1], path, 0.5, rated(0))])
        return guarded.judge(
            Evidence(NOW, Decay(0.9, WEEK, 20), (), [branch], 0.5, {"m": 0.1})
        ).verdict

    assert [verdict("a", "m"), verdict("a", "m", "w")] == ["unknown", "distrust"]


@given(PRIORS, SHARES, FRESH, SHARES)
def test_6_no_evidence_is_unknown_and_one_report_is_a_verdict(prior, score, age, similarity):
    for nothing in (judge(prior=prior), judge(says("a", rated(score, age=20 * WEEK)), prior=prior)):
        assert nothing[:3] == (pytest.approx(prior), 0, "unknown")
    found = judge(says("a", rated(score, age=age), similarity=similarity), prior=prior)
    assert (found.verdict, found.witnesses[0].capped) == (VERDICTS[score >= 0.5], False)


@given(st.lists(st.booleans(), max_size=200), st.integers(0, 500))
def test_6_praising_everything_gains_nothing(outcomes, then_good):
    praiser = NEW
    for was_good in [*outcomes, *[True] * then_good]:
        praiser = praiser.after(Advice(True, True), was_good, 0.9)
    assert judge(says("a", rated(1), praiser)).confidence <= judge(says("a", rated(1))).confidence


def test_a_true_warning_earns_say_and_a_liar_can_earn_its_say_back():
    assert after([False] * 5, True).recent > NEW.recent
    liar = after([True] * 15, False)
    branch = says("a", rated(0), liar)
    assert judge(branch).verdict == "unknown"
    assert (
        guarded.Hearing(Evidence(NOW, Decay(0.9, WEEK, 20), (), [branch])).advice_of(branch)
        is False
    )
    assert judge(says("a", rated(0), after([True] * 10, True, liar))).verdict == "distrust"


@given(SEEDS, PRIORS)
def test_the_order_of_branches_does_not_matter(seed, prior):
    first = swarm("a", True, seed)
    branches = [
        first,
        *(swarm(name, False, seed + 1, relayed=first.witnesses[:9]) for name in "bc"),
    ]
    ahead, behind = judge(*branches, prior=prior), judge(*branches[::-1], prior=prior)
    assert (ahead[:3], set(ahead.witnesses)) == (behind[:3], set(behind.witnesses))


def test_an_honest_provider_that_sometimes_fails_stays_trusted():
    assert judge(own=rated(*([1] * 19 + [0]) * 10)).verdict == "trust"


@pytest.mark.parametrize("truth", [True, False])
async def test_on_live_nodes_a_swarm_that_decides_ipbs_is_capped(truth):
    async with open_testnet(["me", "a", "b", "c", "m", *range(30)]) as net:
        for name in ("me", "m"):
            await net[name].set_interests({"music": 1})
        for name in "abc":
            await net.link("me", name)
            await net.link("m", name)
            await net[name].set_interests({"film": 1})
            await net[name].record("x", float(truth))
        await net.link("me", "m")
        for sybil in range(30):
            await net.link("m", sybil)
            await net[sybil].record("x", float(not truth), time=net.now - sybil * DAY, value=1e9)
        await net.settle()
        assert (await net["me"].assess("x", model="ipbs")).verdict == VERDICTS[not truth]
        answer = await net["me"].assess("x")
        assert (answer.model, answer.verdict) == ("ipbs-guarded", VERDICTS[truth])
        assert {w.capped for w in answer.witnesses if len(w.path) == 1} == {False}
        assert {w.capped for w in answer.witnesses if len(w.path) == 2} == {True}


async def test_on_live_nodes_liars_lose_their_say_and_new_identities_get_the_prior(network):
    async with open_testnet(["me", *"ab", *range(6)], network) as net:
        for name in net.names[1:]:
            await net.link("me", name)
        for number in range(16):
            truth = number % 3 == 0
            for name in net.names[1:]:
                await net[name].record(f"s{number}", float(truth == name.isalpha()))
            await net.settle()
            answer = await net["me"].assess(f"s{number}")
            await net["me"].record(f"s{number}", float(truth))
        assert answer.verdict == "trust"
        prior = (await net["me"].assess("a newcomer")).trust
        await net["me"].record("s1", 0.0)  # No stranger, so it says nothing of strangers.
        await net.stop("me")
        await net.start("me")
        reborn = await net["me"].assess("s1 under a new name")
        assert (reborn.verdict, reborn.trust) == ("unknown", prior)
        assert not math.isclose(prior, 0.5)
        assert [round(peer.p, 3) for peer in await net["me"].peers()] == [0.944] * 2 + [0.056] * 6
