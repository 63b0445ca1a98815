"""A link: frames over a channel, opened by each side proving who it is."""

import hashlib
from collections.abc import Iterator

from . import limits
from .channel import Channel
from .errands import Errand, errand_fields, read_errand
from .errors import ProtocolError
from .identity import Identity, Purpose, verify
from .messages import Goodbye, Hello, Message, Welcome, decode_message, encode_frame

VERSIONS = (1, 2)


class Link:
    """The dialler speaks first, so a listener shows a stranger nothing, not even its id.

    A listener yields a verified `Hello`, and its owner then calls `welcome` or hangs up.
    A dialler, which is given the `peer_id` that it expects, yields a verified `Welcome`.
    """

    __slots__ = (
        "_channel",
        "_frames",
        "_greeted",
        "_identity",
        "_partial",
        "_secret",
        "_session",
        "_versions",
        "dialler",
        "errand",
        "frame_bytes",
        "is_open",
        "peer_id",
        "peer_session",
        "version",
    )

    def __init__(
        self,
        identity: Identity,
        channel: Channel,
        session: bytes,
        peer_id: str = "",
        secret: bytes | None = None,
        versions: tuple[int, ...] = (),
        errand: Errand | None = None,
    ) -> None:
        self.errand = errand  # The dialler's.
        self._versions = versions or VERSIONS
        self.dialler = bool(peer_id)
        self.peer_id = peer_id
        self.peer_session = b""
        self.version = 0
        self.frame_bytes = 0  # Of the last message that came.
        self.is_open = False
        self._identity = identity
        self._channel = channel
        self._session = session
        self._secret = secret
        self._greeted = False
        self._frames = bytearray()
        self._partial = bytearray()
        self._greet()

    def send_frame(self, frame: bytes) -> None:
        if self._channel.binding is not None:
            self._frames += frame

    def take_output(self) -> bytes:
        plaintext = bytes(self._frames)
        self._frames.clear()
        return self._channel.encrypt(plaintext)

    def welcome(self) -> None:
        proof = self._identity.sign(Purpose.LISTENER, self._binding())
        self.send_frame(encode_frame(Welcome(self.version, proof, self._session)))
        self.is_open = True

    def receive(self, data: bytes) -> Iterator[Message | None]:
        """Yield each whole message, or None for one of an unknown type."""
        buffer = self._partial
        buffer += self._channel.decrypt(data)
        if not self.is_open:
            self._greet()
        while len(buffer) >= 4:
            end = 4 + int.from_bytes(buffer[:4])
            if end - 4 > (limits.MESSAGE_BYTES if self.is_open else limits.HELLO_BYTES):
                raise ProtocolError("too-large", f"a frame of {end - 4} bytes")
            if len(buffer) < end:
                return
            message = decode_message(buffer[4:end])
            del buffer[:end]
            self.frame_bytes = end
            if not self.is_open:
                self._authenticate(message)
            yield message

    def _greet(self) -> None:
        if self.dialler and not self._greeted and self._channel.binding is not None:
            self._greeted = True
            proof = self._identity.sign(Purpose.DIALLER, self._binding())
            target = self._target(self.peer_id)
            errand = None if self.errand is None else errand_fields(self.errand)
            hello = Hello(self._versions, proof, self._session, target, self._secret, errand)
            self.send_frame(encode_frame(hello))

    def _authenticate(self, message: Message | None) -> None:
        if isinstance(message, Welcome) and self.dialler:
            if self._signer(Purpose.LISTENER, message.proof) != self.peer_id:
                raise ProtocolError("wrong-key")
            is_misread = self.errand is not None and message.version == 1  # It has no errands.
            if is_misread or message.version not in self._versions:
                raise ProtocolError("no-common-version")
            self.version, self.peer_session = message.version, message.session
            self.is_open = True
        elif isinstance(message, Hello) and not self.peer_id:
            signer = self._signer(Purpose.DIALLER, message.proof)
            if message.target != self._target(self._identity.id):
                raise ProtocolError("wrong-key")
            self.version = max(set(self._versions).intersection(message.versions), default=0)
            if not self.version:
                raise ProtocolError("no-common-version")
            self.errand = None if message.errand is None else read_errand(message.errand)
            self.peer_id, self.peer_session = signer, message.session
        elif message is not None and not isinstance(message, Goodbye):
            raise ProtocolError("out-of-turn", f"{type(message).__name__} before the link is open")

    def _signer(self, purpose: Purpose, proof: bytes) -> str:
        signer, body = verify(purpose, proof)
        if body != self._binding():
            raise ProtocolError("bad-signature", "a proof made for another connection")
        return signer

    def _target(self, node_id: str) -> bytes:
        return hashlib.sha256(self._binding() + node_id.encode()).digest()

    def _binding(self) -> bytes:
        assert self._channel.binding is not None  # No frame arrives before the handshake ends.
        return self._channel.binding
