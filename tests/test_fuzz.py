"""Mutated input gives a result or an error of ours, never a crash.

Seeded and quick as a test. For a long run: `python -m tests.test_fuzz SECONDS [SEED]`.
"""

import contextlib
import gzip
import logging
import math
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from random import Random

import msgpack
import pytest

from p2pnode.core import Context, Core, Snapshot
from p2pnode.core.work import start
from p2pnode.files import read_ratings
from p2pnode.runtime.home import Home
from p2pnode.settings import Settings
from p2pnode.store.memory import MemoryStore
from p2pnode_protocol import messages
from p2pnode_protocol.addresses import parse_address
from p2pnode_protocol.channel import NoiseChannel
from p2pnode_protocol.errors import Error
from p2pnode_protocol.evaluations import read_evaluation
from p2pnode_protocol.identity import Purpose
from p2pnode_protocol.interests import read_interests
from p2pnode_protocol.invitations import read_invitation
from p2pnode_protocol.link import Link
from p2pnode_protocol.subjects import canonical_subject, is_local_address
from p2pnode_testnet.networks.virtual_host import PlainChannel
from tests.protocol import make_vectors as vectors
from tests.protocol.test_subjects import SPELLINGS
from tests.support import NOW, VECTORS

ALICE, BOB = vectors.ALICE, vectors.BOB
ODD_VALUES = [
    *(None, True, -1, 0, 1, 4, 2**63 - 1, 2**64 - 1, 0.5, 5e-324, 1e308, math.inf, math.nan, NOW),
    *("", "mallory", "ip:", "ip:1", "\0", "é" * 40, ALICE.id, BOB.id, b"", bytes(4)),
    *((), ((),), {}, {"a": 0}, {1: 2}, msgpack.ExtType(1, b""), msgpack.Timestamp(1)),
]
ODD_BYTES = [*(bytes([byte]) for byte in b"\0\xff\xc1\x91\"',;:\t\r\n#=-.e9[{%"), b"nan", b"9" * 30]
FILES = [
    b"".join((VECTORS / "market.csv").read_bytes().splitlines(keepends=True)[:5]),
    b"6,2,1,1289241911.72836\n6,5,0,1289241941\n",
    "Title\nRater;Subject;Score;Date\nÅsa;b;0,5;25.03.2024 10:30\n".encode("utf-16"),
    b'{"rater": "a", "subject": "b", "score": 1, "time": "2024-03-25", "aspects": {"q": 1}}\n',
]


def mutate_bytes(random, data):
    for _ in range(random.choice([1, 1, 2, 5])):
        start = random.randrange(len(data) + 1)
        end = start + random.choice([0, 1, 1, 4, 40])
        piece = random.choice(
            [b"", random.randbytes(1), random.choice(ODD_BYTES), data[start:end] * 2]
        )
        data = data[:start] + piece + data[end:]
    return data


def mutate_value(random, value):
    """Keeps most of the structure, so that the change gets past the first checks."""
    if isinstance(value, dict) and value and random.random() < 0.8:
        key = random.choice(list(value))
        return {**value, key: mutate_value(random, value[key])}
    if isinstance(value, tuple | list) and value and random.random() < 0.9:
        at = random.randrange(len(value))
        middle = random.choice([[mutate_value(random, value[at])]] * 4 + [[], [value[at]] * 2])
        return (*value[:at], *middle, *value[at + 1 :])
    return random.choice(ODD_VALUES)


def mutate_record(random, data):
    if random.random() < 0.2:
        return mutate_bytes(random, data)
    return msgpack.packb(mutate_value(random, msgpack.unpackb(data)))


def signed_mutant(random):
    return BOB.sign(Purpose.EVALUATION, mutate_record(random, vectors.EVALUATION.signed[96:]))


def fuzz_statements(random, _):
    if random.random() < 0.7:
        read_evaluation(signed_mutant(random))
    else:
        body = mutate_record(random, msgpack.packb([vectors.INTERESTS]))
        read_interests(BOB.sign(Purpose.INTERESTS, body), BOB.id)


def fuzz_text(random, _):
    given = [*SPELLINGS, *(text for texts in SPELLINGS.values() for text in texts)]
    read, text = random.choice(
        [
            (lambda text: is_local_address(canonical_subject(text)), random.choice(given)),
            (parse_address, f"p2pnode://{BOB.id}@[::1]:7411"),
            (read_invitation, INVITATION),
        ]
    )
    read(mutate_bytes(random, text.encode()).decode(errors="surrogateescape"))


def fuzz_handshake(random, _):
    dialler = Link(ALICE, NoiseChannel(True, random.randbytes), b"a", BOB.id)
    listener = Link(BOB, NoiseChannel(False, random.randbytes), b"b")
    spoilt = random.randrange(4)
    for turn, (sender, receiver) in enumerate([(dialler, listener), (listener, dialler)] * 2):
        data = sender.take_output()
        list(receiver.receive(mutate_bytes(random, data) if turn == spoilt else data))


def fuzz_node(random, _):
    """A whole core that has asked and is syncing hears a few odd messages from its one peer."""
    io, store = Context(random, reliable=True), MemoryStore()
    io.time = NOW
    core = Core(
        io, ALICE, Settings(), Snapshot.load(store, Settings(), NOW), lambda *_: PlainChannel()
    )

    def run_jobs():
        while io.jobs:
            work, reply, *_ = io.jobs.pop(0)
            reply.succeed(work(store))

    start(core.add_peer(BOB.id, None, None, True))
    start(core.set_interests({"music": 1.0}))
    run_jobs()
    connection = core.accept()
    core.receive(connection, Link(BOB, PlainChannel(), b"b", ALICE.id).take_output())
    asking = core.assess("mallory", ("music",), None, random.choice(MODELS))
    calls = [start(asking), start(core.sync(2, 60))]
    for _ in range(3):
        reports = ((random.choice([signed_mutant(random), vectors.EVALUATION.signed]), (), 1.0),)
        message = random.choice(
            [messages.Answer(1, True, reports), messages.SyncPage(2, 9, False, reports), *SAID]
        )
        body = messages.encode_frame(message)[4:]
        body = mutate_record(random, body) if random.random() < 0.5 else body
        try:
            core.receive(connection, len(body).to_bytes(4) + body)
            run_jobs()
        except Error as error:
            raise AssertionError("an error escaped the core") from error
    io.clock = 1000
    io.run_timers()
    run_jobs()
    assert [(call.is_done, call.error) for call in calls] == [(True, None)] * 2


def fuzz_rating_file(random, folder):
    data = mutate_bytes(random, random.choice(FILES))
    if random.random() < 0.1:
        data = mutate_bytes(random, gzip.compress(data, mtime=0))
    (folder / "ratings").write_bytes(data)
    assert all(0 <= row.score <= 1 for row in read_ratings(folder / "ratings"))


def fuzz_config(random, folder):
    config = b'listen = "127.0.0.1:7411"\nhops = 2\nopen = true\ndecay = 0.9\nmodel = "beta"\n'
    (folder / "config.toml").write_bytes(mutate_bytes(random, config))
    Settings(**Home(folder).read_config())


INVITATION = vectors.statements()["invitation"]["code"]
MODELS = ["ipbs", "ipbs-guarded", "ipbs-guarded", "beta", "dirichlet-sensitive"]
SAID = [
    vectors.QUERY,
    messages.Subscribe(),
    messages.SyncRequest(1, 0, 2),
    messages.Refusal(1, "rate"),
    messages.Pong(1),
    messages.DigestPage(True, True, bytes(8)),
    messages.Interests(vectors.statements()["interests"]["envelope"]),
]
TARGETS = [fuzz_statements, fuzz_text, fuzz_handshake, fuzz_node, fuzz_rating_file, fuzz_config]


def attempt(target, seed, folder):
    try:
        target(Random(seed), folder)
    except Error:
        return "refused"
    except BaseException as crash:
        crash.add_note(f"{target.__name__}, seed {seed}")
        raise
    return "accepted"


@pytest.mark.parametrize("target", TARGETS)
def test_mutated_input_never_crashes(target, tmp_path):
    outcomes = Counter(attempt(target, seed, tmp_path) for seed in range(400))
    assert outcomes["accepted"] > 0  # Or the mutants never get past the door.


if __name__ == "__main__":
    logging.disable()
    end, first = time.monotonic() + float(sys.argv[1]), int([*sys.argv, "1000"][2])
    totals, seed = Counter(), first
    with tempfile.TemporaryDirectory() as scratch, contextlib.suppress(KeyboardInterrupt):
        while time.monotonic() < end:
            totals.update(attempt(target, seed, Path(scratch)) for target in TARGETS)
            seed += 1
    print(f"seeds {first} to {seed - 1}: {dict(totals)}")
