"""Once all is delivered, what is held gives the answer that asking would."""

import dataclasses
from random import Random

import anyio
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from p2pnode_testnet import open_testnet
from tests.support import DAY

CATEGORIES = ["music", "film", "books"]


async def live(net, random, inflates):
    """Ratings, lies, a swarm and every kind of fault. Returns the subjects."""
    names, links = net.names, set()
    subjects = ["x", "y", "203.0.113.7", net[names[0]].id]
    truth = {subject: random.random() < 0.5 for subject in subjects}
    liars = random.sample(names, 2)
    if inflates:  # It gives whatever lies behind it the highest weight, and never learns.
        await net.add("m", initial_p=1.0, initial_c=1e9)
        await net.link(liars[0], "m")
        liars[0] = "m"
        names = net.names
    for sybil in ("s1", "s2", "s3"):
        await net.add(sybil)
        await net.link(liars[0], sybil)
        await net[sybil].record(subjects[0], float(not truth[subjects[0]]))
    for step in range(90):
        name, other = random.sample(names, 2)
        node, subject = net[name], random.choice(subjects)
        action = random.choice(["link"] if step < len(names) else ACTIONS)
        if not (net.is_running(name) and net.is_running(other)):
            await net.start(name)
            await net.start(other)
        if action == "link" and frozenset((name, other)) not in links:
            links.add(frozenset((name, other)))
            await net.link(name, other, mutual=random.random() < 0.8)
        elif action == "remove" and (peers := await node.peers()):
            former = net.name_of(random.choice(peers).id)
            await net.start(former)
            await node.remove_peer(net[former].id)
            await net[former].remove_peer(node.id)
        elif action in ("rate", "deal"):
            if action == "deal":
                await node.assess(subject)
            score = float(truth[subject] != (name in liars))
            details = {"private": random.random() < 0.2, "value": random.choice([None, 1, 50])}
            await node.record(subject, score, categories=random.sample(CATEGORIES, 1), **details)
        elif action == "retract":
            await node.retract(subject)
        elif action == "interests":
            await node.set_interests({kind: random.randint(0, 3) for kind in CATEGORIES})
        elif action == "stop":
            await net.stop(name)
        elif action == "partition":
            await net.heal()
            await net.partition([name], [other])
        elif action == "shape":
            await net.shape(name, other, delay=random.random() / 20, loss=random.random() / 20)
        elif action == "wait":
            await net.advance(random.choice([0.001, 60, 9 * DAY]))
    await net.heal()
    for name in names:
        await net.start(name)
    await net.settle()
    return subjects


ACTIONS = [
    *["rate", "deal"] * 5,
    *["link", "wait"] * 2,
    *("remove", "retract", "interests", "stop", "partition", "shape"),
]


async def forget_all_that_is_held(net):
    """So that what is then asked comes from fresh replies alone."""
    for name in net:
        await net.stop(name)
    for host in net._network.hosts.values():
        host._settings = dataclasses.replace(host._settings, follow=False)
        for said in host.store.held():
            host.store.delete_held(said.subject, said.author)
    for name in net:
        await net.start(name)
    await net.settle()


def essence(answer):
    witnesses = {w.id: (w.ratings, pytest.approx(w.weight, abs=1e-9)) for w in answer.witnesses}
    return answer.verdict, pytest.approx(answer.trust, abs=1e-9), witnesses


async def compare(seed, follows, inflates):
    random = Random(seed)
    # So few that no node has more peers than a query fans out to.
    async with open_testnet(random.randint(4, 5), seed=seed, follow=follows, timeout=60) as net:
        subjects = await live(net, random, inflates)
        for name in [] if follows else net.names * 4:
            await net[name].sync(hops=3)
        recalled = {
            (name, subject): (await net[name].recall(subject))[0]
            for name in net
            for subject in subjects
        }
        for is_fresh_alone in (False, True):
            for (name, subject), held in recalled.items():
                asked = await net[name].assess(subject)
                assert asked.complete
                assert essence(asked) == essence(held), (name, subject, is_fresh_alone)
                assert not (is_fresh_alone and any(w.synced for w in asked.witnesses))
            await forget_all_that_is_held(net)


@settings(max_examples=settings().max_examples // 4)
@given(st.integers(0, 2**32), st.booleans(), st.booleans())
@pytest.mark.slow
def test_recall_and_assess_agree(seed, follows, inflates):
    anyio.run(compare, seed, follows, inflates, backend="trio")
