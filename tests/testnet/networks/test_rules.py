"""The rules one at a time, on every kind of network."""

import itertools

import pytest

from p2pnode import Gap
from p2pnode_testnet import open_testnet
from tests.support import DAY, WEEK, credibility, heard


async def chain(net, *paths):
    for path in paths:
        for a, b in itertools.pairwise(path):
            await net.link(a, b)
    await net.settle()


async def ask(net, subject="x", **question):
    await net.settle()
    return await net["a"].assess(subject, model="ipbs", **question)


async def test_a_question_travels_as_many_hops_as_it_is_given(network):
    async with open_testnet(list("abcde"), network) as net:
        await chain(net, "abcde")
        for distance, name in enumerate("bcde", 1):
            await net[name].record(name.upper(), 0.9)
            assert heard(net, await ask(net, name.upper(), hops=distance - 1)) == []
            answer = await ask(net, name.upper(), hops=distance)
            assert heard(net, answer) == [">".join("bcde"[:distance])]
            assert answer.witnesses[0].weight == 0.5**distance
        assert (await ask(net, "E")).verdict == "unknown"


async def test_a_witness_stops_the_query_until_its_ratings_are_old(network):
    async with open_testnet(list("abc"), network) as net:
        await chain(net, "abc")
        await net["b"].record("x", 0.9, time=net.now - 20 * WEEK + 600)
        await net["c"].record("x", 0.1)
        assert heard(net, await ask(net)) == ["b"]
        await net.advance(1200)
        answer = await ask(net)
        assert (heard(net, answer), answer.trust) == (["b", "b>c"], 0.1)
        await net.advance(20 * WEEK)
        answer = await ask(net)
        assert (answer.verdict, answer.trust, answer.confidence) == ("unknown", 0.5, 0)


async def test_the_subject_is_neither_asked_nor_a_path_nor_its_own_witness(network):
    async with open_testnet(list("abmw"), network) as net:
        await chain(net, "amw", "abm")
        subject = net["m"].id
        await net["m"].record(subject, 1.0)
        await net["w"].record(subject, 1.0)
        before = net.queries
        assert heard(net, await ask(net, net["m"].address)) == []
        assert net.queries - before == 1
        assert (await net["m"].assess(subject, hops=0)).verdict == "unknown"


async def test_a_slow_short_path_still_reaches_what_a_quick_long_one_cannot(network):
    async with open_testnet(list("abcdw"), network) as net:
        await chain(net, "abcdw", "ac")
        await net["w"].record("x", 0.9)
        await net.shape("a", "c", delay=0.05)
        assert heard(net, await ask(net)) == ["c>d>w"]


async def test_being_allowed_to_ask_gives_no_say(network):
    async with open_testnet(list("ab"), network) as net:
        await net.link("b", "a", mutual=False)
        await net["a"].record("x", 0.9)
        await net["b"].record("y", 0.9)
        assert heard(net, await ask(net, "y")) == []
        assert heard(net, await net["b"].assess("x")) == ["a"]


async def test_private_and_local_ratings_stay_at_home(network):
    async with open_testnet(list("ab"), network) as net:
        await net.add("c", share_local_addresses=True)
        await chain(net, "ab", "ac")
        await net["b"].record("x", 0.1, private=True)
        await net["b"].retract("x")
        await net["b"].record("x", 0.1, private=True)
        await net["b"].record("y", 0.1, private=True)
        await net["b"].record("y", 0.9)
        for name in "bc":
            await net[name].record("192.168.1.5:6881", 0.1)
        before = net.queries
        assert heard(net, await ask(net, hops=1)) == []
        assert net.queries == before  # Not even the digest tells of it.
        assert heard(net, await ask(net)) == []
        assert [rating.score for rating in (await ask(net, "y")).witnesses[0].ratings] == [0.9]
        assert heard(net, await ask(net, "ip:192.168.1.5")) == ["c"]
        assert (await net["b"].assess("x")).verdict == "distrust"


async def test_a_retraction_is_passed_on_until_the_window_has_passed(network):
    async with open_testnet(list("abc"), network) as net:
        await chain(net, "abc")
        await net["b"].record("x", 0.1)
        await net["c"].record("x", 0.9)
        assert await net["b"].retract("x") == 1
        assert await net["b"].history() == []
        for still_sent in (True, False):
            with net.watch() as traffic:
                assert heard(net, await ask(net)) == ["b>c"]
            assert (net["b"].id in traffic[-1].witnesses) == still_sent
            await net.advance(20 * WEEK)


async def test_a_rating_from_the_future_counts_for_a_day_and_then_is_skew(network):
    async with open_testnet(list("abc"), network) as net:
        await chain(net, "ab", "ac")
        await net["b"].record("x", 0.9, time=net.now + DAY - 600)
        await net["c"].record("x", 0.1, time=net.now + DAY + 600)
        answer = await ask(net)
        assert (heard(net, answer), answer.trust) == (["b"], 0.9)
        assert answer.clock_skew == (net["c"].id,)


async def test_the_first_record_settles_the_latest_assessment_once(network):
    async with open_testnet(list("abc"), network) as net:
        await chain(net, "ab", "ac")
        await net["b"].record("x", 0.9)
        await ask(net)
        await net["b"].retract("x")
        await net["c"].record("x", 0.5)
        await ask(net)
        await net.stop("a")
        await net.start("a")
        for _ in range(2):
            await net["a"].record("x", 0.5)
            assert await credibility(net["a"]) == {"b": (0.5, 2), "c": (2 / 3, 3)}


async def test_an_offline_peer_is_not_waited_for_and_the_mark_is_passed_up(network):
    async with open_testnet(list("abcd"), network) as net:
        await chain(net, "abc", "ad")
        for name in "cd":
            await net[name].record("x", 0.9)
        await net.settle()
        await net.stop("c")
        answer = await ask(net, timeout=50)
        assert (heard(net, answer), answer.gaps) == (["d"], (Gap(net["b"].id, "incomplete"),))
        assert not answer.complete
        assert (await net["b"].assess("x", timeout=50)).gaps == (Gap(net["c"].id, "offline"),)
        assert (await ask(net, "never rated", hops=2)).complete  # Its digest says no.
        await net.start("c")
        answer = await ask(net)
        assert (heard(net, answer), answer.complete) == (["b>c", "d"], True)


async def test_a_silent_peer_costs_only_its_own_branch(network):
    async with open_testnet(list("abcde"), network) as net:
        await chain(net, "abc", "bd", "ae")
        for name in "cde":
            await net[name].record("x", 0.9)
        await net.settle()
        await net.shape("b", "c", loss=1.0)
        await net.shape("a", "e", loss=1.0)
        answer = await net["a"].assess("x", timeout=1.0)
        assert heard(net, answer) == ["b>d"]
        assert {net.name_of(g.id): g.reason for g in answer.gaps} == {
            "b": "incomplete",
            "e": "late",
        }
        await net.shape("b", "c")
        await net.shape("a", "e")
        assert heard(net, await ask(net)) == ["b>c", "b>d", "e"]


async def test_a_partition_holds_until_it_heals(network):
    async with open_testnet(list("abc"), network) as net:
        await chain(net, "ab", "ca")
        for name in "bc":
            await net[name].record("x", 0.9)
        await net.partition(["a"], ["b", "c"])
        answer = await ask(net)
        assert (heard(net, answer), answer.complete) == ([], False)
        await net.heal()
        assert heard(net, await ask(net)) == ["b", "c"]


async def test_a_hub_finds_witnesses_beyond_its_eight_best_by_their_digests():
    async with open_testnet(["a", *range(30)]) as net:
        for name in range(30):
            await net.link("a", name)
        await net[0].record("x", 0.9)
        assert heard(net, await ask(net)) == ["0"]
        assert net.queries == 9


async def test_a_forwarder_returns_at_most_64_witnesses_and_the_asker_keeps_all():
    async with open_testnet(["a", "b", "c", "lone", *range(80)]) as net:
        await chain(net, "ab", ["b", "c", "lone"])
        for name in ["lone", *range(80)]:
            await net[name].record("x", 0.9)
        for name in range(80):
            await net.link("c", name)
        await net.link("b", "lone")
        paths = heard(net, await ask(net))
        assert (len(paths), "b>lone" in paths) == (64, True)
        assert len((await net["c"].assess("x")).witnesses) == 81


@pytest.mark.parametrize(("settings", "trust"), [({}, 0.9 / 1.9), ({"decay": 0.5}, 0.5 / 1.5)])
async def test_the_models_numbers_are_settings(settings, trust):
    async with open_testnet(list("ab"), time_unit=DAY, initial_p=0.8, **settings) as net:
        await chain(net, "ab")
        await net["b"].record("x", 1.0, time=net.now - 1.5 * DAY)
        await net["b"].record("x", 0.0)
        answer = await ask(net)
        assert (answer.trust, answer.witnesses[0].weight) == (pytest.approx(trust), 0.8)
