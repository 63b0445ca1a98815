"""Builds `protocol/vectors/`. To add to them: `python -m tests.protocol.make_vectors`."""

import json

from p2pnode_protocol import errands, messages
from p2pnode_protocol.address_records import (
    Directions,
    Relay,
    directions_fields,
    seek_tag,
    sign_addresses,
)
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.channel import NoiseChannel
from p2pnode_protocol.codec import pack
from p2pnode_protocol.digest import digest_page, fingerprint
from p2pnode_protocol.evaluations import sign_evaluation
from p2pnode_protocol.following import Cursors, Entry, write_positions
from p2pnode_protocol.horizons import MARK_SHIFT, pack_marks
from p2pnode_protocol.identity import Identity, Purpose
from p2pnode_protocol.interests import sign_interests
from p2pnode_protocol.invitations import sign_invitation, ticket_of
from p2pnode_protocol.link import Link
from p2pnode_protocol.rating_fields import check_rating, rating_fields
from p2pnode_protocol.routes import Route
from p2pnode_protocol.subjects import canonical_subject
from tests.protocol.test_identity import SMALL_ORDER_KEYS
from tests.protocol.test_subjects import SPELLINGS
from tests.support import NOW, ROOT

FOLDER = ROOT / "protocol" / "vectors"
SEEDS = {"alice": bytes(range(32)), "bob": bytes(range(32, 64))}
ALICE, BOB = map(Identity, SEEDS.values())
RATINGS = [
    check_rating("mallory", 0.25, NOW - 3600),
    check_rating(
        "mallory",
        0.9,
        NOW,
        value=1048576,
        topic="file",
        categories=["music"],
        aspects={"quality": 0.8},
        measures={"duration": 12.5},
    ),
]
EVALUATION = sign_evaluation(BOB, "mallory", RATINGS, NOW)
INTERESTS = {"music": 120.0, "film": 8.0}
QUERY = messages.Query(1, "mallory", ("music",), 2, 2250)
ANSWER = messages.Answer(1, True, ((EVALUATION.signed, (), 1.0),))
ROUTES = (Route((BOB.id,), 1.0, 1.0),)
CAROL = Identity(bytes(range(64, 96)))
SECRET = bytes(range(16))
DIRECTIONS = Directions(
    (Endpoint("192.168.1.2", 7411), Endpoint("2001:db8::2", 7411)),
    (Relay(ALICE.id, (Endpoint("203.0.113.1", 7411),)),),
    BOB.derive("p2pnode/1 token", 16),
)
ADDRESSES = sign_addresses(BOB, EVALUATION.sequence, DIRECTIONS, False)
ERRANDS = [
    errands.Visit(ticket_of(SECRET)),
    errands.Call(BOB.id, DIRECTIONS.token, ticket_of(SECRET)),
    errands.PickUp(9),
    errands.Probe(),
]
ON_REACHING = [
    messages.Addresses(ADDRESSES.signed, False, "203.0.113.11"),
    messages.Seek(seek_tag(BOB.id, ALICE.id, CAROL.id)),
    messages.Found(ADDRESSES.signed),
    messages.Ring(9, CAROL.id, ticket_of(SECRET)),
    messages.DialBack(10),
    messages.Dialled(10, (("192.168.1.2:7411", None), ("[2001:db8::2]:7411", "timeout"))),
    messages.Offer(CAROL.id, "carol"),
    messages.OfferTaken(CAROL.id),
    messages.Carried(b"\0 "),
    messages.Credit(16_384),
    messages.Redeem(SECRET),
]
EXAMPLES = [
    messages.Goodbye("stopping"),
    messages.Ping(7),
    messages.Pong(7),
    messages.Subscribe(),
    messages.Interests(None),
    messages.Interests(sign_interests(BOB, INTERESTS)),
    digest_page([fingerprint("mallory")], first=True, last=True),
    QUERY,
    ANSWER,
    messages.Answer(2, False, ((EVALUATION.signed, (BOB.id,), 0.25),)),
    messages.Refusal(3, "rate"),
    messages.SyncRequest(4, 0, 2),
    messages.SyncPage(4, EVALUATION.sequence, False, ANSWER.reports),
    QUERY._replace(guarded=True),
    messages.Follow(5, 3, False, False, 33_554_432, 400_000, 0, b""),
    messages.FollowPage(
        5,
        1,
        False,
        False,
        ((BOB.id, (0.5, 0.5)),),
        (Entry(BOB.id, ROUTES, Cursors(0, EVALUATION.sequence), (EVALUATION.signed,)),),
    ),
    messages.Follow(6, 3, True, False, 33_554_000, 399_000, 1, None),
    messages.Hurry(6),
    messages.FollowPage(6, 1, False, True, ((BOB.id, None),), (Entry(BOB.id, (), Cursors(), ()),)),
    messages.Follow(
        7, 2, False, True, 1000, 1000, 1, write_positions([(BOB.id, Cursors(3, 4), ROUTES)])
    ),
    messages.Remind(8, b""),
    messages.Reminder(8, None, (EVALUATION.signed,)),
    messages.Clock(int(NOW * 1000), False),
    messages.Cloned(),
    *ON_REACHING,
    QUERY._replace(guarded=True, skips=True),
    messages.Scout(2, 200_000, 1500, 0, (0, 0, 0)),
    messages.Horizon(7, ((1, pack_marks([fingerprint("mallory") >> MARK_SHIFT])), (0, b""))),
]


def identities():
    return {
        "keys": [
            {
                "name": name,
                "seed": seed,
                "public_key": Identity(seed).sign(Purpose.DIALLER, b"")[:32],
                "id": Identity(seed).id,
            }
            for name, seed in SEEDS.items()
        ],
        "refused_public_keys": SMALL_ORDER_KEYS,
    }


def subjects():
    return [
        {"given": text, "subject": canonical_subject(text), "fingerprint": fingerprint(subject)}
        for subject, others in SPELLINGS.items()
        for text in (subject, *others)
    ]


def statements():
    retraction = sign_evaluation(BOB, "mallory", [], NOW, EVALUATION)
    noted = sign_evaluation(BOB, "mallory", [check_rating("mallory", 0, NOW, note="No goods")], NOW)
    invitation = ("127.0.0.1:7411", SECRET, int(NOW))
    others = DIRECTIONS._replace(endpoints=DIRECTIONS.endpoints[1:])
    return {
        "author": "bob",
        "evaluations": [
            {
                "body": [said.subject, said.sequence, list(map(rating_fields, said.ratings))],
                "envelope": said.signed,
            }
            for said in (EVALUATION, retraction, noted)
        ],
        "interests": {"body": [INTERESTS], "envelope": sign_interests(BOB, INTERESTS)},
        "invitation": {
            "body": invitation,
            "code": sign_invitation(
                BOB, Directions((Endpoint("127.0.0.1", 7411),)), *invitation[1:]
            ),
        },
        "invitation_with_a_relay": {
            "body": ["192.168.1.2:7411", *invitation[1:], *directions_fields(others)],
            "code": sign_invitation(BOB, DIRECTIONS, *invitation[1:]),
            "ticket": ticket_of(SECRET),
        },
        "addresses": {
            "body": [ADDRESSES.sequence, *directions_fields(DIRECTIONS), False, False],
            "envelope": ADDRESSES.signed,
        },
        "seek_tag": {
            "ids": [BOB.id, ALICE.id, CAROL.id],
            "tag": seek_tag(BOB.id, ALICE.id, CAROL.id),
        },
        "errands": [
            {"fields": errands.errand_fields(one), "record": pack(errands.errand_fields(one))}
            for one in ERRANDS
        ],
    }


def frames():
    return [
        {"type": type(m).__name__, "fields": m._asdict(), "frame": messages.encode_frame(m)}
        for m in EXAMPLES
    ]


def handshake(conversation=(("dialler", QUERY), ("listener", ANSWER))):
    sides = {
        "dialler": {"name": "alice", "static": b"\1" * 32, "ephemeral": b"\2" * 32},
        "listener": {"name": "bob", "static": b"\3" * 32, "ephemeral": b"\4" * 32},
    }
    links, channels, stream = {}, {}, []
    for role, side in sides.items():
        side["session"] = role[:1].encode() * 8
        keys = [side["ephemeral"], side["static"]]
        channels[role] = NoiseChannel(role == "dialler", lambda _, keys=keys: keys.pop())
        expected = BOB.id if role == "dialler" else ""
        links[role] = Link(Identity(SEEDS[side["name"]]), channels[role], side["session"], expected)

    def carry(sender, holds):
        data = links[sender].take_output()
        received = links["listener" if sender == "dialler" else "dialler"].receive(data)
        plaintext = b"".join(map(messages.encode_frame, received))
        stream.append({"from": sender, "holds": holds, "bytes": data, "plaintext": plaintext})

    carry("dialler", "handshake 1")
    carry("listener", "handshake 2")
    carry("dialler", "handshake 3, Hello")
    links["listener"].welcome()
    carry("listener", "Welcome")
    for sender, message in conversation:
        links[sender].send_frame(messages.encode_frame(message))
        carry(sender, type(message).__name__)
    return {**sides, "handshake_hash": channels["dialler"].binding, "stream": stream}


def build():
    return {
        f"{make.__name__}.json": json.dumps(make(), indent=1, default=bytes.hex) + "\n"
        for make in (identities, subjects, statements, frames, handshake)
    }


if __name__ == "__main__":
    for name, text in build().items():
        (FOLDER / name).write_text(text)
