"""The encrypted byte stream under a link: Noise XX in length-prefixed records."""

from collections.abc import Callable
from typing import Protocol

from cryptography.exceptions import InvalidTag
from noise.connection import Keypair, NoiseConnection
from noise.exceptions import NoiseInvalidMessage, NoiseValueError

from .errors import ProtocolError

_SUITE = b"Noise_XX_25519_ChaChaPoly_SHA256"
_PROLOGUE = b"p2pnode"
_HANDSHAKE_SIZES = (32, 96, 64)
RECORD_BYTES = 3072  # As we write them. Noise allows more, but a reader can begin on the first.
_PLAINTEXT_BYTES = RECORD_BYTES - 18  # Less its length and its tag.


class Channel(Protocol):
    binding: bytes | None  # The handshake hash, once there is one.

    def decrypt(self, data: bytes) -> bytes:
        """Take bytes from the network, and return the plaintext that they complete."""

    def encrypt(self, plaintext: bytes) -> bytes:
        """Return bytes for the network: any handshake record that is due, then the plaintext."""


class NoiseChannel:
    def __init__(self, dialler: bool, random_bytes: Callable[[int], bytes]) -> None:
        self.binding: bytes | None = None
        self._inbound = bytearray()
        self._outbound: list[bytes] = []
        self._handshake_records = 0
        noise = self._noise = NoiseConnection.from_name(_SUITE)
        if dialler:
            noise.set_as_initiator()
        else:
            noise.set_as_responder()
        noise.set_prologue(_PROLOGUE)
        # Identity comes from signing the handshake hash, so the static key can be a fresh one.
        noise.set_keypair_from_private_bytes(Keypair.STATIC, random_bytes(32))
        noise.start_handshake()
        # Set here because the library would draw its own, and warns if given one earlier.
        keypairs = noise.noise_protocol.keypair_class
        noise.noise_protocol.handshake_state.e = keypairs.from_private_bytes(random_bytes(32))
        if dialler:
            self._write_handshake()

    def decrypt(self, data: bytes) -> bytes:
        inbound = self._inbound
        inbound += data
        plaintext = []
        while len(inbound) >= 2:
            size = int.from_bytes(inbound[:2])
            if self.binding is None and size != _HANDSHAKE_SIZES[self._handshake_records]:
                raise ProtocolError("bad-handshake", "not a p2pnode handshake")
            if len(inbound) < 2 + size:
                break
            record = bytes(inbound[2 : 2 + size])
            del inbound[: 2 + size]
            if self.binding is None:
                self._read_handshake(record)
                continue
            try:
                plaintext.append(self._noise.decrypt(record))
            except NoiseInvalidMessage:
                raise ProtocolError("bad-record", "it does not decrypt") from None
        return b"".join(plaintext)

    def encrypt(self, plaintext: bytes) -> bytes:
        records, self._outbound = self._outbound, []
        for start in range(0, len(plaintext), _PLAINTEXT_BYTES):
            records.append(self._noise.encrypt(plaintext[start : start + _PLAINTEXT_BYTES]))
        return b"".join([len(record).to_bytes(2) + record for record in records])

    def _read_handshake(self, record: bytes) -> None:
        try:
            self._noise.read_message(record)
            self._handshake_records += 1
            if not self._noise.handshake_finished:
                self._write_handshake()
        except (InvalidTag, NoiseValueError, ValueError):
            raise ProtocolError("bad-handshake", "its keys do not fit") from None
        if self._noise.handshake_finished:
            self.binding = bytes(self._noise.get_handshake_hash())

    def _write_handshake(self) -> None:
        self._outbound.append(bytes(self._noise.write_message()))
        self._handshake_records += 1
