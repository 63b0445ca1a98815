"""The node's benchmarks at their smallest. Times are not judged here, but what is lost is."""

import json

import pytest

from p2pnode.cli import main

pytestmark = pytest.mark.slow


def figures(capsys, name):
    assert main(["bench", name, "--quick", "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    "name",
    [
        "queries",
        "hops",
        "storage",
        "footprint",
        "churn",
        "following",
        "stalls",
        "feeds",
        "clients",
        "strangers",
        "catching-up",
        "bulk",
    ],
)
def test_a_benchmark_gives_figures(capsys, name):
    measured = figures(capsys, name)
    assert max(figure["value"] for figure in measured) > 0
    assert name == "bulk" or any(figure["at_least"] or figure["at_most"] for figure in measured)


@pytest.mark.parametrize("name", ["kills", "interruptions", "floods"])
def test_nothing_is_lost_to_kills_or_floods(capsys, name):
    losses = [figure for figure in figures(capsys, name) if figure["at_most"] == 0]
    assert len(losses) >= 2
    assert [figure["name"] for figure in losses if figure["value"]] == []


def test_following_brings_the_warnings_that_could_arrive_and_asking_alone_does_not(capsys):
    shares = [f["value"] for f in figures(capsys, "warnings") if "that could" in f["name"]]
    assert shares[::2] == [100, 100]
    assert max(shares[1::2]) < 80
