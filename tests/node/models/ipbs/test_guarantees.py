"""The six guarantees through whole nodes, by each way that evidence can come."""

import pytest

from p2pnode_testnet import open_testnet
from tests.support import (
    bad,
    good,
    link_all,
    numbered,
)

VERDICTS = {True: "trust", False: "distrust"}


def opened(way, names):
    return open_testnet(names, follow=way.startswith("followed"))


async def consult(net, way, subject, categories=()):
    """What `me` makes of it, once all that has been said could have arrived."""
    for name in filter(net.is_running, net.names[::-1] * 2) if way == "synced" else ():
        await net[name].sync(hops=3)
    await net.settle()
    if way == "fresh":
        return await net["me"].assess(subject, categories)
    if way != "followed, then offline":
        return await net["me"].assess(subject, categories, hops=0)
    await net.partition(["me"], net.names[1:])
    answer = await net["me"].assess(subject, categories)
    await net.heal()
    await net.settle()
    return answer


@pytest.mark.parametrize("truth", [True, False])
@pytest.mark.parametrize("is_their_peer_too", [False, True])
async def test_1_one_neighbour_cannot_outvote_three(way, truth, is_their_peer_too):
    async with opened(way, ["me", *"abc"]) as net:
        await net.add("m", initial_p=1.0)
        await net.link("me", "m")
        for name in ("me", "m"):
            await net[name].set_interests({"music": 1})
        for name in "abc":
            await net.link("me", name)
            await net[name].record("x", float(truth))
            if is_their_peer_too:
                await net.link(name, "m")
            else:
                await net[name].set_interests({"film": 1})
        for number in range(12):
            sybil = await net.add(number)
            await net.link("m", number)
            await sybil.set_interests({"music": 1})
            lie = {"subject": "x", "score": float(not truth), "value": 1e9}
            await sybil.import_ratings([lie] * 5)
        assert (await consult(net, way, "x")).verdict == VERDICTS[truth]


async def test_2_two_honest_neighbours_outvote_six_liars(way):
    async with opened(way, ["me", *"ab", *range(6)]) as net:
        await link_all(net, *(["me", name] for name in net.names[1:]), "a0b1a2")
        for number in range(17):
            truth = number % 3 == 0
            for name in net.names[1:]:
                await net[name].record(f"s{number}", float(truth == name.isalpha()))
            answer = await consult(net, way, f"s{number}")
            if number in (0, 15, 16):
                assert (answer.verdict == VERDICTS[truth]) == bool(number)
            await net["me"].record(f"s{number}", float(truth))


async def test_3_ten_lies_undo_any_good_record(way):
    async with opened(way, ["me", "honest", "traitor"]) as net:
        await link_all(net, ["honest", "me", "traitor"])
        for number in range(41):
            truth = number % 4 != 0
            await net["traitor"].record(f"s{number}", float(truth == (number < 30)))
            if number >= 30:
                await net["honest"].record(f"s{number}", float(truth))
            answer = await consult(net, way, f"s{number}")
            await net["me"].record(f"s{number}", float(truth))
        assert answer.verdict == VERDICTS[truth]
        assert [w.weight for w in answer.witnesses if net.name_of(w.id) == "traitor"] == [0]


@pytest.mark.parametrize("unit", [1e-6, 1e9])
@pytest.mark.parametrize("trifles_after", [0, 64, 200])
async def test_4_no_milking_in_any_unit_order_or_category(way, unit, trifles_after):
    async with opened(way, ["me", "victim"]) as net:
        await net.link("me", "victim")
        for ratings in (
            good(*"x" * 100, value=unit, categories=["music"]),
            bad(*"xxx", value=100 * unit, categories=["film"]),
            good(*"x" * trifles_after, value=1.1 * unit, categories=["music"]),
        ):
            await net.advance(1)
            await net["victim"].import_ratings(ratings)
        for categories in ([], ["music"], ["film"], ["books"]):
            assert (await consult(net, way, "x", categories)).verdict == "distrust"
            assert (await net["victim"].assess("x", categories)).verdict == "distrust"


async def test_5_three_bad_dealings_of_ones_own_outweigh_four_neighbours(way):
    async with opened(way, ["me", *"abcd", *"ABCD"]) as net:
        await net["me"].import_ratings(bad("x", value=1e6) + bad("x", "x", value=1))
        for name in "abcd":
            await link_all(net, ["me", name, name.upper()])
            for praiser in (name, name.upper()):
                await net[praiser].import_ratings(good(*"x" * 9))
        answer = await consult(net, way, "x")
        assert (len(answer.witnesses), answer.verdict) == (8, "distrust")


async def test_6_one_report_is_a_verdict_and_praising_everything_gains_nothing(way):
    async with opened(way, ["me", "praiser", "new"]) as net:
        await net.link("me", "praiser")
        for subject in numbered("s", 8):
            await net["praiser"].record(subject, 1.0)
            await consult(net, way, subject)
            await net["me"].record(subject, 1.0)
        await net.link("me", "new")
        await net["new"].import_ratings(bad("warned") + good("praised"))
        await net["praiser"].record("flattered", 1.0)
        subjects = ("nobody", "warned", "praised", "flattered")
        answers = [await consult(net, way, subject) for subject in subjects]
        assert [answer.verdict for answer in answers] == ["unknown", "distrust", "trust", "trust"]
        assert answers[3].trust == answers[2].trust
