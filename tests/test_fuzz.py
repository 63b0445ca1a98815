"""Mutated input gives a result or an error of ours, never a crash.

Seeded and quick as a test. For a long run: `python -m tests.test_fuzz SECONDS [SEED]`.
"""

import contextlib
import gzip
import logging
import math
import struct
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from random import Random

import msgpack
import pytest

from p2pnode.core.work import start
from p2pnode.files import read_ratings
from p2pnode.runtime.home import Home
from p2pnode.settings import Settings
from p2pnode.store.memory import MemoryStore
from p2pnode.store.sqlite import SqliteStore
from p2pnode_protocol import messages
from p2pnode_protocol.addresses import parse_address
from p2pnode_protocol.channel import NoiseChannel
from p2pnode_protocol.errors import Error
from p2pnode_protocol.evaluations import read_evaluation
from p2pnode_protocol.following import Cursors, Entry, write_positions
from p2pnode_protocol.identity import Purpose
from p2pnode_protocol.interests import read_interests
from p2pnode_protocol.invitations import read_invitation
from p2pnode_protocol.link import Link
from p2pnode_protocol.routes import OWN_WORD, Route
from p2pnode_protocol.subjects import canonical_subject, is_local_address
from tests.node.core.whole_core import WholeCore, body_of
from tests.protocol import make_vectors as vectors
from tests.protocol.test_subjects import SPELLINGS
from tests.support import NOW, VECTORS, evaluation, identity

ALICE, BOB = vectors.ALICE, vectors.BOB
FRIEND, RELAY, FAR = map(identity, ["friend", "relay", "far"])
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
    return msgpack.packb(mutate_value(random, msgpack.unpackb(data, strict_map_key=False)))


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


@contextlib.contextmanager
def either_store(random, folder):
    """SQLite is the slower, but only it minds how large a number is."""
    if random.random() < 0.9:
        yield MemoryStore()
        return
    with (
        tempfile.TemporaryDirectory(dir=folder) as home,
        contextlib.closing(SqliteStore(Path(home) / "node.db")) as store,
        store.transaction(durable=False),
    ):
        yield store


def mutate_message(random, message):
    """Mostly within one field, and a field that is more than a number or a flag by preference."""
    if random.random() < 0.25:
        return mutate_record(random, body_of(message))
    weights = [6 if isinstance(value, tuple | bytes) else 1 for value in message]
    (name,) = random.choices(message._fields, weights)
    value = getattr(message, name)
    if isinstance(value, bytes) and value:
        at = random.randrange(len(value))
        same_length = value[:at] + random.randbytes(1) + value[at + 1 :]
        value = random.choice([same_length, same_length, mutate_bytes(random, value)])
    elif isinstance(value, bool):
        value = not value
    elif isinstance(value, int):
        value = random.choice([0, 1, 4, 5, 400, 2**63 - 1, 2**63, -1])
    else:
        value = mutate_value(random, value)
    code = msgpack.unpackb(body_of(message), strict_map_key=False)[0]
    return msgpack.packb((code, *message._replace(**{name: value})))


def fuzz_node(random, _):
    """A whole core that has asked and is syncing hears a few odd messages from its one peer."""
    alice = WholeCore(ALICE, random, MemoryStore())
    core = alice.core
    alice.call(core.add_peer(BOB.id, None, None, True))
    alice.call(core.set_interests({"music": 1.0}))
    alice.link(BOB, random.choice([1, 2]))
    asking = core.assess("mallory", (), ("music",), None, random.choice(MODELS))
    calls = [start(asking), start(core.sync(2, 60))]
    for _ in range(3):
        alice.deliver()
        reports = ((random.choice([signed_mutant(random), vectors.EVALUATION.signed]), (), 1.0),)
        answer = messages.Answer(alice.last_number(BOB, messages.Query), True, reports)
        page = messages.SyncPage(alice.last_number(BOB, *PULLS), 9, False, reports)
        body = body_of(random.choice([answer, page, answer, page, *SAID]))
        alice.hear(BOB, mutate_record(random, body) if random.random() < 0.5 else body)
    alice.run_out(calls)


def fuzz_follower(random, folder):
    """A core that follows Bob, and may have been restored, gets odd pages and reminders from him.

    A friend follows it in turn. Returns the kinds of mutated message that it took something from.
    """
    version, is_restored, reached = random.choice([1, 2, 2]), random.random() < 0.5, set()

    def taken():
        return store.sources(), store.held(), store.forgotten("lost"), store.epoch()

    with either_store(random, folder) as store:
        alice = WholeCore(ALICE, random, store)
        for who in (BOB, FRIEND):
            alice.call(alice.core.add_peer(who.id, None, None, True))
        if is_restored:
            store.put_epoch(0)
            alice = WholeCore(ALICE, random, store)
        alice.link(FRIEND, 2)
        alice.hear(FRIEND, body_of(FOLLOW._replace(positions=b"")))
        alice.link(BOB, version)
        calls = [start(alice.core.sync(3, 60))]
        for _ in range(4):
            alice.keep_linked(BOB, version)
            pull, remind = alice.last_number(BOB, *PULLS), alice.last_number(BOB, messages.Remind)
            odd = Entry(BOB.id, (OWN_WORD,), Cursors(7, 7), (signed_mutant(random),))
            part = random.choice(["routes", "cursors"])  # Too deep for chance to find them often.
            bent = random.choice(ENTRIES)
            bent = bent._replace(**{part: mutate_value(random, getattr(bent, part))})
            page = PAGE._replace(number=pull, entries=(*PAGE.entries, odd, bent))
            reminder = REMINDER._replace(number=random.choice([0, remind, remind]))
            gone = PAGE._replace(number=pull, links=((RELAY.id, None),), entries=(WITHDRAWN,))
            message = random.choice([page, page, gone, reminder, SYNC_PAGE._replace(number=pull)])
            body = mutate_message(random, message) if random.random() < 0.8 else body_of(message)
            before = taken()
            alice.hear(BOB, body)
            if body != body_of(message) and taken() != before:
                reached.add((version, type(message).__name__))
            alice.hear(FRIEND, body_of(FOLLOW._replace(positions=b"")))
            alice.hear(FRIEND, body_of(messages.SyncRequest(1, 0, 4)))
        alice.run_out(calls)
        for said in store.held():
            assert is_signed(said) and store.sources(author=said.author)
        restarted = WholeCore(ALICE, random, store)
        now, later = (one.call(one.core.recall(SUBJECTS, None)) for one in (alice, restarted))
        assert now == later
    return reached


def is_signed(said):
    with contextlib.suppress(Error):
        return read_evaluation(said.signed).author == said.author
    return False


def fuzz_server(random, folder):
    """A core that holds its own word and a friend's gets odd requests for them from Bob.

    Returns the kinds of mutated message that it served.
    """
    version, reached = random.choice([1, 2]), set()
    with either_store(random, folder) as store:
        alice = WholeCore(ALICE, random, store)
        for who in (BOB, FRIEND):
            alice.call(alice.core.add_peer(who.id, None, None, True))
        alice.call(alice.core.record("mallory", 0.0, None))
        alice.call(alice.core.record("a secret", 0.0, None, private=True))
        alice.call(alice.core.record("ip:10.0.0.1", 0.0, None))
        alice.link(FRIEND, 2)
        alice.hear(FRIEND, body_of(FRIENDS_PAGE._replace(number=alice.last_number(FRIEND, *PULLS))))
        for _ in range(4):
            alice.keep_linked(BOB, version)
            after = struct.pack(">Bq", random.randrange(3), random.choice([0, -1, 2**63 - 1]))
            remind, hurry = messages.Remind(2, after), messages.Hurry(FOLLOW.number)
            message = random.choice([FOLLOW, NEXT, hurry, remind, messages.SyncRequest(3, 0, 3)])
            # These two mean something only after a first page, and `Hurry` while a request waits.
            for earlier in {NEXT: [FOLLOW], hurry: [FOLLOW, NEXT]}.get(message, ()):
                alice.hear(BOB, body_of(earlier))
            body = mutate_message(random, message)
            if random.random() < 0.2:  # A field that only a later version knows.
                body = msgpack.packb([*msgpack.unpackb(body_of(message)), mutate_value(random, 0)])
            replies = alice.hear(BOB, body)
            if body != body_of(message) and any(isinstance(one, SERVED) for one in replies):
                reached.add((version, type(message).__name__))
            sent = b"".join(map(body_of, replies))
            assert b"a secret" not in sent and b"10.0.0.1" not in sent
        alice.call(alice.core.record("news", 0.0, None))
        alice.run_out([])
        # Whatever Bob has asked for, the friend is still served.
        replies = alice.hear(FRIEND, body_of(FOLLOW._replace(positions=b"")))
        (page,) = [one for one in replies if not isinstance(one, messages.Seek)]
        served = [read_evaluation(one).subject for entry in page.entries for one in entry[3]]
        assert served == ["mallory", "news"]
    return reached


def fuzz_scouting(random, _):
    """A core between Bob and a friend gets odd horizons, digests and scouts from Bob.

    Returns the kinds of mutated message that made it send a horizon.
    """
    alice, reached = WholeCore(ALICE, random, MemoryStore()), set()
    for who in (BOB, FRIEND):
        alice.call(alice.core.add_peer(who.id, None, None, True))
        alice.link(who, 2)
        alice.say(who, DIGEST, HORIZON._replace(levels=((0, b""), (0, b""))))
    alice.say(FRIEND, SCOUT)
    for _ in range(4):
        alice.keep_linked(BOB, 2)
        message = random.choice([SCOUT, HORIZON, HORIZON, DIGEST._replace(first=False)])
        before = [len(inbox) for inbox in alice.inboxes.values()]
        body = mutate_message(random, message)
        alice.hear(BOB, body)
        for inbox, seen in zip(alice.inboxes.values(), before, strict=True):
            if body != body_of(message) and messages.Horizon in map(type, inbox[seen:]):
                reached.add((2, type(message).__name__))
    asking = alice.core.assess("mallory", (), (), None, None, None, None, True, False)
    alice.run_out([start(asking)])
    return reached


def entry_of(author, *path):
    routes = (Route(tuple(one.id for one in path), 0.5, 0.25),) if path else (OWN_WORD,)
    signed = evaluation(author, "mallory", 0.0).signed, evaluation(author, "shop", 1.0).signed
    return Entry(author.id, routes, Cursors(5, 6), signed)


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
    messages.Clock(int(NOW * 1000), True),
    messages.Cloned(),
    *vectors.ON_REACHING,
    messages.DigestPage(True, True, bytes(8)),
    messages.Interests(vectors.statements()["interests"]["envelope"]),
]
SUBJECTS = ["mallory", "shop"]
PULLS = messages.Follow, messages.SyncRequest
SERVED = messages.FollowPage, messages.Reminder, messages.SyncPage
ENTRIES = entry_of(BOB), entry_of(RELAY, RELAY), entry_of(FAR, RELAY, FAR)
WITHDRAWN = Entry(FAR.id, (), Cursors(), ())
PAGE = messages.FollowPage(0, 1, False, False, ((RELAY.id, (0.5, 0.5)),), ENTRIES)
FRIENDS_PAGE = PAGE._replace(
    links=((RELAY.id, (0.5, 0.5)), (BOB.id, (0.5, 0.5))),
    entries=(entry_of(FRIEND), entry_of(BOB, BOB), *ENTRIES[1:]),
)
SYNC_PAGE = messages.SyncPage(
    0, 9, False, tuple((one.evaluations[0], one.routes[0].path, 0.5) for one in ENTRIES)
)
REMINDER = messages.Reminder(
    0, b"more", tuple(evaluation(ALICE, name, 0.0).signed for name in ("lost", "shop"))
)
POSITIONS = write_positions((one.id, Cursors(1, 1), (OWN_WORD,)) for one in (ALICE, FRIEND, FAR))
FOLLOW = messages.Follow(1, 4, False, False, 10**6, 10**6, 1, POSITIONS)
NEXT = FOLLOW._replace(waits=True, positions=None)
SCOUT = messages.Scout(3, 160_000, 0, 0, (0, 0, 0))
HORIZON = messages.Horizon(1, ((2, bytes(range(6))), (1, b"\1\2\3")))
DIGEST = messages.DigestPage(True, True, bytes(range(8)))
TARGETS = [fuzz_statements, fuzz_text, fuzz_handshake, fuzz_node, fuzz_rating_file, fuzz_config]
# Each with what must get through to its handler, on a link of which version.
REQUESTS = ["Follow", "Hurry", "Remind", "SyncRequest"]
FOLLOWING = {
    fuzz_follower: {(1, "SyncPage"), (2, "FollowPage"), (2, "Reminder")},
    fuzz_server: {(version, kind) for version in (1, 2) for kind in REQUESTS},
    fuzz_scouting: {(2, "Scout"), (2, "Horizon"), (2, "DigestPage")},
}


def attempt(target, seed, folder, reached=None):
    try:
        found = target(Random(seed), folder)
    except Error:
        assert target not in FOLLOWING, f"{target.__name__}, seed {seed}"
        return "refused"
    except BaseException as crash:
        crash.add_note(f"{target.__name__}, seed {seed}")
        raise
    if reached is not None:
        reached |= found
    return "accepted"


@pytest.mark.parametrize("target", TARGETS)
def test_mutated_input_never_crashes(target, tmp_path):
    outcomes = Counter(attempt(target, seed, tmp_path) for seed in range(400))
    assert outcomes["accepted"] > 0  # Or the mutants never get past the door.


@pytest.mark.parametrize("target", FOLLOWING)
def test_mutated_following_and_reminding_reach_their_handlers_and_do_no_harm(target, tmp_path):
    reached = set()
    for seed in range(150):
        attempt(target, seed, tmp_path, reached)
    assert reached >= FOLLOWING[target]


if __name__ == "__main__":
    logging.disable()
    end, first = time.monotonic() + float(sys.argv[1]), int([*sys.argv, "1000"][2])
    totals, seed = Counter(), first
    with tempfile.TemporaryDirectory() as scratch, contextlib.suppress(KeyboardInterrupt):
        while time.monotonic() < end:
            totals.update(attempt(target, seed, Path(scratch)) for target in (*TARGETS, *FOLLOWING))
            seed += 1
    print(f"seeds {first} to {seed - 1}: {dict(totals)}")
