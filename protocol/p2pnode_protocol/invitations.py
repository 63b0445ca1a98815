"""An invitation: a signed, one-time code that makes two nodes each other's peers."""

import base64
from typing import NamedTuple

from .addresses import Endpoint, parse_endpoint
from .checks import check_text
from .codec import is_count, known_fields, pack, unpack
from .errors import InputError, ProtocolError, quote
from .identity import Identity, Purpose, verify

SECRET_BYTES = 16
_PREFIX = "invite1"


class Invitation(NamedTuple):
    inviter: str
    endpoint: Endpoint
    secret: bytes
    expires: int


def sign_invitation(identity: Identity, endpoint: Endpoint, secret: bytes, expires: int) -> str:
    signed = identity.sign(Purpose.INVITATION, pack((str(endpoint), secret, expires)))
    return _PREFIX + base64.b32encode(signed).decode().rstrip("=").lower()


def read_invitation(code: object) -> Invitation:
    # Mail and chat programs break long lines.
    text = "".join(check_text(code, "invitation", 2048).lower().split())
    try:
        if not text.startswith(_PREFIX):
            raise ProtocolError("malformed")
        letters = text.removeprefix(_PREFIX).upper()
        signed = base64.b32decode(letters + "=" * (-len(letters) % 8))
        inviter, body = verify(Purpose.INVITATION, signed)
        endpoint, secret, expires = known_fields(unpack(body), 3)
        if type(secret) is not bytes or len(secret) != SECRET_BYTES or not is_count(expires):
            raise ProtocolError("malformed")
        return Invitation(inviter, parse_endpoint(endpoint), secret, expires)
    except (ProtocolError, ValueError):
        raise InputError(
            f"bad invitation {quote(code)}: it is altered or cut short; "
            "copy the whole code that `p2pnode invite` printed"
        ) from None
