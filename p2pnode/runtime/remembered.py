"""How `run` was last told to listen, which it goes by when it is not told again."""

import json
import logging
from collections.abc import Mapping
from typing import Any

from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.scopes import Scope, scope_of

from ..files.limits import SECRET
from ..files.loading import read_bytes
from ..settings import check_settings
from .home import Home
from .private_files import write_private

log = logging.getLogger("p2pnode")

FILE_NAME = "listening.json"  # In no backup: another machine must not start out public.
_PLACE = ("listen", "public", "advertise")  # A new `listen` or `public` replaces all three.
_REMEMBERED = (*_PLACE, "relay")


def read_remembered(home: Home) -> dict[str, Any]:
    path = home.path / FILE_NAME
    try:
        stored = json.loads(read_bytes(path, SECRET)) if path.exists() else {}
        return check_settings({name: stored.get(name) for name in _REMEMBERED})
    except (OSError, ValueError, AttributeError, RecursionError):
        log.warning("cannot read %s, so how the node last listened is forgotten", path)
        return {}


def still_holding(
    remembered: Mapping[str, Any], flags: Mapping[str, Any], config: Mapping[str, Any]
) -> dict[str, Any]:
    """The remembered settings that the flags and `config.toml` leave standing."""
    is_moved, told = "listen" in flags or "public" in flags, {*flags, *config}
    together = {**remembered, **config}
    if (
        together.get("public")
        and "listen" in together
        and scope_of(together["listen"].host) == Scope.MACHINE
    ):
        told |= {"public", "listen"}  # They contradict each other, and the configuration wins.
    return {
        name: value
        for name, value in remembered.items()
        if name not in told and not (is_moved and name in _PLACE)
    }


def remember(
    home: Home, before: Mapping[str, Any], flags: Mapping[str, Any], bound: Endpoint | None
) -> None:
    """Call it with the home's lock held, once the flags have worked."""
    chosen = still_holding(before, flags, {}) | dict(flags)
    if "listen" in flags:
        chosen["listen"] = bound  # With the port that a 0 became.
    kept = {name: chosen[name] for name in _REMEMBERED if chosen.get(name)}
    if kept != before:
        plain = {name: value is True or str(value) for name, value in kept.items()}
        try:
            write_private(home.path / FILE_NAME, f"{json.dumps(plain)}\n".encode())
        except OSError as error:
            log.warning("cannot remember how to listen (%s): give the flags again", error.strerror)


def as_flags(settings: Mapping[str, Any]) -> str:
    return " ".join(
        f"--{name}" if value is True else f"--{name} {value}" for name, value in settings.items()
    )
