from random import Random

import pytest
import trio
from hypothesis import given
from hypothesis import strategies as st

from p2pnode_testnet import open_testnet
from tests.support import DAY, credibility
from tests.testnet.networks.brute_force import World


def random_world(random):
    """Up to 18 nodes. The hubs consult more than eight, so that digests and ranking matter."""
    names = [f"n{number}" for number in range(random.randint(2, 18))]
    density, rated = random.uniform(0.1, 0.45), random.uniform(0.05, 0.5)
    consults = {}
    for name in names:
        share = 0.9 if random.random() < 0.2 else density
        others = [other for other in names if other != name and random.random() < share]
        consults[name] = random.sample(others, len(others))
    interests = {
        name: {kind: random.randint(1, 9) for kind in random.sample("abcd", random.randint(1, 3))}
        for name in names
        if random.random() < 0.7
    }
    ages = {
        name: [
            (random.random(), (random.choice([0, 3, 9, 60, 139, 140, 400]) + 0.5) * DAY)
            for _ in range(random.randint(1, 3))
        ]
        for name in names[1:]
        if random.random() < rated
    }
    return World(consults, interests, ages, subject=names[0])


async def check_world(world_seed, delay_seed, network="virtual", longest_delay=0.5):
    random, delays = Random(world_seed), Random(delay_seed)
    world = random_world(random)
    names = list(world.consults)
    async with open_testnet(names, network, delay_seed, model="ipbs", timeout=30) as net:
        subject = net[world.subject].id
        for name in names:
            await net[name].set_interests(world.interests.get(name, {}))
            for score, age in world.ages.get(name, ()):
                await net[name].record(subject, score, time=net.now - age)
            for other in world.consults[name]:
                await net.link(name, other, mutual=False)
                await net.shape(name, other, delay=delays.uniform(0, longest_delay))
        for _ in range(5):
            await net.settle()
            asker, hops = random.choice(names[1:]), random.choice([0, 1, 2, 2, 3, 3, 3, 4])
            categories = random.sample("abcd", random.randint(0, 2))
            trust, weights, advice, queries = world.ask(asker, hops, categories)
            sent_before = net.queries
            answer = await net[asker].assess(subject, categories, hops)
            assert answer.complete
            assert answer.trust == pytest.approx(0.5 if trust is None else trust)
            assert (answer.verdict == "unknown") == (trust is None)
            assert {net.name_of(w.id): w.weight for w in answer.witnesses} == pytest.approx(weights)
            assert net.queries - sent_before == queries
            score = random.random()
            world.record(asker, score, advice)
            await net[asker].record(subject, score)
            for name, learned in (await credibility(net[asker])).items():
                assert learned == world.p_c(asker, name)


@given(st.integers(0, 2**32), st.integers(0, 2**32))
@pytest.mark.slow
def test_the_result_is_a_brute_force_reading_of_the_rules_whatever_the_delays(world, delays):
    trio.run(check_world, world, delays)


@pytest.mark.parametrize("world", range(3))
@pytest.mark.slow
async def test_so_it_is_on_real_sockets(world):
    await check_world(world, world, "tcp", longest_delay=0.004)
