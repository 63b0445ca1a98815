import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from p2pnode_protocol.address_records import Directions
from p2pnode_protocol.addresses import Endpoint, format_address, parse_address, parse_endpoint
from p2pnode_protocol.errors import InputError, ProtocolError
from p2pnode_protocol.identity import Identity, Purpose, id_of, is_node_id, verify
from p2pnode_protocol.invitations import read_invitation, sign_invitation
from tests.support import identity

ALICE = identity("alice")
SMALL_ORDER_KEYS = [
    "01" + "00" * 31,
    "00" * 32,
    "00" * 31 + "80",
    "ec" + "ff" * 30 + "7f",
    "ee" + "ff" * 30 + "7f",
    "26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc05",
    "26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc85",
    "c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac037a",
    "c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac03fa",
]


def test_the_key_is_that_of_rfc_8032():
    seed = "9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60"
    public = "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a"
    assert Identity(bytes.fromhex(seed)).id == id_of(bytes.fromhex(public))


def test_any_one_wrong_letter_spoils_an_id():
    assert is_node_id(ALICE.id)
    for place, letter in enumerate(ALICE.id):
        wrong = ALICE.id[:place] + ("a" if letter != "a" else "b") + ALICE.id[place + 1 :]
        assert not is_node_id(wrong)


def test_a_signature_fits_one_purpose_and_one_body():
    signed = ALICE.sign(Purpose.INTERESTS, b"body")
    assert verify(Purpose.INTERESTS, signed) == (ALICE.id, b"body")
    with pytest.raises(ProtocolError):
        verify(Purpose.EVALUATION, signed)
    for place in range(len(signed)):
        altered = signed[:place] + bytes([signed[place] ^ 1]) + signed[place + 1 :]
        with pytest.raises(ProtocolError):
            verify(Purpose.INTERESTS, altered)


@pytest.mark.parametrize("key", SMALL_ORDER_KEYS)
def test_small_order_keys_are_no_ids(key):
    assert not is_node_id(id_of(bytes.fromhex(key)))


def test_the_signature_that_fits_any_message_is_refused():
    neutral = bytes.fromhex(SMALL_ORDER_KEYS[0])
    signature = neutral + bytes(32)
    Ed25519PublicKey.from_public_bytes(neutral).verify(signature, Purpose.EVALUATION + b"anything")
    with pytest.raises(ProtocolError):
        verify(Purpose.EVALUATION, neutral + signature + b"anything")


@pytest.mark.parametrize("host", ["127.0.0.1", "::1", "node.example"])
def test_an_address_reads_back(host):
    endpoint = Endpoint(host, 7411)
    assert parse_address(f" {format_address(ALICE.id, endpoint)}\n") == (ALICE.id, endpoint)
    assert parse_address(ALICE.id.upper()) == (ALICE.id, None)


@pytest.mark.parametrize(
    "text",
    [
        "host",
        "host:",
        ":80",
        "host:0",
        "host:65536",
        "::1:80",
        "[x]:80",
        "1.2.3:80",
        "a b:1",
        "[::1%a..b]:1",
    ],
)
def test_a_bad_endpoint_is_named(text):
    with pytest.raises(InputError, match="HOST:PORT") as raised:
        parse_endpoint(text)
    assert text in str(raised.value)


def test_an_invitation_survives_mail_but_not_alteration():
    code = sign_invitation(ALICE, Directions((Endpoint("127.0.0.1", 7411),)), bytes(16), 99)
    wrapped = f"{code[:70].upper()}\r\n  {code[70:]}\n"
    assert read_invitation(wrapped) == (ALICE.id, Directions((("127.0.0.1", 7411),)), bytes(16), 99)
    for bad in (code[:-9], code[:180] + code[181] + code[180] + code[182:], "hello", "invite1é"):
        with pytest.raises(InputError, match="bad invitation"):
            read_invitation(bad)
