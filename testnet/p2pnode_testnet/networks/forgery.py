"""A fault for checking the checks: a node that alters the evaluations which it passes on."""

from dataclasses import replace

from p2pnode_protocol.channel import Channel
from p2pnode_protocol.codec import pack
from p2pnode_protocol.evaluations import read_evaluation
from p2pnode_protocol.identity import ENVELOPE_BYTES
from p2pnode_protocol.messages import Answer, decode_message, encode_frame
from p2pnode_protocol.rating_fields import rating_fields


class ForgingChannel:
    """Turns every score round, and leaves the author's key and signature in place."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self.binding = channel.binding

    def decrypt(self, data: bytes) -> bytes:
        plaintext = self._channel.decrypt(data)
        self.binding = self._channel.binding
        return plaintext

    def encrypt(self, plaintext: bytes) -> bytes:
        frames = []
        while plaintext:
            end = 4 + int.from_bytes(plaintext[:4])
            frame, plaintext = plaintext[:end], plaintext[end:]
            if isinstance(answer := decode_message(frame[4:]), Answer):
                reports = tuple((_forge(signed), *rest) for signed, *rest in answer.reports)
                frame = encode_frame(answer._replace(reports=reports))
            frames.append(frame)
        return self._channel.encrypt(b"".join(frames))


def _forge(signed: bytes) -> bytes:
    said = read_evaluation(signed, verified=True)
    ratings = [rating_fields(replace(rating, score=1 - rating.score)) for rating in said.ratings]
    return signed[:ENVELOPE_BYTES] + pack((said.subject, said.sequence, ratings))
