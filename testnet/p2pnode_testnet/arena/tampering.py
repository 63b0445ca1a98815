"""An attacker runs the production node, and changes its messages on their way out."""

from collections.abc import Callable

from p2pnode_protocol.messages import Message, decode_message, encode_frame

from ..networks.virtual_host import PlainChannel


class TamperingChannel(PlainChannel):
    """`rewrite` returns the message to send in place of the one given, or None for none."""

    def __init__(self, rewrite: Callable[[Message], Message | None]) -> None:
        self._rewrite = rewrite

    def encrypt(self, data: bytes) -> bytes:
        frames, start = [], 0
        while start < len(data):  # A link hands over whole frames only.
            end = start + 4 + int.from_bytes(data[start : start + 4])
            message = decode_message(data[start + 4 : end])
            if message is not None and (sent := self._rewrite(message)) is not None:
                frames.append(data[start:end] if sent is message else encode_frame(sent))
            start = end
        return b"".join(frames)
