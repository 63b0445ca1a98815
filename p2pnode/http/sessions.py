"""How a browser gets into the page: it trades a link's one-time code for a session's token.

Both live in memory. What a browser or its history keeps is worthless once the node stops, even to
a program that takes over its port.
"""

import hashlib
import secrets
import time
from collections import deque

CODE_SECONDS = 300.0
_KEPT = 64  # Of each. The oldest gives way.


class Sessions:
    """It holds only hashes, so the time that a search takes tells nothing."""

    def __init__(self) -> None:
        self._codes: deque[tuple[bytes, float]] = deque(maxlen=_KEPT)
        self._tokens: deque[bytes] = deque(maxlen=_KEPT)

    def new_link(self, base_url: str) -> str:
        """The code is in the fragment, which a browser puts in no request and no referrer."""
        code = secrets.token_urlsafe(24)
        self._codes.append((_hashed(code), time.time() + CODE_SECONDS))
        return f"{base_url}/#code={code}"

    def redeem(self, code: str) -> str | None:
        """A new session's token, or None for a code that is wrong, used or old."""
        hashed = _hashed(code)
        entry = next((one for one in self._codes if one[0] == hashed), None)
        if entry is None or entry[1] < time.time():
            return None
        self._codes.remove(entry)
        token = secrets.token_urlsafe(32)
        self._tokens.append(_hashed(token))
        return token

    def is_open(self, token: str) -> bool:
        return _hashed(token) in self._tokens


def _hashed(secret: str) -> bytes:
    return hashlib.sha256(secret.encode(errors="replace")).digest()
