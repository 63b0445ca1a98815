"""The demo: play the paper's dealing on real nodes, then tell what happened."""

import textwrap
from dataclasses import dataclass

from rich.text import Text
from rich.tree import Tree

from p2pnode.cli.evidence import evidence_tree
from p2pnode.cli.output import console, table
from p2pnode.core import Traffic
from p2pnode.models.ipbs.similarity import cosine, similarity
from p2pnode.results import Assessment, Peer
from p2pnode_protocol.ratings import Rating

from ..networks.testnet import open_testnet
from ..papers import ipbs_network as paper

CATEGORIES = ("d", "f")
_PAIRS = (("peer1", "B"), ("peer1", "C"), ("C", "I"))


@dataclass(frozen=True)
class Story:
    names: dict[str, str]
    addresses: dict[str, str]
    traffic: list[Traffic]
    without_partial: Assessment
    before: Assessment
    after: Assessment
    peers_before: list[Peer]
    peers_after: list[Peer]
    rating_back: Rating


async def play() -> Story:
    async with open_testnet(paper.NAMES, "tcp", model="ipbs") as net:
        await paper.set_up(net)
        provider, requester = net["peer1"], net["peer2"]
        without_partial = await provider.assess(requester.id, CATEGORIES, partial_similarity=False)
        with net.watch() as traffic:
            before = await provider.assess(requester.id, CATEGORIES)
        peers_before = await provider.peers()
        await provider.record(requester.id, 1.0, categories=CATEGORIES)
        return Story(
            names={net[name].id: name for name in net},
            addresses={name: net[name].address for name in net},
            traffic=traffic,
            without_partial=without_partial,
            before=before,
            peers_before=peers_before,
            peers_after=await provider.peers(),
            rating_back=await requester.record(provider.id, 0.9, categories=CATEGORIES),
            after=await provider.assess(requester.id, CATEGORIES),
        )


def narrate(story: Story) -> None:
    screen = console()

    def say(heading: str, *blocks: str | Tree | list[str]) -> None:
        screen.print(Text(heading, "bold cyan"))
        for block in blocks:
            shown = "\n".join(block) if isinstance(block, list) else block
            with screen.capture() as captured:
                screen.print(shown, width=screen.width - 2)
            print(textwrap.indent(captured.get(), "  "))

    before, after, names = story.before, story.after, story.names
    ports = ", ".join(address.rpartition(":")[2] for address in story.addresses.values())
    say(
        "The IPBS paper's network",
        'Xie, An, Huang and Liu, "Trust Model Based on Content Similarity and\n'
        f'Recommendation Feedback". {len(names)} real nodes ran on 127.0.0.1, on ports\n{ports}.',
    )
    say(
        "Step 1. peer2 asks peer1 for files in categories d and f", "peer1 has never dealt with it."
    )
    say(
        "Step 2. peer1 asks the peers it trusts: A, B and C",
        "Their word weighs more the more their interests resemble peer1's: I over all\n"
        "categories, P over d and f, and Sim = (I² + P²) / (I + P).",
        table(("link", "I", "P", "Sim"), [_similarity_row(a, b) for a, b in _PAIRS]),
    )
    say(
        "Step 3. The query spreads, and signed evaluations come back",
        _route(story, Tree("peer1"), next(iter(names))),
        "G has rated peer2 as well, but is never asked: B knows peer2 itself.",
    )
    decision = "refuses" if before.verdict == "distrust" else "serves"
    say(
        "Step 4. peer1 weighs them and decides",
        "A link weighs credibility p times Sim, a path the product of its links, and\n"
        "each week of a rating's age multiplies its say by 0.9.",
        evidence_tree(before, names),
        f"Trust is {before.trust:.4f}, so peer1 {decision} peer2. Without the partial\n"
        f"similarity P it would be {story.without_partial.trust:.4f}. (The paper's own 0.4212 and\n"
        "0.3376 rest on evaluations that it does not print.)",
    )
    say(
        "Step 5. The dealing goes well, and peer1 learns who advised it well",
        table(
            ("peer", "<p, c> before", "<p, c> after", "its advice"),
            map(_credibility_row, story.peers_before, story.peers_after),
        ),
    )
    say(
        "Step 6. peer2 rates peer1 in return",
        f"It records {story.rating_back.score:g}, for whoever asks it about peer1.",
    )
    say(
        "Next time",
        f"With the new credibilities and its own rating, peer1's trust is {after.trust:.4f}.",
        evidence_tree(after, names),
    )


def _similarity_row(a: str, b: str) -> list[str]:
    ours, theirs = paper.INTERESTS[a], paper.INTERESTS[b]
    figures = (
        cosine(ours, theirs),
        cosine(ours, theirs, CATEGORIES),
        similarity(ours, theirs, CATEGORIES),
    )
    return [f"{a} to {b}", *(f"{figure:.4f}" for figure in figures)]


def _route(story: Story, tree: Tree, sender: str) -> Tree:
    answers = {sent.sender: sent.witnesses for sent in story.traffic if sent.kind == "answer"}
    asked = [sent for sent in story.traffic if sent.kind == "query" and sent.sender == sender]
    for query in sorted(asked, key=lambda sent: story.names[sent.receiver]):
        witnesses = answers.get(query.receiver, ())
        if query.receiver in witnesses:
            reply = "is a witness, and answers with its evaluation"
        elif witnesses:
            reply = (
                f"passes on the evaluation by {', '.join(map(story.names.__getitem__, witnesses))}"
            )
        else:
            reply = "finds nothing"
        _route(story, tree.add(f"{story.names[query.receiver]} {reply}"), query.receiver)
    return tree


def _credibility_row(old: Peer, new: Peer) -> list[str]:
    advice = "none" if new.c == old.c else "right" if new.p > old.p else "wrong"
    return [str(old.name), f"<{old.p:.4f}, {old.c:g}>", f"<{new.p:.4f}, {new.c:g}>", advice]
