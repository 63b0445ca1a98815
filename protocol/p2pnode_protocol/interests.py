"""An interest vector: how much of each category a node cares for, signed by that node."""

from collections.abc import Mapping

from . import limits
from .checks import check_amounts
from .codec import known_fields, pack, unpack
from .errors import InputError, ProtocolError
from .field_kinds import read_amounts
from .identity import Identity, Purpose, verify


def check_interests(value: object) -> dict[str, float]:
    interests = check_amounts(value, "interest")
    if len(interests) > limits.INTEREST_CATEGORIES:
        raise InputError(
            f"{len(interests)} interests are too many: give at most {limits.INTEREST_CATEGORIES}"
        )
    return interests


def sign_interests(identity: Identity, interests: Mapping[str, float]) -> bytes:
    return identity.sign(Purpose.INTERESTS, pack((dict(interests),)))


def read_interests(signed: bytes, sender: str) -> dict[str, float]:
    if len(signed) > limits.INTERESTS_BYTES:
        raise ProtocolError("too-large", "an interest vector")
    author, body = verify(Purpose.INTERESTS, signed)
    if author != sender:
        raise ProtocolError("wrong-author", "somebody else's interests")
    interests = read_amounts(known_fields(unpack(body), 1)[0])
    if len(interests) > limits.INTEREST_CATEGORIES:
        raise ProtocolError("too-large", "an interest vector")
    return dict(interests)
