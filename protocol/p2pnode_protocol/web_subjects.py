"""The one spelling of an e-mail address or a URL."""

import re
import unicodedata

from . import limits

_LABEL = r"[^\s\x00-\x2c./:-@\[-^`{-\x7f]+"  # Letters, digits, `-`, `_` and all that is not ASCII.
_DOMAIN = re.compile(rf"(?:{_LABEL}\.)+(?![0-9]){_LABEL}")
_MAIL = re.compile(r"(?:mailto:)?([^\s\x00-\x1f\"(),:;<>@\[\\\]]+)@(.+)", re.IGNORECASE | re.ASCII)
_URL = re.compile(
    rf"""(?P<scheme>[A-Za-z][A-Za-z0-9+.-]*)://(?P<user>[^\s/?\#@]*@)?
    (?P<host>\[[0-9A-Fa-f:.]+\]|(?:{_LABEL}\.)*{_LABEL}\.?)(?::(?P<port>[0-9]{{0,5}}))?
    (?P<rest>[/?\#]\S*)?""",
    re.VERBOSE,
)
_PORTS = {"http": 80, "https": 443, "ws": 80, "wss": 443, "ftp": 21}
_BARE_SLASH = re.compile(r"^/(?![^?#])")


def web_form(text: str) -> str:
    """Any other text stays as it is, and so does one that would grow too long."""
    if len(text) > limits.SUBJECT_BYTES:
        return text
    form = text
    if (url := _URL.fullmatch(text)) is not None:
        scheme, host = url["scheme"].lower(), url["host"]
        if scheme in _PORTS or _DOMAIN.fullmatch(host):  # After `ipfs://` comes a hash.
            is_usual = not url["port"] or int(url["port"]) == _PORTS.get(scheme)
            port = "" if is_usual else f":{int(url['port'])}"
            rest = _BARE_SLASH.sub("", url["rest"] or "")
            form = f"{scheme}://{url['user'] or ''}{_ascii(host)}{port}{rest}"
    elif (mail := _MAIL.fullmatch(text)) and _DOMAIN.fullmatch(mail[2]):
        form = f"{_lowered(mail[1])}@{_ascii(mail[2])}"
    return form if len(form.encode()) <= limits.SUBJECT_BYTES else text


def _lowered(text: str) -> str:
    return unicodedata.normalize("NFC", text.lower())


def _ascii(host: str) -> str:
    """In Punycode, which also shows a look-alike for what it is."""
    return ".".join(
        label if label.isascii() else f"xn--{label.encode('punycode').decode()}"
        for label in _lowered(host).split(".")
    )
