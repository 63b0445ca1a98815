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
