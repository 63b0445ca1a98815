"""A node is its Ed25519 key: ids, and statements signed for one purpose."""

import base64
import hashlib
import re
from enum import Enum
from functools import lru_cache

from nacl.bindings import crypto_sign, crypto_sign_open, crypto_sign_seed_keypair
from nacl.exceptions import BadSignatureError

from .errors import ProtocolError

KEY_BYTES = 32
ID_LETTERS = 56
ENVELOPE_BYTES = KEY_BYTES + 64

_ID_SHAPE = re.compile(r"[a-z2-7]{56}")
_FIELD_PRIME = 2**255 - 19
_ORDER_8_Y = 0x7A03AC9277FDC74EC6CC392CFA53202A0F67100D760B3CBA4FD84D3D706A17C7
_SMALL_ORDER_Y = {0, 1, _FIELD_PRIME - 1, _ORDER_8_Y, _FIELD_PRIME - _ORDER_8_Y}


class Purpose(bytes, Enum):
    """Signed along with the body, so that a signature fits one kind of statement only."""

    DIALLER = b"p2pnode/1 dialler\0"
    LISTENER = b"p2pnode/1 listener\0"
    EVALUATION = b"p2pnode/1 evaluation\0"
    INTERESTS = b"p2pnode/1 interests\0"
    INVITATION = b"p2pnode/1 invitation\0"
    ADDRESSES = b"p2pnode/1 addresses\0"


class Identity:
    def __init__(self, seed: bytes) -> None:
        self._public, self._private = crypto_sign_seed_keypair(seed)
        self.id = id_of(self._public)

    def sign(self, purpose: Purpose, body: bytes) -> bytes:
        """Return public key, signature and body in one envelope."""
        return self._public + crypto_sign(purpose + body, self._private)[:64] + body

    def derive(self, label: str, size: int) -> bytes:
        """A value that lasts as long as the key, and tells nothing of it: keyed BLAKE2b."""
        seed = self._private[:KEY_BYTES]
        return hashlib.blake2b(label.encode(), key=seed, digest_size=size).digest()


def verify(purpose: Purpose, signed: bytes) -> tuple[str, bytes]:
    """Return the author and the body of an envelope whose signature holds."""
    key, signature = signed[:KEY_BYTES], signed[KEY_BYTES:ENVELOPE_BYTES]
    if len(signed) < ENVELOPE_BYTES or _is_weak(key):
        raise ProtocolError("bad-signature", "no usable key")
    author, body = open_envelope(signed)
    try:
        crypto_sign_open(signature + purpose + body, key)
    except BadSignatureError:
        raise ProtocolError("bad-signature") from None
    return author, body


def open_envelope(signed: bytes) -> tuple[str, bytes]:
    """Return the author and the body of an envelope that was verified before."""
    return id_of(signed[:KEY_BYTES]), signed[ENVELOPE_BYTES:]


@lru_cache(maxsize=8192)
def id_of(key: bytes) -> str:
    checksum = hashlib.sha256(b"p2pnode/1 id\0" + key).digest()[:3]
    return base64.b32encode(key + checksum).decode().lower()


def is_node_id(value: object) -> bool:
    return type(value) is str and len(value) == ID_LETTERS and _holds_a_key(value)


@lru_cache(maxsize=8192)
def _holds_a_key(text: str) -> bool:
    if not _ID_SHAPE.fullmatch(text):
        return False
    key = base64.b32decode(text.upper())[:KEY_BYTES]
    return id_of(key) == text and not _is_weak(key)


def _is_weak(key: bytes) -> bool:
    # Under a small-order key one signature fits any message, so it names nobody.
    y = int.from_bytes(key, "little") & (2**255 - 1)
    return y >= _FIELD_PRIME or y in _SMALL_ORDER_Y
