"""An invitation: a signed, one-time code that makes two nodes each other's peers."""

import base64
import hashlib
from typing import NamedTuple

from . import limits
from .address_records import Directions, directions_fields, read_directions
from .addresses import SCHEME, Endpoint, parse_endpoint
from .checks import check_text
from .codec import is_count, known_fields, pack, unpack
from .errors import InputError, ProtocolError, quote
from .identity import Identity, Purpose, verify

SECRET_BYTES = 16
_PREFIX = "invite1"


# Stands first where there is no endpoint, so that version 1 fails with these words in its message.
_NO_ENDPOINT = Endpoint("needs-a-newer-p2pnode.invalid", 1)


class Invitation(NamedTuple):
    inviter: str
    directions: Directions
    secret: bytes
    expires: int

    @property
    def is_plain(self) -> bool:
        """Whether it names one endpoint alone, as those of version 1 do."""
        return _is_plain(self.directions)


def ticket_of(secret: bytes) -> bytes:
    """Shows that one holds an invitation, and cannot redeem it. An inviter stores only this."""
    return hashlib.sha256(secret).digest()


def sign_invitation(identity: Identity, directions: Directions, secret: bytes, expires: int) -> str:
    first, *others = directions.endpoints or [_NO_ENDPOINT]
    more = directions_fields(directions._replace(endpoints=tuple(others)))
    fields = str(first), secret, expires, *(() if _is_plain(directions) else more)
    signed = identity.sign(Purpose.INVITATION, pack(fields))
    return _PREFIX + base64.b32encode(signed).decode().rstrip("=").lower()


def read_invitation(code: object) -> Invitation:
    # Mail and chat programs break long lines.
    text = "".join(check_text(code, "invitation", 2 * limits.ADDRESS_RECORD_BYTES).lower().split())
    if text.startswith(SCHEME):
        raise InputError(
            f"bad invitation {quote(code)}: it is an address. Ask for the code that "
            "`p2pnode invite` prints, or each add the other's address with `p2pnode peer add`"
        )
    try:
        if not text.startswith(_PREFIX):
            raise ProtocolError("malformed")
        letters = text.removeprefix(_PREFIX).upper()
        signed = base64.b32decode(letters + "=" * (-len(letters) % 8))
        inviter, body = verify(Purpose.INVITATION, signed)
        fields = unpack(body)
        endpoint, secret, expires, *more = known_fields(fields, 6 if len(fields) >= 6 else 3)
        if type(secret) is not bytes or len(secret) != SECRET_BYTES or not is_count(expires):
            raise ProtocolError("malformed")
        first, directions = (
            parse_endpoint(endpoint),
            read_directions(more) if more else Directions(),
        )
        if first != _NO_ENDPOINT:
            directions = directions._replace(endpoints=(first, *directions.endpoints))
        return Invitation(inviter, directions, secret, expires)
    except (ProtocolError, ValueError):
        raise InputError(
            f"bad invitation {quote(code)}: it is altered or cut short; "
            "copy the whole code that `p2pnode invite` printed"
        ) from None


def _is_plain(directions: Directions) -> bool:
    return len(directions.endpoints) == 1 and not directions.relays
