"""What a step expects of an answer or of a peer, and how a miss is put into words."""

import json
import math
import operator
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, get_args

from p2pnode.results import Verdict
from p2pnode_protocol.checks import check_flag, check_number
from p2pnode_protocol.errors import InputError, quote

from .tables import Table
from .values import Cast

_TOLERANCE = 0.0005  # So that a number can be written with three decimals.
_BOUNDS = {
    "above": operator.gt,
    "below": operator.lt,
    "at_least": operator.ge,
    "at_most": operator.le,
}


class Expectation(NamedTuple):
    words: str
    is_met: Callable[[Any], bool]


Reader = Callable[[object], Expectation]


def of_an_answer(table: Table, cast: Cast) -> dict[str, Expectation]:
    nodes = partial(_nodes, cast)
    readers: dict[str, Reader] = {"verdict": _verdict, "trust": _number, "confidence": _number}
    readers |= {"complete": _flag, "witnesses": nodes, "gaps": nodes, "clock_skew": nodes}
    table.allow([*readers, "weights"])
    expected, weights = _read(table, readers), table.table("weights")
    for name in weights.values:
        with weights.blaming(name):
            expected[f"weight of {cast.one(name)}"] = weights.need(name, _number)
    return expected


def of_a_peer(table: Table, cast: Cast) -> dict[str, Expectation]:
    readers: dict[str, Reader] = {"p": _number, "c": _number, "recent": _number, "connected": _flag}
    readers["via"] = partial(_nodes, cast)
    table.allow(readers)
    return _read(table, readers)


def misses(expected: Mapping[str, Expectation], found: Mapping[str, object]) -> list[str]:
    return [
        f"expected {name} {expectation.words}, but found {_shown(found.get(name))}"
        for name, expectation in expected.items()
        if name not in found or not expectation.is_met(found[name])
    ]


def _read(table: Table, readers: Mapping[str, Reader]) -> dict[str, Expectation]:
    return {name: table.need(name, read) for name, read in readers.items() if name in table}


def _equal(value: object) -> Expectation:
    return Expectation(_shown(value), lambda found: found == value)


def _flag(given: object) -> Expectation:
    return _equal(check_flag(given, "expectation"))


def _verdict(given: object) -> Expectation:
    if given not in get_args(Verdict):
        raise InputError(f'bad verdict {quote(given)}: give "trust", "distrust" or "unknown"')
    return _equal(given)


def _nodes(cast: Cast, given: object) -> Expectation:
    return _equal([] if given == [] else sorted(set(cast.some(given))))


def _number(given: object) -> Expectation:
    if not isinstance(given, dict):
        number = check_number(given, "expectation")
        return Expectation(f"{number:g}", partial(math.isclose, number, abs_tol=_TOLERANCE))
    if not given or not given.keys() <= _BOUNDS.keys():
        raise InputError(f"bad bounds {quote(given)}: use {', '.join(_BOUNDS)}")
    bounds = {name: check_number(bound, name) for name, bound in given.items()}
    return Expectation(
        " and ".join(f"{name.replace('_', ' ')} {bound:g}" for name, bound in bounds.items()),
        lambda found: all(_BOUNDS[name](found, bound) for name, bound in bounds.items()),
    )


def _shown(value: object) -> str:
    if value is None:
        return "none"
    return f"{value:.4g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
