"""Trust models: each turns the evidence about a subject into a judgement."""

from collections.abc import Callable

from p2pnode_protocol.errors import InputError, quote

from . import ipbs
from .evidence import Evidence, Judgement

MODELS: dict[str, Callable[[Evidence], Judgement]] = {"ipbs": ipbs.judge}
DEFAULT_MODEL = "ipbs"


def check_model(value: object, what: str = "model") -> str:
    if isinstance(value, str) and value in MODELS:
        return value
    raise InputError(f"bad {what} {quote(value)}: give one of {', '.join(MODELS)}")
