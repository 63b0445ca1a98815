"""Where a feed comes from: a URL or a file."""

import os
import re
from urllib.parse import unquote, urlsplit

from p2pnode_protocol.checks import check_text
from p2pnode_protocol.errors import InputError, quote

_ENDINGS = re.compile(r"(?:\.(?:gz|zip|txt|p2p|dat|netset|ipset|cidr|list))+$", re.IGNORECASE)
_HOST_AND_PATH = re.compile(r"(?:[\w-]+\.)+[a-z]{2,}/", re.ASCII | re.IGNORECASE)


def is_url(source: str) -> bool:
    return source.lower().startswith(("http://", "https://"))


def check_source(value: object) -> str:
    """A file's path comes back absolute, as the node may run in another folder."""
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or not is_url(trimmed := check_text(text, "feed", 4096)):
        check_text(text, "feed", 4096)
        return _check_path(str(text))
    try:
        parts = urlsplit(trimmed)
        is_sound = parts.hostname and parts.port != 0 and trimmed.isprintable()
    except ValueError:
        is_sound = False
    if not is_sound:
        raise InputError(f"bad URL {quote(trimmed)}: give one like https://example.org/list.p2p")
    if parts.username is not None:
        raise InputError("a feed's URL cannot hold a password: download it, and give the file")
    return trimmed


def name_for(source: str) -> str:
    parts = urlsplit(source) if is_url(source) else None
    last = os.path.basename(unquote(parts.path) if parts else source)
    name = _ENDINGS.sub("", last).strip() or (parts and parts.hostname) or "feed"
    return check_text(name.encode()[:48].decode(errors="ignore"), "name")


def _check_path(text: str) -> str:
    if text.lower().startswith("file://"):
        text = unquote(urlsplit(text).path)
    if "://" in text or (_HOST_AND_PATH.match(text) and not os.path.exists(text)):
        raise InputError(f"bad feed {quote(text)}: give a file, or a URL that starts with https://")
    if "\0" in text:
        raise InputError(f"bad feed {quote(text)}: no file can have this name")
    return os.path.abspath(os.path.expanduser(text))
