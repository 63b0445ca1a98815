"""A dishonest node runs the production logic, and changes its messages on their way out."""

from collections.abc import Callable
from dataclasses import replace

from p2pnode_protocol.channel import Channel
from p2pnode_protocol.codec import pack
from p2pnode_protocol.evaluations import read_evaluation
from p2pnode_protocol.identity import ENVELOPE_BYTES
from p2pnode_protocol.messages import Answer, FollowPage, Message, decode_message, encode_frame
from p2pnode_protocol.rating_fields import rating_fields


class TamperingChannel:
    """`rewrite` returns the message to send in place of the one given, or None for none."""

    def __init__(self, channel: Channel, rewrite: Callable[[Message], Message | None]) -> None:
        self._channel = channel
        self._rewrite = rewrite
        self.binding = channel.binding

    def decrypt(self, data: bytes) -> bytes:
        plaintext = self._channel.decrypt(data)
        self.binding = self._channel.binding
        return plaintext

    def encrypt(self, plaintext: bytes) -> bytes:
        frames, start = [], 0
        while start < len(plaintext):  # A link hands over whole frames only.
            end = start + 4 + int.from_bytes(plaintext[start : start + 4])
            message = decode_message(plaintext[start + 4 : end])
            if message is not None and (sent := self._rewrite(message)) is not None:
                frames.append(plaintext[start:end] if sent is message else encode_frame(sent))
            start = end
        return self._channel.encrypt(b"".join(frames))


def forge(message: Message) -> Message:
    """Turn every score in an answer round, and leave the author's key and signature in place."""
    if isinstance(message, FollowPage):  # Beside the true ones, or its cursors would pass those.
        entries = [(*entry[:3], [*map(_turned, entry[3]), *entry[3]]) for entry in message.entries]
        return message._replace(entries=tuple(entries))
    if not isinstance(message, Answer):
        return message
    reports = tuple((_turned(signed), *rest) for signed, *rest in message.reports)
    return message._replace(reports=reports)


def _turned(signed: bytes) -> bytes:
    said = read_evaluation(signed, verified=True)
    ratings = [rating_fields(replace(rating, score=1 - rating.score)) for rating in said.ratings]
    return signed[:ENVELOPE_BYTES] + pack((said.subject, said.sequence, ratings))
