"""With `fresh=False`, a branch is left out only where it can hold no witness."""

from random import Random

import anyio
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from p2pnode.core.evidence import followers
from p2pnode_protocol import horizons, limits
from p2pnode_protocol.horizons import MARKS, Marks
from p2pnode_testnet import open_testnet
from tests.support import bad, good, heard, link_all, numbered


async def cost(net, subject, asker="a", **question):
    await net.settle()
    before = net.queries
    answer = await net[asker].assess(subject, fresh=False, **question)
    await net.settle()
    return net.queries - before, heard(net, answer)


async def spent(net):
    await net.advance(5)
    await net.settle()
    return (await net["a"].status()).counters["follow.bytes"]


def essence(answer):
    return answer.verdict, answer.trust, answer.witnesses


@settings(max_examples=settings().max_examples // 4)
@given(st.integers(0, 2**32))
def test_it_gives_the_same_witnesses_and_verdicts(seed):
    """Budgets are small here, so that held copies cannot hide a branch that was wrongly skipped."""

    async def live(random):
        async with open_testnet(follow=True, seed=seed) as net:
            names = [str(number) for number in range(random.randint(4, 12))]
            for name in names:
                bytes_a_day = random.choice([0, 300, 2000, 2000, 400_000])
                follows, hops = random.random() < 0.9, random.choice([2, 3, 3, 4])
                await net.add(name, follow=follows, hops=hops, follow_bytes_a_day=bytes_a_day)
            for _ in range(60):
                running = list(filter(net.is_running, names))
                (a, b), subject = random.sample(running, 2), random.choice(["x", "y", "z", "w"])
                match random.choice(["link"] * 4 + ["rate"] * 2 + ["ask"] * 4 + ["other"] * 2):
                    case "link":
                        await net.link(a, b, mutual=random.random() < 0.7)
                    case "rate":
                        await net[a].record(subject, random.choice([0.0, 1.0]))
                    case "ask":
                        await net.settle()
                        await net.advance(7)
                        hops = random.randint(1, 4)
                        quick = await net[a].assess(subject, hops=hops, fresh=False)
                        assert essence(quick) == essence(await net[a].assess(subject, hops=hops))
                    case _:
                        await disturb(net, random, a, subject)

    anyio.run(live, Random(seed), backend="trio")


async def disturb(net, random, name, subject):
    stopped, peers = [n for n in net.names if not net.is_running(n)], await net[name].peers()
    match random.randrange(4):
        case 0:
            await (net.start(stopped[0]) if stopped else net.stop(name))
        case 1 if peers:
            await net[name].remove_peer(random.choice(peers).id)
        case 2 if peers:
            await net[name].add_peer(random.choice(peers).id, consult=random.random() < 0.5)
        case _:
            await net[name].retract(subject)


async def test_only_the_way_to_a_witness_is_asked(network):
    async with open_testnet(list("abcdefg"), network=network, follow=True) as net:
        await link_all(net, "abcd", "aef", "bg")
        assert await cost(net, "x") == (0, [])
        await net["d"].record("x", 0.0)
        assert await cost(net, "x") == (3, ["b>c>d"])
        assert await cost(net, "x", hops=2) == (0, [])
        assert (await cost(net, "y", model="ipbs"))[0] == 5
        before = net.queries
        assert len(await net["a"].choose(["p", "q"], fresh=False)) == 2
        await net.settle()
        assert net.queries == before


async def test_a_plain_question_still_hears_a_record_of_a_moment_ago():
    async with open_testnet(list("abcd"), follow=True) as net:
        await link_all(net, "abcd")
        await net.settle()
        await net["d"].record("x", 0.0)
        assert (await net["a"].assess("x")).verdict == "distrust"


async def test_what_is_not_known_is_asked_and_an_offline_friend_is_still_a_gap():
    async with open_testnet(list("acde"), follow=True) as net:
        await net.add("b", follow=False)
        await link_all(net, "abcd", "ae")
        assert await cost(net, "x") == (2, [])
        await net.stop("e")
        await net.settle()
        assert [net.name_of(g.id) for g in (await net["a"].assess("x", fresh=False)).gaps] == ["e"]


async def test_a_horizon_keeps_to_the_budget_and_is_not_sent_again_after_a_lost_link():
    async with open_testnet(list("bc"), follow=True) as net:
        await net.add("a", follow_bytes_a_day=5000)
        await link_all(net, "abc")
        await net["c"].import_ratings(good(*numbered("s", 500)))
        first = await spent(net)
        assert await cost(net, "x") == (0, [])
        assert await cost(net, "s00499") == (2, ["b>c"])
        await net.partition(["a"], ["b"])
        await net.heal()
        assert await spent(net) - first < 1500
        assert await cost(net, "x") == (0, [])
        await net["c"].import_ratings(good(*numbered("t", 500)))
        assert await spent(net) - first < 3500
        assert await cost(net, "t00499") == (2, ["b>c"])
        assert (await cost(net, "x"))[0] == 1
        await net.advance(86_400)
        assert await cost(net, "x") == (0, [])


async def test_a_large_horizon_goes_as_a_bitmap():
    async with open_testnet(list("abcd"), follow=True) as net:
        await link_all(net, "abcd")
        await net.settle()
        host = net._network.hosts[net["d"].id]
        host.run(lambda core: core._publisher._add_to_digest(range(0, 2**32, 2**16)))
        await net["d"].record("x", 0.0)
        await net.advance(5)
        assert (await cost(net, "x"), await cost(net, "y")) == ((3, ["b>c>d"]), (0, []))
        assert 2**17 < (await net["a"].status()).counters["follow.bytes"] < 2**17 + 9000


@pytest.mark.parametrize("sparse", [2, 100])
@given(*[st.sets(st.integers(0, 40) | st.integers(0, MARKS - 1), max_size=8)] * 2)
@settings(max_examples=25)
def test_marks_are_a_set_in_either_form(sparse, ours, theirs):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(horizons, "_SPARSE", sparse)
        marks, other = Marks(), Marks()
        assert set(marks.add(ours)) == ours
        other.add(theirs)
        assert set(marks.lacking(other.pack())) == theirs - ours
        marks.take(other.pack())
        assert set(Marks().lacking(marks.pack())) == ours | theirs


async def test_warnings_come_before_a_horizons_deeper_levels():
    async with open_testnet(list("bcd"), follow=True) as net:
        await net.add("a", follow_bytes_a_day=10_000)
        await link_all(net, "abcd")
        await net["d"].import_ratings(bad(*numbered("w", 300)) + good(*numbered("s", 800)))
        await spent(net)
        await net.advance(86_400)
        before = await spent(net)
        assert 0 < len(await net["a"].recall(prefix="w")) < 300
        await net["d"].import_ratings(good(*numbered("t", 500)))
        assert await spent(net) - before < 500
        assert await cost(net, "x") == (1, [])  # The neighbour still skips what lies behind it.
        for _ in range(12 * 24):
            await net.advance(3600)
        assert len(await net["a"].recall(prefix="w")) == 300
        assert await cost(net, "x") == (0, [])


async def test_a_busy_third_hop_leaves_bytes_for_the_second():
    async with open_testnet(list("bcd"), follow=True) as net:
        await net.add("a", follow_bytes_a_day=15_000)
        await link_all(net, "abcd")
        for subject in numbered("s", 160):
            await net["d"].record(subject, 1.0)
            await net.advance(3)
        await net["c"].record("t", 1.0)
        await net.advance(3)
        assert await cost(net, "x", hops=2) == (0, [])


async def test_a_neighbour_that_keeps_restarting_gets_no_new_budget():
    async with open_testnet(list("bc"), follow=True) as net:
        await net.add("a", follow_bytes_a_day=10_000)
        await link_all(net, "abc")
        await net["c"].import_ratings(good(*numbered("s", 1200)))
        await net.advance(5)
        before = (await net["a"].status()).counters["follow.bytes"]
        for _ in range(5):
            await net.stop("b")
            await net.start("b")
            await net.settle()
        # A restart costs following under 1,000 bytes, and this horizon would take 3,600.
        assert (await net["a"].status()).counters["follow.bytes"] - before < 5 * 1000
        await net.advance(86_400)
        assert await cost(net, "x") == (0, [])


async def test_a_link_that_is_being_made_is_waited_for():
    async with open_testnet(list("abc"), follow=True) as net:
        await net.link("a", "b")
        await net["c"].record("x", 0.0)
        await net.advance(86_400)
        await net.shape("b", "c", delay=0.3)
        await net["c"].add_peer(net["b"].id)
        await net["b"].add_peer(net["c"].address)
        await net.advance(0.1)
        assert heard(net, await net["a"].assess("x", fresh=False)) == ["b>c"]
        assert await cost(net, "y") == (0, [])


async def test_a_stranger_gets_its_horizon_once_it_is_added():
    async with open_testnet(["a"], follow=True) as net:
        await net.add("b", open=True)
        await net["a"].add_peer(net["b"].address)
        assert await cost(net, "x") == (1, [])
        await net["b"].add_peer(net["a"].id)
        assert await cost(net, "x") == (0, [])


async def test_a_scout_that_comes_with_too_much_else_is_served_later(monkeypatch):
    monkeypatch.setattr(followers, "_QUERIES_AN_AUTHOR", 3 * limits.QUERIES_PER_SECOND)
    async with open_testnet(list("abc"), follow=True) as net:
        await net.link("b", "c")
        await net["c"].record("y", 0.0)
        await net.settle()
        await net.link("a", "b")
        await net.advance(10)
        assert await cost(net, "x") == (0, [])
