import contextlib
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from p2pnode_protocol import limits, link
from p2pnode_protocol.channel import NoiseChannel
from p2pnode_protocol.codec import pack
from p2pnode_protocol.errors import ProtocolError
from p2pnode_protocol.identity import Purpose
from p2pnode_protocol.link import Link
from p2pnode_protocol.messages import (
    Answer,
    Hello,
    Ping,
    Query,
    Welcome,
    decode_message,
    encode_frame,
)
from tests.support import identity

ALICE, BOB, EVE = map(identity, ["alice", "bob", "eve"])


def carry(sender, receiver, piece=1 << 30):
    data = sender.take_output()
    pieces = [data[start : start + piece] for start in range(0, len(data), piece)]
    return [message for part in pieces for message in receiver.receive(part)]


def shake_hands(listener_is=BOB, piece=1 << 30):
    """Stops where the dialler's third record and its Hello are ready."""
    dialler = Link(ALICE, NoiseChannel(True, os.urandom), b"a", BOB.id)
    listener = Link(listener_is, NoiseChannel(False, os.urandom), b"b")
    assert carry(dialler, listener, piece) == carry(listener, dialler, piece) == []
    return dialler, listener


def open_link(piece=1 << 30):
    dialler, listener = shake_hands(piece=piece)
    assert [type(message) for message in carry(dialler, listener, piece)] == [Hello]
    listener.welcome()
    assert [type(message) for message in carry(listener, dialler, piece)] == [Welcome]
    return dialler, listener


def frame(*fields):
    return len(pack(fields)).to_bytes(4) + pack(fields)


@pytest.mark.parametrize("piece", [1, 7, 1 << 30])
def test_both_sides_learn_who_they_talk_to_and_nobody_else_learns_what(piece):
    dialler, listener = open_link(piece)
    assert (dialler.peer_id, listener.peer_id, listener.version) == (BOB.id, ALICE.id, 2)
    messages = [Query(1, "mallory", ("music",), 2, 1000), Ping(2)]
    for message in messages:
        dialler.send_frame(encode_frame(message))
    assert carry(dialler, listener, piece) == messages
    dialler.send_frame(encode_frame(messages[0]))
    assert b"mallory" not in dialler.take_output()


def test_a_message_may_span_noise_records_up_to_the_limit():
    dialler, listener = open_link()
    largest = frame(3, 1, bytes(limits.MESSAGE_BYTES - 8))
    assert len(largest) == 4 + limits.MESSAGE_BYTES
    dialler.send_frame(largest)
    assert carry(dialler, listener, 50_000) == [Ping(1)]
    dialler.send_frame((limits.MESSAGE_BYTES + 1).to_bytes(4))
    with pytest.raises(ProtocolError, match="too-large"):
        carry(dialler, listener)


def test_a_listener_with_another_key_knows_that_it_was_not_meant():
    with pytest.raises(ProtocolError, match="wrong-key"):
        carry(*shake_hands(listener_is=EVE))


def test_the_dialler_checks_the_key_itself():
    dialler, listener = shake_hands(listener_is=EVE)
    with contextlib.suppress(ProtocolError):
        carry(dialler, listener)
    listener.version = 1
    listener.welcome()
    with pytest.raises(ProtocolError, match="wrong-key"):
        carry(listener, dialler)


@pytest.mark.parametrize("trick", ["relayed", "reflected"])
def test_a_proof_holds_for_one_connection_and_one_role(trick):
    dialler, listener = shake_hands()
    (hello,) = carry(dialler, listener)
    proof = BOB.sign(Purpose.LISTENER, bytes(32)) if trick == "relayed" else hello.proof
    listener.send_frame(encode_frame(Welcome(1, proof, b"b")))
    with pytest.raises(ProtocolError, match="bad-signature"):
        carry(listener, dialler)


@pytest.mark.parametrize(("offered", "agreed"), [((1, 2, 9), 2), ((1,), 1), ((3,), None)])
def test_the_highest_common_version_is_agreed(monkeypatch, offered, agreed):
    with monkeypatch.context() as patch:
        patch.setattr(link, "VERSIONS", offered)
        dialler, listener = shake_hands()
    listener._versions = link.VERSIONS
    with contextlib.nullcontext() if agreed else pytest.raises(ProtocolError, match="version"):
        carry(dialler, listener)
    assert listener.version == (agreed or 0)


def test_nothing_is_taken_before_the_welcome():
    dialler, listener = shake_hands()
    dialler.send_frame(encode_frame(Query(1, "x", (), 0, 1)))
    with pytest.raises(ProtocolError, match="out-of-turn"):
        carry(dialler, listener)


def test_an_altered_or_replayed_record_ends_the_link():
    for damage in (lambda record: record[:-1] + bytes([record[-1] ^ 1]), lambda record: record * 2):
        dialler, listener = open_link()
        dialler.send_frame(encode_frame(Ping(1)))
        with pytest.raises(ProtocolError, match="bad-record"):
            list(listener.receive(damage(dialler.take_output())))


@pytest.mark.parametrize("data", [b"GET / HTTP/1.1\r\n", b"\0\x20" + bytes(32), b"\0\0"])
def test_what_is_no_handshake_is_refused_at_once(data):
    with pytest.raises(ProtocolError, match="bad-handshake"):
        list(Link(BOB, NoiseChannel(False, os.urandom), b"b").receive(data))


def test_unknown_types_and_fields_are_skipped():
    assert decode_message(pack((99, "later", {"a": 2}))) is None
    assert decode_message(pack((9, 1, True, (), "later"))) == Answer(1, True, ())


def test_nesting_and_containers_are_bounded():
    def nested(depth):
        return [nested(depth - 1)] if depth else 0

    assert decode_message(pack((3, 1, nested(limits.NESTING - 1)))) == Ping(1)
    assert decode_message(pack((3, 1, [0] * limits.CONTAINER_ITEMS))) == Ping(1)
    full = [[0] * 1023] * 15 + [[0] * 1020]
    assert decode_message(pack((3, 1, full))) == Ping(1)
    too_much = [[*full, [0]], {(1,): 2}, nested(limits.NESTING), [0] * (limits.CONTAINER_ITEMS + 1)]
    for body in [*(pack((3, 1, extra)) for extra in too_much), b"\x91" * 100_000 + b"\0"]:
        with pytest.raises(ProtocolError, match="malformed"):
            decode_message(body)


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-9, 2**63) | st.floats() | st.text() | st.binary(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=6,
)


@given(st.binary() | st.builds(lambda t, v: pack((t, *v)), st.integers(0, 11), st.lists(VALUES)))
def test_any_bytes_give_a_message_that_reads_back_or_a_protocol_error(body):
    try:
        message = decode_message(body)
    except ProtocolError as error:
        assert error.reason == "malformed"
    else:
        assert message is None or type(decode_message(encode_frame(message)[4:])) is type(message)
