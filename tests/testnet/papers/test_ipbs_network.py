import json

import pytest

from p2pnode.models.ipbs.similarity import cosine, similarity
from p2pnode_testnet import open_testnet
from p2pnode_testnet.papers import ipbs_network as paper
from tests.support import DAY, VECTORS, credibility, heard

PAPER = json.loads((VECTORS / "ipbs-network.json").read_text())
SIMILARITIES = [
    ("peer1", "B", "ac", 0.9050, 0.3162, 0.7525),
    ("peer1", "B", "df", 0.9050, 0.9955, 0.9524),
    ("peer1", "C", "ac", 0.4182, 0.9982, 0.8270),
    ("peer1", "C", "df", 0.4182, 0.7493, 0.6307),
    ("C", "I", "ac", 0.5642, 0.8888, 0.7628),
    ("C", "I", "df", 0.5642, 0.0, 0.5642),
]


@pytest.mark.parametrize("row", SIMILARITIES)
def test_the_similarity_table(row):
    a, b, categories, *expected = row
    ours, theirs = PAPER["interests"][a], PAPER["interests"][b]
    figures = [
        cosine(ours, theirs),
        cosine(ours, theirs, list(categories)),
        similarity(ours, theirs, list(categories)),
    ]
    assert figures == pytest.approx(expected, abs=5e-5)


async def test_the_similarity_table_from_live_nodes(network):
    async with open_testnet(PAPER["interests"], network, model="ipbs") as net:
        for name, interests in PAPER["interests"].items():
            await net[name].set_interests(interests)
        for a, b, categories, integrated, _, sim in SIMILARITIES:
            await net[b].record(f"known to {b}", 1.0)
            await net.link(a, b)
            await net.settle()
            for partial, expected in ((True, sim), (False, integrated)):
                answer = await net[a].assess(
                    f"known to {b}", list(categories), hops=1, partial_similarity=partial
                )
                assert answer.witnesses[0].weight / 0.5 == pytest.approx(expected, abs=5e-5)


async def test_every_step_of_the_papers_network(network):
    names = sorted({name for link in PAPER["links"] for name in link} | {"peer2"})
    async with open_testnet(names, network, seed=1) as net:
        peer1, peer2 = net["peer1"], net["peer2"].id
        for a, b in PAPER["links"]:
            await net.link(a, b)
        for name, interests in PAPER["interests"].items():
            await net[name].set_interests(interests)
        for row in PAPER["ratings_of_peer2"]:
            await net[row["rater"]].record(
                peer2, row["score"], time=net.now - row["days_ago"] * DAY
            )
        await net.settle()
        for step in PAPER["steps"]:
            if "peer1_asks" in step:
                answer = await peer1.assess(peer2, model="ipbs", **step["peer1_asks"])
                weights = {net.name_of(w.id): w.weight for w in answer.witnesses}
                assert answer.trust == pytest.approx(step["trust"], abs=1e-8)
                assert weights == pytest.approx(step["weights"], abs=1e-8)
                assert (answer.verdict, answer.complete) == ("trust", True)
            else:
                await peer1.record(peer2, step["peer1_records"])
                expected = {name: tuple(pair) for name, pair in step["credibility"].items()}
                assert await credibility(peer1) == expected
        assert heard(net, answer) == ["B", "C>I"]
        assert [rating.score for rating in answer.own] == [1.0]


def test_the_demo_plays_that_same_network():
    assert [list(link) for link in paper.LINKS] == PAPER["links"]
    assert PAPER["interests"] == paper.INTERESTS
    assert list(paper.RATINGS_OF_PEER2) == [tuple(r.values()) for r in PAPER["ratings_of_peer2"]]
