"""What a node may call a peer."""

from p2pnode_protocol.checks import check_text
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.subjects import canonical_subject
from p2pnode_protocol.web_subjects import web_form


def check_peer_name(value: str | None) -> str | None:
    if value is None:
        return None
    name = check_text(value, "name")
    # On the command line a name stands for the peer's id, so it must not hide another subject.
    if ":" in name or len(name) == 56 or canonical_subject(name) not in (name, web_form(name)):
        raise InputError(f"bad name {quote(value)}: give one that looks like no id or address")
    return name


def as_peer_name(text: str | None) -> str | None:
    """None if the text would make no name."""
    try:
        return check_peer_name(text)
    except InputError:
        return None
