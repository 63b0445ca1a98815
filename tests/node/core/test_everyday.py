"""Spellings, notes, browsing and answers in words, through whole nodes."""

import pytest

from p2pnode import InputError, explain
from p2pnode_protocol import limits
from p2pnode_testnet import open_testnet
from tests.support import DAY, link_all, looked_up


@pytest.mark.parametrize("follow", [False, True])
@pytest.mark.parametrize(
    ("rated", "asked"),
    [
        ("Bad@Example.com", "mailto:bad@EXAMPLE.com"),
        ("https://Scam.example/", "HTTPS://scam.example:443"),
        ("http://Bücher.example", "http://xn--bcher-kva.example/"),
    ],
)
async def test_spellings_are_one_subject_and_a_rating_counts_once(rated, asked, follow):
    async with open_testnet(["me", "bob"], follow=follow) as net:
        await net.link("me", "bob")
        for ends in (net["bob"].retract, net["bob"].undo):
            await net["bob"].record(rated, 0.0, note="No goods")
            await net.settle()
            for text in (asked, rated):
                [witness] = (await net["me"].assess(text)).witnesses
                assert [rating.note for rating in witness.ratings] == ["No goods"]
            assert len(await net["me"].heard()) == len(await net["me"].recall()) == follow
            await ends(asked)
            await net.settle()
            assert (await net["me"].assess(rated)).witnesses == ()


async def test_other_text_stays_exact_but_a_similar_subject_is_named(network):
    async with open_testnet(["me", "bob"], network=network, follow=True) as net:
        await net.link("me", "bob")
        assert (await net["me"].assess("émile")).similar == ()
        await net["bob"].record("Émile", 0.0)
        await net["me"].record("ÉMILE", 1.0)
        await net.settle()
        for answer in (await net["me"].assess("émile"), await looked_up(net["me"], "émile")):
            assert answer.verdict == "unknown"
            found = {one.subject: one.verdict for one in answer.similar}
            assert found == {"Émile": "distrust", "ÉMILE": "trust"}
        await net["me"].retract("ÉMILE")
        await net["me"].record("émile", 1.0)
        for _ in range(3):
            assert [one.subject for one in (await net["me"].assess("Émile")).similar] == ["émile"]


async def test_an_evaluation_drops_its_oldest_notes_and_never_a_rating():
    async with open_testnet(["me", "bob"]) as net:
        await net.link("me", "bob")
        notes = [f"{number:03}".ljust(limits.NOTE_BYTES, "x") for number in range(70)]
        for number, note in enumerate(notes):
            await net["bob"].record("x", float(number > 0), note=note, time=net.now - 99 + number)
        await net.settle()
        [witness] = (await net["me"].assess("x")).witnesses
        assert [rating.score for rating in witness.ratings] == [0.0] + [1.0] * 63
        kept = [rating.note for rating in witness.ratings if rating.note]
        assert 40 < len(kept) < 64
        assert kept == notes[-len(kept) :]
        assert [rating.note for rating in await net["bob"].history()] == notes
        with pytest.raises(InputError, match="shorten it to 280"):
            await net["bob"].record("x", 1.0, note="é" * 141)


async def test_heard_lists_and_searches_newest_first(network):
    async def found(*text, **more):
        return [one.rating.subject for one in await net["me"].heard(*text, **more)]

    async with open_testnet(["me", "bob", "carol"], network=network, follow=True) as net:
        await link_all(net, ["me", "bob", "carol"])
        await net["bob"].record("a", 0.0, time=net.now - 10, note="Never SHIPPED")
        await net["carol"].record("b", 1.0, time=net.now - 20, categories=["music"])
        await net["bob"].record("c", 1.0, time=net.now - 30)
        await net["bob"].record("secret", 0.0, private=True)
        await net["me"].record("mine", 0.0)
        await net.settle()
        assert await found() == ["a", "b", "c"]
        assert await found(limit=2) == ["a", "b"]
        assert (await found("shipped"), await found("MUS"), await found("%")) == (["a"], ["b"], [])
        assert (await found("bob"), await found(net["carol"].id[:8])) == (["a", "c"], ["b"])
        assert (await net["me"].heard("music"))[0].path == (net["bob"].id, net["carol"].id)
        assert await net["me"].find_nodes(net["carol"].id[:8]) == [net["carol"].id]
        await net["me"].set_peer(net["bob"].id, volume=0)
        assert await found() == []


async def test_an_answer_says_what_decided_it():
    async def said(subject):
        await net.settle()
        return explain(await net["me"].assess(subject), {net[n].id: n for n in net.names})

    async with open_testnet(["me", "bob", "carol"]) as net:
        await link_all(net, ["me", "bob", "carol"])
        assert await said("x") == "No rating of it has reached you."
        await net["carol"].record("x", 0.0)
        assert await said("x") == "carol (through bob) rated it bad."
        await net["me"].import_ratings([{"subject": "x", "score": 1.0}] * 3)
        assert await said("x") == (
            "carol (through bob) rated it bad, and you rated it good; the good weighs more."
        )
        await net["me"].record("own", 0.0)
        assert await said("own") == "You rated it bad."
        await net["bob"].record("old", 0.0, time=net.now - 200 * DAY)
        assert "200 days old" in await said("old")
        await net["bob"].record("early", 0.0, time=net.now + 9 * DAY)
        assert "dated over a day ahead" in await said("early")
        assert "private address" in await said("192.168.1.7")
        await net["me"].set_peer(net["bob"].id, volume=0)
        await net["bob"].record("y", 0.0)
        assert await said("y") == "It was rated only by bob, which counts for nothing here."
        await net.stop("bob")
        assert "not everybody answered" in await said("z")


@pytest.mark.parametrize("how", ["retract", "undo"])
async def test_a_fresh_retraction_overtakes_a_copy_held_under_another_spelling(how):
    async with open_testnet(["me", "bob"], follow=False) as net:
        await net.link("me", "bob")
        for subject in ("mallory", "Bad@Example.com"):
            await net["bob"].record(subject, 0.0)
        await net.settle()
        await net["me"].sync()
        for subject in ("mallory", "Bad@Example.com"):
            await getattr(net["bob"], how)(subject)
            await net.settle()
            assert (await net["me"].assess(subject.lower())).verdict == "unknown", subject


async def test_recall_finds_a_url_by_a_prefix_of_what_was_recorded():
    async with open_testnet(["me"]) as net:
        await net["me"].record("https://Shop.example/a", 0.0)
        assert len(await net["me"].recall(prefix="https://Shop.example/")) == 1


@pytest.mark.parametrize(
    "subject", ["2001:db8::1", "203.0.113.7:6881", f"magnet:?xt=urn:btih:{'ab' * 20}"]
)
async def test_heard_finds_a_subject_by_the_text_that_was_rated(subject):
    async with open_testnet(["me", "bob"], follow=True) as net:
        await net.link("me", "bob")
        await net["bob"].record(subject, 0.0)
        await net.settle()
        assert len(await net["me"].heard()) == 1
        assert len(await net["me"].heard(subject)) == 1
