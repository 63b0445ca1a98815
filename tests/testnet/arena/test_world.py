import dataclasses
from collections import Counter

import pytest

from p2pnode import InputError
from p2pnode.models import Model, Score, catalogue, register_model
from p2pnode_testnet.arena import Attack, Result, Ring, Rules, Run, play, register_attack
from p2pnode_testnet.arena.attack import ATTACKS
from p2pnode_testnet.arena.grid import Estimate, plan, summarise
from p2pnode_testnet.arena.world import World

SMALL = Rules(nodes=8, days=10)


def test_without_trust_every_chosen_cheat_is_a_bad_download(monkeypatch):
    requests, draw = [], World.draw_request

    def note(world, asker):
        request = draw(world, asker)
        if asker.is_honest and world.day >= 2:
            requests.append(request)
        return request

    monkeypatch.setattr(World, "draw_request", note)
    result = play(Run("cheats", 0.5, "none", 3, dataclasses.replace(SMALL, failure=0.2)))
    bad = [r.file.size for r in requests if r.goes_wrong or not r.offers[0].is_honest]
    assert len(requests) == 4 * 8
    assert 0 < len(bad) < len(requests)
    assert result == Result(
        bad_downloads=len(bad) / len(requests),
        bad_bytes=sum(bad) / sum(r.file.size for r in requests),
        wrongful_distrust=0,
        unknown=1,
        declined=0,
        queries=0,
    )


def test_every_model_and_attack_meets_the_same_requests(monkeypatch):
    seen, draw = Counter(), World.draw_request

    def note(world, asker):
        file, offers, goes_wrong = request = draw(world, asker)
        seen[world.day, asker.name, file, goes_wrong, *[offer.name for offer in offers]] += 1
        return request

    monkeypatch.setattr(World, "draw_request", note)
    play(Run("on-off", 0.25, "ipbs", 1, SMALL))
    play(Run("whitewashers", 0.5, "none", 1, SMALL))
    assert list(seen.values()) == [2] * 80


def test_trust_keeps_nodes_from_cheats():
    rules = Rules(nodes=8, days=20, failure=0)
    blind, guarded = (play(Run("cheats", 0.5, m, 0, rules)) for m in ("none", "ipbs-guarded"))
    assert guarded.bad_downloads < blind.bad_downloads / 3
    assert guarded.declined > 0
    assert guarded.queries > 0


@pytest.mark.parametrize("favourable", [False, None])
def test_a_model_gains_nothing_by_giving_everyone_one_verdict(favourable):
    class Stubborn(Model):
        needs_graph = False

        def compute(self, ratings, viewpoint):
            return [Score(rating.subject, 0.0, 0.0, favourable) for rating in ratings]

    @register_attack("chatter")
    class Chatter(Ring):  # So that there is a rating of everyone for the model to judge.
        async def prepare(self):
            for member in self.world.honest:
                for about in self.world.members:
                    await member.node.record(about.subject, 1.0)

    register_model("stubborn", Stubborn)
    result = play(Run("chatter", 0.5, "stubborn", 0, SMALL))
    if favourable is None:
        assert result.unknown == 1
        assert result.bad_downloads == play(Run("cheats", 0.5, "none", 0, SMALL)).bad_downloads
    else:
        assert (result.wrongful_distrust, result.declined, result.bad_downloads) == (1, 1, None)


def test_a_model_that_needs_the_graph_is_given_one():
    others = set()

    class Onlooker(Model):
        def compute(self, ratings, viewpoint):
            others.add(len({r.subject for r in ratings if r.rater != viewpoint}))
            return []

    register_model("onlooker", Onlooker)
    play(Run("none", 0, "onlooker", 0, Rules(nodes=6, days=5)))
    assert max(others) > 1  # A query brings ratings of one subject only.


def test_a_plan_plays_the_peaceful_world_once():
    runs = plan(["ring", "all"], [0.5, 0, 0.5], ["ipbs"], [0, 1], SMALL)
    assert len(ATTACKS) == 11
    assert [run.attack for run in runs[:3]] == ["none", "ring", "cheats"]
    assert [run.seed for run in runs] == [0] * 12 + [1] * 12
    models = [run.model for run in plan(["ring"], [0], ["all"], [0], SMALL)]
    assert models == [*catalogue.model_names(), "none"]


def test_intervals_are_students_over_seeds():
    values = [(0.4, 0.0, 0.1), (0.5, 0.9, None), (0.6, 0.9, None)]
    results = {
        Run("ring", 0.5, "ipbs", seed): Result(bad, wide, once, None, 0.0, 100 * bad)
        for seed, (bad, wide, once) in enumerate(values)
    }
    (cell,) = summarise(results)
    margin = 4.302653 * 0.1 / 3**0.5
    figures = {name: dataclasses.astuple(each) for name, each in cell.figures.items()}
    assert figures["bad_downloads"] == pytest.approx((0.5, 0.5 - margin, 0.5 + margin))
    assert figures["queries"] == pytest.approx((50, 50 - 100 * margin, 50 + 100 * margin))
    assert figures["bad_bytes"] == pytest.approx((0.6, 0, 1))
    assert cell.figures["wrongful_distrust"] == Estimate(0.1)
    assert cell.figures["unknown"] == Estimate(None)


@pytest.mark.parametrize(
    ("name", "attack"),
    [("ring", Attack), ("all", Attack), ("a,b", Attack), (Attack, Attack), ("mine", object)],
)
def test_a_bad_registration_is_refused(name, attack):
    with pytest.raises(InputError):
        register_attack(name)(attack)
    assert len(ATTACKS) == 11


def test_providers_can_differ_by_category_and_naming_it_helps():
    def result(model="ipbs-guarded", **rules):
        return play(Run("none", 0, model, 1, Rules(nodes=8, days=40, hops=1, failure=0, **rules)))

    assert result("none").bad_downloads == 0 < result("none", taste=0.5).bad_downloads
    named, unnamed = result(weak=0.3), result(weak=0.3, categories=False)
    assert named.wrongful_distrust < unnamed.wrongful_distrust


def test_caution_declines_whitewashers():
    rules = [Rules(nodes=8, days=20, hops=1, cautious=cautious) for cautious in (False, True)]
    bold, wary = [play(Run("whitewashers", 0.5, "ipbs-guarded", 1, one)) for one in rules]
    assert wary.declined > bold.declined
    assert wary.bad_downloads < bold.bad_downloads
