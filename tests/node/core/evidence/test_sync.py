import itertools

import pytest

from p2pnode import Gap, InputError, open_node
from p2pnode.core import work
from p2pnode.files import read_ratings
from p2pnode.models import model_names, score
from p2pnode.models.ipbs import MODELS
from p2pnode.runtime.tasks import gather
from p2pnode_protocol.messages import Refusal, SyncPage, SyncRequest
from p2pnode_testnet import open_testnet
from p2pnode_testnet.networks.scripted import dial
from tests.support import (
    DAY,
    LOOPBACK,
    VECTORS,
    WEEK,
    bad,
    credibility,
    evaluation,
    heard,
    held,
    identity,
    link_all,
    looked_up,
)

MALLORY = identity("mallory")


async def test_evaluations_travel_as_far_as_asked_and_only_changes_travel_again(network, version):
    async with open_testnet(list("abcd"), network) as net:
        for a, b in itertools.pairwise("abcd"):
            await net.link(a, b)
        for name in "bcd":
            await net[name].record(name.upper(), 0.9)
        await net["b"].import_ratings([{"subject": f"s{n}", "score": 0.1} for n in range(300)])
        await net["b"].record("secret", 0.1, private=True)
        await net["b"].record("10.0.0.1", 0.1)
        for name in "cb":
            await net[name].sync(hops=3)
        first = await net["a"].sync()
        assert (first.received, first.changed, first.complete) == (302, 302, True)
        assert [answer.subject for answer in await net["a"].recall(prefix="C")] == ["C"]
        assert not {"D", "secret", "ip:10.0.0.1"} & set(await held(net["a"]))
        await net.stop("a")
        await net.start("a")
        assert (await net["a"].sync()).received == 0
        await net["c"].retract("C")
        assert [(await net[name].sync(hops)).received for name, hops in (("b", 3), ("a", 2))] == [
            1,
            1,
        ]
        await net["a"].sync(hops=3)
        known = await held(net["a"])
        assert (known["C"], known["D"], known["s7"]) == ("unknown", "trust", "distrust")
        await net["a"].remove_peer(net["b"].id)
        assert await held(net["a"]) == {}


async def test_syncing_round_a_ring_comes_to_rest(version):
    async with open_testnet(6) as net:
        for name in range(6):
            await net.link(name, (name + 1) % 6)
            await net[name].record("x", 0.9)
        rounds = [sum([(await net[n].sync(4)).received for n in range(6)]) for _ in range(5)]
        assert rounds[0] > rounds[-1] == 0
        assert len((await net[0].recall("x"))[0].witnesses) == 5


async def test_a_stand_in_has_its_age_and_old_weight_settles_nothing_and_is_not_passed_on(network):
    async with open_testnet(list("zabc"), network, model="ipbs") as net:
        for a, b in itertools.pairwise("zabc"):
            await net.link(a, b)
        await net["c"].record("x", 0.1)
        await net["b"].record("y", 0.9)
        for name in "ba":
            await net[name].sync()
        synced_at = net.now
        assert (await net["a"].assess("x")).witnesses[0].synced is None
        await net["a"].assess("y")
        await net["a"].record("y", 1.0)
        await net.advance(DAY)
        await net.stop("b")
        answer = await net["a"].assess("x")
        assert (heard(net, answer), answer.verdict, answer.complete) == (["b>c"], "distrust", False)
        assert answer.witnesses[0].weight == 0.25
        assert answer.witnesses[0].synced == pytest.approx(synced_at, abs=60)
        assert heard(net, await net["z"].assess("x")) == []
        await net["a"].record("x", 0.0)
        assert (await credibility(net["a"]))["b"] == (2 / 3, 3)
        assert heard(net, await net["a"].assess("x", hops=1)) == []
        assert (await net["a"].sync()).gaps == (Gap(net["b"].id, "offline"),)
        await net.advance(21 * WEEK)
        await net["a"].sync()
        assert (await net["a"].recall("x"))[0].witnesses == ()


async def test_the_subject_is_no_path_for_synced_evidence_either(version):
    async with open_testnet(list("amw")) as net:
        await net.link("a", "m")
        await net.link("m", "w")
        await net["w"].record(net["m"].id, 1.0)
        for name in "ma":
            await net[name].sync()
        assert (await net["a"].recall(net["m"].id))[0].verdict == "unknown"
        await net.add("z")
        await net.add("relay")
        for a, b in (("z", "a"), ("a", "relay"), ("relay", "w")):
            await net.link(a, b)
        for name in ("relay", "a", "z"):
            await net[name].sync(hops=3)
        assert heard(net, (await net["z"].recall(net["m"].id))[0]) == ["a>relay>w"]


async def test_a_timer_keeps_a_node_synced():
    async with open_testnet(["b"]) as net:
        await net.add("a", sync_interval=600)
        await net.link("a", "b")
        await net["b"].record("x", 0.1)
        assert await held(net["a"]) == {}
        await net.advance(601)
        assert await held(net["a"]) == {"x": "distrust"}


async def test_starting_over_sheds_what_is_gone_but_only_once_it_has_finished(network, version_1):
    async with open_testnet(list("abc"), network) as net:
        await net.link("a", "b")
        await net.link("b", "c")
        await net["c"].record("gone", 0.1)
        await net["b"].import_ratings([{"subject": f"s{n}", "score": 0.1} for n in range(200)])
        for name in "ba":
            await net[name].sync()
        await net["b"].remove_peer(net["c"].id)
        await net.shape("a", "b", delay=0.1)
        assert not (await net["a"].sync(hops=3, timeout=0.5)).complete
        assert len(await held(net["a"])) == 201
        assert (await net["a"].sync(hops=3)).changed == 1
        assert set(await held(net["a"])) == {f"s{n}" for n in range(200)}


async def test_many_queued_syncs_all_return_when_the_peer_goes():
    async with open_testnet(list("ab")) as net:
        await net.link("a", "b")
        await net.shape("a", "b", loss=1.0)
        calls = [net["a"].sync(timeout=1e-9) for _ in range(600)]
        first, *rest = await gather([net["a"].sync(), *calls])
        assert not any(synced.complete for synced in (first, *rest))


async def test_a_stranger_may_not_sync_even_from_an_open_node(tmp_path):
    async with open_node(tmp_path, LOOPBACK, open=True) as node:
        await node.record("x", 1)
        async with dial(node, MALLORY, added=False) as stranger:
            await stranger.receive()
            await stranger.send(SyncRequest(1, 0, 1))
            assert await stranger.receive() == Refusal(1, "not-a-peer")


async def test_forged_and_unusable_pages_store_nothing_and_an_endless_one_ends(tmp_path, nursery):
    async def respond():
        subjects = ("ip:garbage", "ip:192.168.0.1", " x", MALLORY.id, "fine")
        signed = [evaluation(MALLORY, subject, 0.0).signed for subject in subjects]
        reports = tuple((said, (), 1.0) for said in (*signed, signed[-1].replace(b"fine", b"fake")))
        for _ in range(2):
            request = await mallory.receive(SyncRequest)
            await mallory.send(SyncPage(request.number, 5, True, reports))

    async with open_node(tmp_path, LOOPBACK) as node, dial(node, MALLORY) as mallory:
        nursery.start_soon(respond)
        assert (await node.sync()).gaps == (Gap(MALLORY.id, "refused"),)
        assert list(await held(node)) == ["fine"]


async def test_after_sync_a_live_node_gives_what_the_file_gives(network):
    rows = read_ratings(VECTORS / "market.csv")
    names = sorted({row.rater for row in rows} | {row.subject for row in rows})
    async with open_testnet(names, network, start_time=rows[-1].time) as net:
        for place, name in enumerate(names[1:]):
            await net.link(names[place // 3], name)
        rows = [row._replace(rater=net[row.rater].id, subject=net[row.subject].id) for row in rows]
        for row in rows:
            fields = {
                key: getattr(row, key) for key in ("time", "value", "topic", "aspects", "measures")
            }
            await net[net.name_of(row.rater)].record(row.subject, row.score, **fields)
        for name in reversed(names):
            await net[name].sync(hops=4)
        viewer = net[names[0]]
        for model in sorted(set(model_names()) - set(MODELS)):
            expected = {found.subject: found.trust for found in score(rows, model, viewer.id)}
            answers = await viewer.assess_many(expected, model=model, hops=1)
            assert {a.subject: a.trust for a in answers} == pytest.approx(expected, abs=1e-9), model
            nobody = await viewer.assess("nobody", model=model)
            assert (nobody.verdict, nobody.confidence, nobody.model) == ("unknown", 0, model)


async def test_any_model_takes_fresh_replies_and_parameters_without_a_sync(network):
    async with open_testnet(list("ab"), network) as net:
        await net.link("a", "b")
        for model in model_names():
            await net["b"].record(model, 0.9)
            await net.settle()
            assert heard(net, await net["a"].assess(model, model=model)) == ["b"]
        assert (await net["a"].assess("beta", model="beta", params={"c": 1})).trust == 0.7
        for model in ("beta", "ipbs"):
            with pytest.raises(InputError, match="parameter"):
                await net["a"].assess("x", model=model, params={"colour": 1})


@pytest.mark.parametrize("model", MODELS)
async def test_on_a_file_ipbs_takes_every_rater_for_a_new_neighbour(model):
    async with open_testnet(list("abc")) as net:
        ratings = [("a", "x", 0.9, 30), ("b", "x", 0.2, 9), ("a", "y", 0.1, 8), ("c", "x", 0.7, 0)]
        rows = [(rater, subject, s, net.now - days * DAY) for rater, subject, s, days in ratings]
        for rater, subject, rating, time in rows:
            await net[rater].record(subject, rating, time=time)
        for name in "bc":
            await net.link("a", name)
        for found in score(rows, model, viewpoint="a"):
            assert found.trust == (await net["a"].assess(found.subject, model=model)).trust


async def test_an_older_copy_never_replaces_a_newer_one(version):
    async with open_testnet(["me", "w", "relay"]) as net:
        await link_all(net, ["me", "relay", "w", "me"])
        await net["w"].record("x", 1.0)
        await net["relay"].sync()
        await net["w"].import_ratings(bad("x", "x", "x"))
        await net.stop("relay")
        await net["me"].sync()
        await net.stop("w")
        await net.start("relay")
        await net.settle()
        assert (await net["me"].sync()).received == 1
        assert await held(net["me"]) == {"x": "distrust"}


@pytest.mark.parametrize("how", ["removed", "no longer consulted"])
async def test_a_former_peer_leaves_nothing_behind(network, how):
    async with open_testnet(list("ab"), network) as net:
        a, b = net["a"], net["b"]
        await net.link("a", "b")
        await b.record("x", 0.0)
        await a.sync()
        for model in ("ipbs-guarded", "eigentrust", "mean"):
            assert (await a.recall("x", model=model))[0].witnesses
        await (a.remove_peer(b.id) if how == "removed" else a.add_peer(b.id, consult=False))
        for _ in range(2):
            assert await held(a) == {}
            for model in ("ipbs-guarded", "eigentrust", "mean"):
                (answer,) = await a.recall("x", model=model)
                assert (answer.verdict, answer.witnesses) == ("unknown", ())
            await a.add_peer(b.address)  # Nor does it come back without a new sync.


@pytest.mark.parametrize("back", [False, True])
async def test_a_retraction_keeps_beating_older_copies_whoever_is_removed(version, back):
    async with open_testnet(["me", "w", "relay"]) as net:
        me = net["me"]
        await link_all(net, ["relay", "w", "me"])
        await net["w"].record("x", 0.0)
        await net["relay"].sync()
        await net["w"].retract("x")
        await me.sync()
        if back:  # For a while, nobody leads to the author at all.
            await me.remove_peer(net["w"].id)
        await net.link("me", "relay")
        await me.sync()
        if not back:
            await me.remove_peer(net["w"].id)
        assert (await looked_up(me, "x")).verdict == "unknown"


async def test_an_author_that_comes_within_reach_is_passed_on_after_all(version):
    async with open_testnet(list("abcd")) as net:
        await link_all(net, "abcd")
        await net["d"].record("x", 0.0)
        for name in "cba":
            await net[name].sync()
        assert await held(net["a"]) == {}
        await net.link("b", "d")
        for name in "ba":
            await net[name].sync()
        assert heard(net, await looked_up(net["a"], "x")) == ["b>d"]


async def test_a_sync_keeps_its_own_deadline_behind_another():
    async with open_testnet(list("ab")) as net:
        await net.link("a", "b")
        await net.shape("a", "b", loss=1.0)
        net._network.hosts[net["a"].id].run(lambda core: work.start(core.sync(2, 60)))
        start = net.now
        assert (await net["a"].sync(timeout=1)).gaps == (Gap(net["b"].id, "late"),)
        assert net.now - start == pytest.approx(1)


async def test_a_retraction_that_a_question_brought_is_passed_on_in_place_of_the_copy(version):
    async with open_testnet(["me", "friend", "w"]) as net:
        await link_all(net, net.names)
        await net["w"].record("x", 0.0)
        await net["friend"].sync()
        await net["w"].retract("x")
        await net["friend"].assess("x")
        await net["me"].sync()
        assert await held(net["me"]) == {"x": "unknown"}
