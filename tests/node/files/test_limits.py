import gzip
import json
import tracemalloc

import pytest

from p2pnode.files import limits, read_ratings
from p2pnode.http.access import _load_token
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.limits import MIB
from p2pnode_testnet.arena.plugins import read_plugin
from p2pnode_testnet.graphs import read_graph
from p2pnode_testnet.papers.qws import read_qws
from p2pnode_testnet.scenarios.scenario import Scenario
from tests.node.cli.conftest import person  # noqa: F401

RATING = '{"rater": "a", "subject": "b", "score": 1, "note": %s}'
PAST = {
    "lines": ("\n" * 5_000_001, "it has over 5,000,000 lines"),
    "line": ("a,b,1\n" + "x," * MIB, "line 2: the line is over 1 MiB long"),
    "cell": ("a,b,1\na," + "x" * 200_000 + ",1", "line 2: a cell has over 131,072 letters"),
    "header": ("rater,subject,score" + ",x" * 4094, "line 1: it has over 4,096 columns"),
    "row": ("a,b,1" + ",5" * 4094, "line 1: it has over 4,096 columns"),
    "cells": (
        "rater,subject,score" + "".join(f",measure.m{n}" for n in range(1000)) + "\n" * 100_000,
        "it has over 100,000,000 cells",
    ),
    "keys": (json.dumps(dict.fromkeys(range(4097))), "line 1: it has over 4,096 different keys"),
    "nesting": (RATING % ("[" * 64 + "]" * 64), "line 1: it is nested over 64 deep"),
    "nesting in an array": ("[\n" + RATING % ("[" * 100_000), "line 2: it is nested over 64 deep"),
    "object": ("[" + RATING % f'"{"x" * 3 * MIB}"' + "]", "line 1: the JSON object is over 1 MiB"),
    "accents": ("a,b" + "\u0301\u0316" * 10_000 + ",1", "line 1: 'b"),
    "time": ("a,b,1," + "1" * 201, f"line 1: time {quote('1' * 201)} is too long"),
}


@pytest.mark.parametrize(("content", "start"), PAST.values(), ids=PAST)
def test_a_rating_file_past_a_limit_gets_a_short_refusal(refusal, content, start):
    message = refusal(content)
    assert message.startswith(start)
    assert len(message) < 300


def test_a_file_at_the_limits_is_read_with_a_short_warning(read, caplog):
    assert len(read(RATING % ("[" * 63 + f'"{"[" * 99}"' + "]" * 63))) == 1
    assert len(read("a,b,1" + ",5" * 4093)) == 1
    assert caplog.messages[-1].endswith("column 12, and 4,084 more")


def test_gzip_is_refused_before_it_fills_memory(refusal):
    data = gzip.compress(b"\n" * MIB) * 257
    tracemalloc.start()
    try:
        assert refusal(data).startswith("it has over 256 MiB when unpacked")
        assert tracemalloc.get_traced_memory()[1] < 16 * MIB
    finally:
        tracemalloc.stop()


def test_the_size_limit_can_be_lifted(read, refusal, monkeypatch):
    monkeypatch.setattr("p2pnode.files.reader.RATINGS", limits.RATINGS._replace(size=1024))
    assert refusal("a,b,1\n" * 200).endswith("give --no-size-limit")
    assert len(read("a,b,1\n" * 200, size_limit=False)) == 200


def write_zeros(path, size):
    with path.open("wb") as file:
        file.truncate(size)


@pytest.mark.parametrize(
    ("reader", "size", "limit"),
    [
        (read_ratings, 256 * MIB, "256 MiB"),
        (read_graph, 64 * MIB, "64 MiB"),
        (read_qws, 16 * MIB, "16 MiB"),
        (lambda path: Scenario(str(path)), MIB, "1 MiB"),
        (read_plugin, MIB, "1 MiB"),
        (_load_token, 4096, "4 KiB"),
    ],
)
def test_every_reader_has_a_size_limit(path, reader, size, limit):
    write_zeros(path, size + 1)
    with pytest.raises(InputError, match=f"ratings.csv: it has over {limit}, the limit"):
        reader(path)


def test_a_file_without_an_end_is_refused(path):
    path.symlink_to("/dev/zero")
    with pytest.raises(InputError, match="it has over 1 MiB"):
        read_plugin(path)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("allowlist", b"#" * (4 * MIB + 1), "allowlist: it has over 4 MiB"),
        ("allowlist", b"%PDF-1.7", "allowlist: this is a PDF document"),
        ("config.toml", b"#" * (MIB + 1), "config.toml: it has over 1 MiB"),
        ("config.toml", b"hops = " + b"[" * 5000, "line 1: it is nested over 64 deep"),
        ("config.toml", b"\n" + b'"a".' * 5000 + b"a = 1", "line 2: it is nested over 64 deep"),
        ("config.toml", b"hops = " + b"9" * 5000, "thousands of digits"),
        ("config.toml", (b"[" + b"x" * 5000 + b"]\n") * 2, "twice"),
        ("config.toml", "listen = \u201cx\u201d".encode(), "straight quotes"),
        ("config.toml", b"{\\rtf1 hops = 2}", "this is a rich text"),
        ("key", b"00" * 32 + b" " * 4096, "key is damaged"),
    ],
    ids=range(10),
)
def test_a_homes_files_get_short_refusals(person, name, content, cause):  # noqa: F811
    alice = person("alice")
    alice("init")
    (alice.home / name).write_bytes(content)
    code, _, err = alice.attempt("blocklist")
    assert (code != 0, cause in err, len(err) < 800) == (True, True, True), err[:300]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("nodes = [" + '"n{0..99999}",' * 3 + "]", "over 200,000 names"),
        ('nodes = "n{1..2000}"\nlinks = "n{1..2000} -- n{1..2000}"', "over 1,000,000 links"),
        (
            'title = "a["\nnodes = [\n' + '"a",\n' * 3000 + "]",
            "line 2: the node 'a' is given twice",
        ),
    ],
    ids=["names", "links", "long value"],
)
def test_a_short_scenario_cannot_stand_for_endless_work(path, text, cause):
    path.write_text(text)
    with pytest.raises(InputError, match=cause):
        Scenario(str(path))
