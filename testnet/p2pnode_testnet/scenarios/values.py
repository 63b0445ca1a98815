"""The kinds of value in a scenario: names, links, scores and lengths of time."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from p2pnode_protocol import limits
from p2pnode_protocol.checks import check_number, check_text
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.subjects import canonical_subject

from .tables import suggest

_RANGE = re.compile(r"\{(\d{1,5})\.\.(\d{1,5})\}")
_DURATION = re.compile(r"([-+]?\d+(?:\.\d+)?)\s*([a-z]+?)s?")
_UNITS = {
    "millisecond": 0.001,
    "second": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": limits.DAY,
    "week": 7 * limits.DAY,
    "year": 365 * limits.DAY,
}
_MOST_NAMES = 200_000  # In one list. Ranges let a short line stand for any number.
_MOST_LINKS = 1_000_000
_LONGEST = 1000 * _UNITS["year"]


class Link(NamedTuple):
    a: str
    b: str
    mutual: bool


class Cast:
    """The scenario's nodes, against which every other mention of one is checked."""

    def __init__(self, given: object) -> None:
        self.names: dict[str, None] = {}
        for name in read_names(given):
            if name in self.names:
                raise InputError(f"the node {quote(name)} is given twice: keep one")
            self.names[name] = None

    def some(self, given: object) -> list[str]:
        names = read_names(given)
        for name in names:
            if name not in self.names:
                raise InputError(f"no node is named {quote(name)}: {suggest(name, self.names)}")
        return names

    def one(self, given: object) -> str:
        first, *others = self.some(given)
        if others:
            raise InputError(f"{quote(given)} is several nodes: give one")
        return first

    def groups(self, given: object) -> list[list[str]]:
        if not isinstance(given, list) or len(given) < 2:
            raise InputError(f'bad groups {quote(given)}: give two, like [["a", "b"], ["c"]]')
        groups = [self.some(group) for group in given]
        for left, right in itertools.combinations(groups, 2):
            if both := set(left) & set(right):
                raise InputError(f"{quote(min(both))} is on both sides: put it on one")
        return groups

    def links(self, given: object) -> list[Link]:
        """`"a -- b -> c"`, or a list of such texts and of pairs."""
        items: Iterable[object] = given if isinstance(given, list) else [given]
        links: list[Link] = []
        for item in items:
            links += itertools.islice(self._chain(item), _MOST_LINKS + 1 - len(links))
            if len(links) > _MOST_LINKS:
                raise InputError(f"these are over {_MOST_LINKS:,} links, the limit: give fewer")
        return links

    def _chain(self, given: object) -> Iterator[Link]:
        parts: list[object] = []
        if isinstance(given, str):
            parts = [*map(str.strip, re.split("(--|->)", given))]
        elif isinstance(given, list) and len(given) == 2:
            parts = [given[0], "--", given[1]]
        if len(parts) < 3:
            raise InputError(f'bad link {quote(given)}: give "a -- b", or "a -> b" for one way')
        links = (
            Link(a, b, parts[place] == "--")
            for place in range(1, len(parts), 2)
            for a, b in itertools.product(self.some(parts[place - 1]), self.some(parts[place + 1]))
            if a != b
        )
        if (first := next(links, None)) is None:
            raise InputError(f"bad link {quote(given)}: give two different nodes")
        return itertools.chain([first], links)


def read_names(given: object) -> list[str]:
    """A name or a list of them, in which `s{1..3}` stands for s1, s2 and s3."""
    names = []
    for item in given if isinstance(given, list) else [given]:
        name = check_text(str(item) if type(item) is int else item, "name", None)
        if span := _RANGE.search(name):
            check_text(name, "name", limits.SUBJECT_BYTES)
            numbers = range(int(span[1]), int(span[2]) + 1)
            names += [f"{name[: span.start()]}{number}{name[span.end() :]}" for number in numbers]
        else:
            names.append(name)
        if len(names) > _MOST_NAMES:
            raise InputError(f"these are over {_MOST_NAMES:,} names, the limit: give fewer")
    if not names:
        raise InputError(f"{quote(given)} names nobody: give at least one name")
    return names


def read_subjects(given: object) -> list[str]:
    subjects = read_names(given)
    for subject in subjects:
        canonical_subject(subject)
    return subjects


def read_score(given: object) -> float:
    if given in ("good", "bad"):
        return float(given == "good")
    if isinstance(given, str):
        raise InputError(f'bad score {quote(given)}: give "good", "bad" or a number from 0 to 1')
    return check_number(given, "score", 0.0, 1.0)


def read_duration(given: object, signed: bool = False) -> float:
    """Seconds, or a text like `"3 days"`."""
    if isinstance(given, str):
        match = _DURATION.fullmatch(given.strip().lower())
        if not match or match[2] not in _UNITS:
            raise InputError(
                f'bad length of time {quote(given)}: give seconds, or a text like "3 days" '
                f"in {'s, '.join(_UNITS)}s"
            )
        given = float(match[1]) * _UNITS[match[2]]
    return check_number(given, "length of time (seconds)", -_LONGEST if signed else 0.0, _LONGEST)
