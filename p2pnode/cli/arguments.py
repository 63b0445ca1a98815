"""Turning the command line's words into values. The node then checks those as any caller's."""

from collections.abc import Iterable

from p2pnode_protocol.errors import InputError, quote


def parse_amounts(pairs: Iterable[str], what: str, example: str) -> dict[str, float]:
    amounts: dict[str, float] = {}
    for pair in pairs:
        name, _, amount = pair.rpartition("=")
        if name in amounts:
            raise InputError(f"{what} {quote(name)} is given twice: keep one")
        try:
            amounts[name] = float(amount if name else "")
        except ValueError:
            raise InputError(
                f"bad {what} {quote(pair)}: give NAME=NUMBER, like {example}"
            ) from None
    return amounts


def parse_params(pairs: Iterable[str]) -> dict[str, str]:
    params: dict[str, str] = {}
    for pair in pairs:
        name, _, value = pair.partition("=")
        if not (name and value):
            raise InputError(f"bad parameter {quote(pair)}: give NAME=VALUE, like beta=0.1")
        if name in params:
            raise InputError(f"the parameter {quote(name)} is given twice: keep one")
        params[name] = value
    return params
