"""A node's settings: defaults, then `config.toml`, then keyword arguments."""

import difflib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from p2pnode_protocol import limits
from p2pnode_protocol.addresses import Endpoint, parse_endpoint
from p2pnode_protocol.checks import check_flag, check_integer, check_number, check_positive
from p2pnode_protocol.errors import InputError, quote

from .models.catalogue import check_model
from .models.ipbs import DEFAULT_MODEL
from .models.ipbs.credibility import Credibility
from .models.ipbs.evidence import Decay


@dataclass(frozen=True, slots=True)
class Settings:
    listen: Endpoint | None = None
    advertise: Endpoint | None = None
    open: bool = False
    share_local_addresses: bool = False
    model: str = DEFAULT_MODEL
    hops: int = 3
    timeout: float = 3.0
    sync_interval: float | None = None
    sync_hops: int = 2
    decay: float = Decay().factor
    time_unit: float = Decay().unit
    time_units: int = Decay().units
    initial_p: float = Credibility().p
    initial_c: float = Credibility().c
    follow: bool = True
    held_bytes: int = 16 * limits.MIB
    follow_bytes_a_day: int = 400_000
    block_budget: int = limits.BLOCKS
    relayed_block_budget: int = limits.RELAYED_BLOCKS
    public: bool = False
    relay: bool = False
    relay_circuits: int = 256
    relay_bytes_a_second: int = 500_000
    relay_bytes_a_day: int = 1_000_000_000
    feed_interval: float = limits.DAY

    @property
    def window(self) -> float:
        return self.time_unit * self.time_units

    @property
    def ageing(self) -> Decay:
        return Decay(self.decay, self.time_unit, self.time_units)


def check_hops(value: object, what: str = "hops") -> int:
    return check_integer(value, what, 0, limits.HOPS)


def check_sync_hops(value: object, what: str = "hops") -> int:
    return check_integer(value, what, 1, limits.HOPS)


def check_timeout(value: object, what: str = "timeout") -> float:
    return check_positive(value, what, limits.DAY)


def _check_amount(value: object, what: str) -> int:
    return check_integer(value, what, 0, 10**12)


def _check_rate(value: object, what: str) -> int:
    return check_integer(value, what, 1, 10**12)


def _or_duration(check: Callable[[object, str], float]) -> Callable[[object, str], float]:
    def checked(value: object, what: str) -> float:
        if not isinstance(value, str):
            return check(value, what)
        if not _DURATION.fullmatch(value.lower()):
            advice = 'give seconds, or a duration like "90s", "5m", "1h 30m", "7d" or "2w"'
            raise InputError(f"bad {what} {quote(value)}: {advice}")
        parts = re.findall(_PART, value.lower())
        return check(sum(float(count) * _SECONDS[unit] for count, unit in parts), what)

    return checked


def _check_http(value: object, what: str) -> Endpoint:
    """A bare port is on loopback."""
    text = str(value) if type(value) is int else value
    if isinstance(text, str) and text.removeprefix(":").isdigit():
        text = f"127.0.0.1:{text.removeprefix(':')}"
    return parse_endpoint(text, what, any_port=True)


_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": limits.DAY, "w": 7 * limits.DAY}
_PART = rf"([0-9]+(?:\.[0-9]+)?) ?({'|'.join(_SECONDS)})"
_DURATION = re.compile(rf" *(?:{_PART} *)+")
# What `config.toml` may hold for `run` alone.
FOR_RUN: dict[str, Callable[[object, str], Any]] = {"http": _check_http, "verbose": check_flag}
_CHECKS: dict[str, Callable[[object, str], object]] = {
    "listen": lambda value, what: parse_endpoint(value, what, any_port=True),
    "advertise": parse_endpoint,
    "open": check_flag,
    "share_local_addresses": check_flag,
    "model": check_model,
    "hops": check_hops,
    "timeout": _or_duration(check_timeout),
    "sync_interval": _or_duration(check_positive),
    "sync_hops": check_sync_hops,
    "decay": lambda value, what: check_positive(value, what, 1.0),
    "time_unit": _or_duration(partial(check_number, low=0.001, high=3650 * limits.DAY)),
    "time_units": lambda value, what: check_integer(value, what, 1, 10_000),
    "initial_p": lambda value, what: check_number(value, what, 0.0, 1.0),
    "initial_c": check_number,
    "follow": check_flag,
    "held_bytes": _check_amount,
    "follow_bytes_a_day": _check_amount,
    "block_budget": _check_amount,
    "relayed_block_budget": _check_amount,
    "public": check_flag,
    "relay": check_flag,
    "relay_circuits": _check_amount,
    "relay_bytes_a_second": _check_rate,
    "relay_bytes_a_day": _check_rate,
    "feed_interval": _or_duration(check_positive),
}


def check_settings(given: Mapping[str, object], *, for_run: bool = False) -> dict[str, Any]:
    """Return arguments for `Settings`. A value of None leaves a setting as it was."""
    checks = _CHECKS | FOR_RUN if for_run else _CHECKS
    for name in given:
        if name not in checks:
            close = difflib.get_close_matches(name, checks, 1)
            advice = f"did you mean {close[0]!r}?" if close else f"use one of {', '.join(checks)}"
            raise InputError(f"unknown setting {quote(name)}: {advice}")
    return {
        name: checks[name](value, f"setting {name} =")
        for name, value in given.items()
        if value is not None
    }
