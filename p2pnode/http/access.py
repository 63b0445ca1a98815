"""Who may call: the tokens in the home, and no page of another site."""

import enum
import hmac
import ipaddress
import os
import re
import secrets
from pathlib import Path

from starlette.requests import Request

from p2pnode_protocol.errors import quote
from p2pnode_protocol.scopes import Scope, scope_of

from ..errors import HomeError
from ..files.limits import SECRET
from ..files.loading import read_bytes
from .inputs import AUTHORITY, Refusal
from .sessions import Sessions

TOKEN_FILE = "http-token"
ADMIN_TOKEN_FILE = "admin-token"
BLOCKLIST_TOKEN_FILE = "blocklist-token"

_TOKEN = re.compile(rb"[\w.~-]{16,}")
_PROXY_HEADERS = ("forwarded", "via", "x-forwarded-for", "x-real-ip")


class Need(enum.Enum):
    NOTHING = enum.auto()
    EITHER_TOKEN = enum.auto()
    TOKEN = enum.auto()
    LOOPBACK = enum.auto()  # And no token.
    ADMIN = enum.auto()  # Its token or a session of the page, and loopback.


class Access:
    def __init__(self, home: Path, host: str) -> None:
        self._token = _load_token(home / TOKEN_FILE)
        self._blocklist_token = _load_token(home / BLOCKLIST_TOKEN_FILE)
        self._admin_token = _load_token(home / ADMIN_TOKEN_FILE)
        if self._admin_token in (self._token, self._blocklist_token):
            advice = "delete it to get a new one"
            raise HomeError(f"{home / ADMIN_TOKEN_FILE} is a copy of another token: {advice}")
        self._names = {"localhost", host.lower()}
        self.sessions = Sessions()

    def check_host(self, request: Request) -> None:
        host = request.headers.get("host", "").lower()
        if not self._is_ours(host):
            advice = "call the API by its IP address or as localhost"
            raise Refusal(403, f"bad Host {quote(host)}: {advice}", "Host")

    def check_site(self, request: Request) -> None:
        self.check_host(request)
        host = request.headers.get("host", "").lower()
        # Browsers send Origin with scripts' requests, and Sec-Fetch-Site with images and forms too.
        for header, ours in (
            ("Origin", [f"http://{host}"]),
            ("Sec-Fetch-Site", ["none", "same-origin"]),
        ):
            if (value := request.headers.get(header, ours[0])).lower() not in ours:
                advice = "pages of other sites may not call this API"
                raise Refusal(403, f"bad {header} {quote(value)}: {advice}", header)

    def check_token(self, request: Request, need: Need) -> None:
        bearer = _bearer(request)
        if need is Need.NOTHING:
            return
        if need in (Need.LOOPBACK, Need.ADMIN) or self.is_admin(request):
            _check_loopback(request)
        if need is Need.LOOPBACK or self.is_admin(request):
            return
        wanted = ADMIN_TOKEN_FILE if need is Need.ADMIN else TOKEN_FILE
        if _matches(bearer, self._token):
            if need is not Need.ADMIN:
                return
            advice = f"this token cannot manage the node: send the one in {wanted}"
            raise Refusal(403, advice, "Authorization")
        # URLs end up in logs and settings, so only the weaker token is taken from one.
        if _matches(request.query_params.get("token", bearer), self._blocklist_token):
            if need is Need.EITHER_TOKEN:
                return
            advice = f"this token only reads the blocklist: send the one in {wanted}"
            raise Refusal(403, advice, "Authorization")
        if need is Need.EITHER_TOKEN:
            advice = f"add ?token=TOKEN, from the home's file {BLOCKLIST_TOKEN_FILE}"
            raise Refusal(401, f"missing or wrong token: {advice}", "token")
        advice = f"send `Authorization: Bearer TOKEN`, from the home's file {wanted}"
        raise Refusal(401, f"missing or wrong token: {advice}", "Authorization")

    def is_admin(self, request: Request) -> bool:
        bearer = _bearer(request)
        return _matches(bearer, self._admin_token) or self.sessions.is_open(bearer)

    def _is_ours(self, header: str) -> bool:
        """Another site can point its own name at this machine, but cannot rebind an address."""
        if not (match := AUTHORITY.fullmatch(header)):
            return False
        try:
            ipaddress.ip_address(match["ipv6"] or match["host"])
        except ValueError:
            return match["host"] in self._names
        return True


def _check_loopback(request: Request) -> None:
    """A proxy on this machine calls from loopback too, but as a rule its headers show it."""
    match = AUTHORITY.fullmatch(request.headers.get("host", ""))
    if not (
        request.client
        and match
        and scope_of(request.client.host) == Scope.MACHINE
        and scope_of(match["ipv6"] or match["host"]) == Scope.MACHINE
        and not any(header in request.headers for header in _PROXY_HEADERS)
    ):
        advice = "call 127.0.0.1 on the node's own machine, through no proxy"
        raise Refusal(403, f"the node is managed only over loopback: {advice}", "Host")


def _bearer(request: Request) -> str:
    scheme, _, value = request.headers.get("authorization", "").partition(" ")
    return value.strip() if scheme.lower() == "bearer" else ""


def _matches(given: str, token: bytes) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), token)


def _load_token(path: Path) -> bytes:
    try:
        with open(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "r+b") as file:
            if not (token := read_bytes(path, SECRET).strip()):
                token = secrets.token_hex(32).encode()
                file.write(token + b"\n")
    except OSError as error:
        raise HomeError(f"cannot use {path} ({error.strerror}): check it") from error
    if not _TOKEN.fullmatch(token):
        raise HomeError(f"{path} holds no token of 16 or more letters: delete it to get a new one")
    return token
