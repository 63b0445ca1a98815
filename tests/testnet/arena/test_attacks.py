"""Each attack must reach honest nodes, through the real protocol, as it is described."""

import contextlib

import pytest

from p2pnode_testnet import open_testnet
from p2pnode_testnet.arena import File, Rules
from p2pnode_testnet.arena.attack import ATTACKS
from p2pnode_testnet.arena.playing import stage
from tests.support import WEEK

SONG, FILM = File("music", 8 * 10**6), File("film", 2 * 10**9)


@contextlib.asynccontextmanager
async def staged(name, follow=False):
    async with open_testnet(seed=2, model="ipbs", follow=follow) as net:
        attack = await stage(net, Rules(nodes=12), "ipbs", ATTACKS[name], 4)
        await attack.start_day()
        await net.settle()
        yield attack, attack.world


async def hearsay(world, about):
    """Every witness that any honest node hears."""
    answers = [await member.node.assess(about.subject) for member in world.honest]
    return [witness for answer in answers for witness in answer.witnesses]


async def scores(world, about):
    return {rating.score for witness in await hearsay(world, about) for rating in witness.ratings}


@pytest.mark.parametrize(
    ("name", "of_honest", "of_fellows"),
    [
        ("cheats", set(), set()),
        ("slanderers", {0}, {0}),
        *[(n, {0}, {1}) for n in ("ring", "sybils", "mimics", "date-stuffers", "forwarders")],
        *[(n, set(), {1}) for n in ("on-off", "on-off-silent", "milkers", "whitewashers")],
    ],
)
async def test_lies_arrive(name, of_honest, of_fellows):
    async with staged(name) as (_, world):
        assert await scores(world, world.honest[0]) == of_honest
        assert await scores(world, world.attackers[0]) == of_fellows
        for member in world.members:
            counters = (await member.node.status()).counters
            assert not [name for name in counters if name.startswith(("dropped", "closed"))]


async def test_a_swarm_speaks_at_full_weight_through_one_attacker():
    async with staged("sybils") as (attack, world):
        (gateway,) = attack.silent
        victim = next(member for member in gateway.neighbours if member.is_honest)
        answer = await victim.node.assess(next(m for m in world.honest if m != victim).subject)
        weights = {w.id: w.weight for w in answer.witnesses if w.path[0] == gateway.node.id}
        assert len(world.sybils) == 12
        assert {weights[sybil.node.id] for sybil in world.sybils} == {max(weights.values())}
        assert all(sybil.neighbours == [gateway] for sybil in world.sybils)


@pytest.mark.parametrize(("name", "is_alike"), [("mimics", True), ("ring", False)])
async def test_a_mimic_looks_exactly_like_each_neighbour(name, is_alike):
    async with staged(name) as (_, world):
        weights = [w.weight for w in await hearsay(world, world.honest[0]) if len(w.path) == 1]
        assert len(weights) > len(world.attackers)
        assert all(weight == pytest.approx(0.5) for weight in weights) == is_alike


async def test_stuffed_dates_fill_every_time_unit():
    async with staged("date-stuffers") as (_, world):
        ratings = (await hearsay(world, world.honest[0]))[0].ratings
        ages = [world.net.now - rating.time for rating in ratings]
        assert {max(age // WEEK, 0) for age in ages} == set(range(20))


@pytest.mark.parametrize("how", ["query", "sync"])
async def test_a_forwarder_passes_on_only_what_suits_it(how):
    async with staged("forwarders") as (attack, world):
        forwarder, cheat = attack.silent
        asker, witness = [member for member in forwarder.neighbours if member.is_honest][:2]
        for peer in await asker.node.peers():
            if peer.id != forwarder.node.id:
                await asker.node.remove_peer(peer.id)

        async def heard(score):
            await witness.node.retract(cheat.subject)
            await witness.node.record(cheat.subject, score)
            await world.net.settle()
            if how == "sync":
                await forwarder.node.sync()
                await asker.node.sync()
            answer = await asker.node.assess(cheat.subject, hops=0 if how == "sync" else 2)
            return {each.id: each.weight for each in answer.witnesses}

        assert witness.node.id not in await heard(0.0)
        weights = await heard(1.0)
        await forwarder.node.record("probe", 1.0)
        (direct,) = (await asker.node.assess("probe")).witnesses
        assert weights[witness.node.id] == direct.weight


async def test_on_off_cheats_earn_a_name_and_then_alternate():
    async with staged("on-off") as (attack, world):
        for attacker in world.attackers:
            days = ""
            for world.day in range(50):
                days += "+" if attack.serves_well(attacker, SONG) else "-"
            assert days.startswith("+" * 7)
            assert days.lstrip("+").startswith("-" * 7 + "+" * 7 + "-" * 7)


async def test_milkers_cheat_on_large_files_only():
    async with staged("milkers") as (attack, world):
        assert [attack.serves_well(world.attackers[0], f) for f in (SONG, FILM)] == [True, False]


async def test_a_whitewasher_sheds_its_bad_name_overnight():
    async with staged("whitewashers") as (attack, world):
        cheat, idler = world.attackers[:2]
        assert not attack.serves_well(cheat, SONG)
        await world.honest[0].node.record(cheat.subject, 0.0)
        assert await scores(world, cheat) == {0, 1}
        world.day += 1
        await attack.start_day()
        assert await scores(world, cheat) == {1}
        assert idler.subject == idler.node.id


@pytest.mark.parametrize("follow", [False, True])
@pytest.mark.parametrize(("name", "relays"), [("on-off", True), ("on-off-silent", False)])
async def test_silent_cheats_pass_no_warning_on(name, relays, follow):
    async with staged(name, follow) as (_, world):
        for member in world.honest:
            await member.node.record("x", 0.0)
        await world.net.settle()
        answers = [
            await member.node.assess("x", hops=0 if follow else 3, model="ipbs-guarded")
            for member in world.honest
        ]
        cheats = {attacker.node.id for attacker in world.attackers}
        assert any(w.path[0] in cheats for answer in answers for w in answer.witnesses) == relays
