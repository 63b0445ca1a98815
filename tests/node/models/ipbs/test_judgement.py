"""How the default model reads content, addresses and mishaps, and how `choose` ranks."""

import pytest

from p2pnode import InputError
from p2pnode_protocol import evaluations
from p2pnode_testnet import open_testnet
from tests.support import (
    DAY,
    WEEK,
    bad,
    good,
    heard,
    link_all,
    looked_up,
    numbered,
)

ADDRESS = "203.0.113.7"


async def verdicts(net, subject, *categories):
    return [(await net[name].assess(subject, categories)).verdict for name in ("rater", "friend")]


@pytest.fixture
async def net():
    async with open_testnet(["rater", "friend", "other"]) as net:
        await link_all(net, net.names)
        yield net


async def rate(net, name, subject, scores, **details):
    for score in scores:
        await net.advance(1)
        await net[name].record(subject, score, **details)


async def test_old_praise_hides_no_warnings_but_under_the_papers_rule():
    async with open_testnet(["alice", "bob", "carol", "dave"]) as net:
        await link_all(net, ["alice", "bob", "carol"], ["bob", "dave"])
        await net["bob"].record("shop", 1.0, time=net.now - 100 * DAY)
        for name in ("carol", "dave"):
            await net[name].record("shop", 0.0)
        answer = await net["alice"].assess("shop")
        assert (answer.verdict, len(answer.witnesses)) == ("distrust", 3)
        assert heard(net, await net["alice"].assess("shop", model="ipbs")) == ["bob"]


@pytest.mark.parametrize("music_first", [True, False])
async def test_ratings_in_the_asked_categories_speak_first(net, music_first):
    for kind, scores in [("music", [1] * 5), ("software", [0] * 3)][:: 1 if music_first else -1]:
        await rate(net, "rater", "x", scores, categories=[kind], value=10)
    assert await verdicts(net, "x", "music") == ["trust"] * 2
    for categories in (["software"], ["film"], []):
        assert await verdicts(net, "x", *categories) == ["distrust"] * 2
    answers = [await net["rater"].assess("x", kinds) for kinds in (["music"], ["software"], [])]
    assert [a.confidence for a in answers] == pytest.approx([answers[0].confidence] * 3)
    assert (await net["friend"].assess("x", ["music"], partial_similarity=False)).verdict == "trust"


async def test_only_bad_ratings_or_bad_ones_of_no_category_count_everywhere(net):
    await rate(net, "rater", "x", [0], categories=["software"])
    await rate(net, "rater", "y", [1] * 5, categories=["music"])
    await rate(net, "rater", "y", [0] * 3)
    for subject in "xy":
        assert await verdicts(net, subject, "music") == ["distrust"] * 2


async def test_similarity_shades_a_neighbours_say():
    async with open_testnet(["me", "like", "unlike"]) as net:
        await link_all(net, ["like", "me", "unlike"])
        for name, kind in zip(net.names, ("music", "music", "film"), strict=True):
            await net[name].set_interests({kind: 1})
            await net[name].record("x", 1.0)
        await net.settle()
        await net["me"].sync()
        await net.stop("me")
        await net.partition(["me"], ["unlike"])
        await net.start("me")
        await net.settle()
        for answer in (await net["me"].assess("x"), await looked_up(net["me"], "x")):
            weights = {net.name_of(witness.id): witness.weight for witness in answer.witnesses}
            assert weights == {"like": 0.5, "unlike": 0.375}


@pytest.mark.parametrize(("offences", "days"), [(1, 28), (2, 56), (3, 84)])
async def test_an_address_is_distrusted_for_longer_with_each_offence(net, offences, days):
    await rate(net, "rater", ADDRESS, [1] + [0] * offences)
    await rate(net, "rater", "a name", [0])
    await net.advance((days - 1) * DAY)
    for _ in range(2):  # The second time from memory, which must notice the day too.
        assert (await net["rater"].assess(ADDRESS)).verdict == "distrust"
    assert (await net["friend"].assess(ADDRESS)).warning_window == days * DAY
    await net.advance(DAY)
    assert await verdicts(net, ADDRESS) == ["unknown"] * 2
    assert (await net["rater"].assess("a name")).verdict == "distrust"


async def test_another_raters_warning_makes_a_repeat_offender_unless_it_has_no_say(net):
    for name in ("rater", "other"):
        await rate(net, name, ADDRESS, [0])
    await net.advance(40 * DAY)
    assert (await net["friend"].assess(ADDRESS)).verdict == "distrust"
    for subject in numbered("lie", 4):
        await net["other"].record(subject, 0.0)
        await net["friend"].assess(subject)
        await net["friend"].record(subject, 1.0)
    assert (await net["friend"].assess(ADDRESS)).bad == 0


async def test_a_bad_rating_is_never_a_trifle(net):
    await rate(net, "rater", "x", [1], value=1000)
    await rate(net, "rater", "x", [0, 0], value=1)
    assert await verdicts(net, "x") == ["distrust"] * 2


@pytest.mark.parametrize(
    ("mender", "verdict"), [("rater", "unknown"), ("friend", "unknown"), ("other", "distrust")]
)
async def test_a_mishap_is_mended_by_its_rater_or_the_asker_and_by_no_accomplice(
    net, mender, verdict
):
    await rate(net, "rater", "x", [0], value=10)
    if mender == "friend":  # One's own good dealing would outweigh it, unless it is a small one.
        await net["friend"].record("x", 1.0, value=10, time=net.now - 21 * WEEK)
        await net["friend"].record("x", 1.0, value=10, time=net.now - 19 * WEEK)
    await rate(net, mender, "x", [1], value=2 if mender == "friend" else 10)
    answer = await net["friend"].assess("x")
    assert (answer.bad > answer.good, answer.verdict) == (True, verdict)
    await rate(net, "other", "x", [0])
    assert (await net["friend"].assess("x")).verdict == "distrust"


async def test_a_good_dealing_before_the_bad_one_mends_nothing(net):
    await rate(net, "rater", "x", [1, 0])
    assert await verdicts(net, "x") == ["distrust"] * 2


async def test_choose_ranks_those_worth_dealing_with(net):
    async def chosen(**options):
        offers = ["cheat", "stranger", "disputed", "doubted", "fine", "fine"]
        return [answer.subject for answer in await net["friend"].choose(offers, **options)]

    await net["friend"].import_ratings(good(*["disputed", "doubted"] * 4))
    await net["rater"].import_ratings(bad("cheat", "disputed") + good("fine"))
    await net["rater"].import_ratings(bad("doubted", "doubted"))
    await net["other"].import_ratings(bad("disputed"))
    # More is said against `disputed`, but it ranks lower above all because two sources agree.
    assert await chosen() == await chosen(cautious=True)
    assert await chosen() == ["fine", "stranger", "doubted", "disputed"]
    for subject in numbered("new", 3):
        await net["friend"].record(subject, 0.0)
    assert ("stranger" in await chosen(), "stranger" in await chosen(cautious=True)) == (
        True,
        False,
    )
    with pytest.raises(InputError, match="cautious"):
        await chosen(cautious="yes")


async def test_strangers_that_were_warned_of_say_little_about_unknown_ones(net):
    await net["rater"].import_ratings(bad(*numbered("known", 3) * 2))
    for subject in numbered("known", 3):
        await net["friend"].assess(subject)
        await net["friend"].record(subject, 0.0)
        await net["other"].record(subject + " unheard", 0.0)
    warned, blind = [await net[name].assess("stranger") for name in ("friend", "other")]
    assert warned.trust == blind.trust
    assert warned.appeal > 2 * blind.appeal


async def test_a_fraud_that_an_earlier_evaluation_lost_is_told_again(net, monkeypatch):
    await net["rater"].import_ratings(bad(*"xxx", value=1e4) + bad("x", value=1e9, private=True))
    with monkeypatch.context() as patch:  # As the first release did.
        patch.setattr(evaluations, "_choose", lambda ratings, _: tuple(ratings[-64:]))
        await rate(net, "rater", "x", [1] * 64, value=1)
    assert (await net["friend"].assess("x")).verdict == "trust"
    await rate(net, "rater", "x", [1], value=1)
    (witness,) = (await net["friend"].assess("x")).witnesses
    assert [rating.value for rating in witness.ratings] == [1e4] * 3 + [1] * 61
