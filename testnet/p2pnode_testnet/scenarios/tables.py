"""Reading a TOML file's values, so that every mistake is named with its line."""

import bisect
import contextlib
import difflib
import tomllib
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, TypeVar

from p2pnode.files.faults import naming, shown_path
from p2pnode.files.limits import SCENARIO
from p2pnode.files.nesting import outermost_lines
from p2pnode.files.source import Source
from p2pnode.files.toml_text import parse_toml
from p2pnode_protocol.errors import InputError, quote

T = TypeVar("T")
Keys = tuple[str | int, ...]


class PlacedError(InputError):
    """Its message already says where the mistake is."""


class Table:
    """A table of the file, which `keys` lead to."""

    def __init__(self, file: str, lines: list[str], values: dict[str, Any], keys: Keys) -> None:
        self.values = values
        self._file = file
        self._lines = lines
        self._keys = keys

    @classmethod
    def read(cls, path: Path, encoding: str | None) -> "Table":
        with naming(path):
            source = Source(path, encoding, SCENARIO)
            lines = [line.rstrip("\r\n") + "\n" for line in source.lines()]
            return cls(shown_path(path), lines, parse_toml("".join(lines)), ())

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def get(self, key: str, check: Callable[[Any], T], default: T) -> T:
        return self.need(key, check) if key in self else default

    def need(self, key: str, check: Callable[[Any], T]) -> T:
        with self.blaming(key):
            if key not in self:
                raise InputError(f"`{key}` is missing: add it")
            return check(self.values[key])

    def table(self, key: str) -> "Table":
        return self._inner(self.values.get(key, {}), key)

    def tables(self, key: str) -> list["Table"]:
        items = self.values.get(key, [])
        with self.blaming(key):
            if not isinstance(items, list):
                raise InputError(f"`{key}` is not a list: start each with [[{key}]]")
        return [self._inner(item, key, place) for place, item in enumerate(items)]

    def allow(self, known: Collection[str]) -> None:
        for key in self.values:
            if key not in known:
                with self.blaming(key):
                    raise InputError(f"unknown key {quote(key)}: {suggest(key, known)}")

    @contextlib.contextmanager
    def blaming(self, *keys: str | int) -> Iterator[None]:
        try:
            yield
        except PlacedError:
            raise
        except InputError as error:
            raise PlacedError(f"{self.place(*keys)}: {error}") from None

    def place(self, *inner: str | int) -> str:
        keys, whole = self._keys + inner, self._parse(len(self._lines))
        while not _holds(whole, keys):
            keys = keys[:-1]
        if not keys:
            return self._file
        # tomllib keeps no positions, so find the shortest beginning that holds the value.
        ends = [0, *outermost_lines("".join(self._lines))]  # A value may take many lines.
        first = bisect.bisect(ends, False, key=lambda end: _holds(self._parse(end), keys))
        line = ends[first - 1] + 1
        is_step = keys[0] == "steps" and len(keys) > 1
        return f"{self._file}, line {line}" + (f" (step {int(keys[1]) + 1})" if is_step else "")

    def _inner(self, values: object, *keys: str | int) -> "Table":
        with self.blaming(*keys):
            if not isinstance(values, dict):
                raise InputError(f"bad {keys[0]} {quote(values)}: give a table, like {{ a = 1 }}")
        return Table(self._file, self._lines, values, self._keys + keys)

    def _parse(self, count: int) -> dict[str, Any]:
        return tomllib.loads("".join(self._lines[:count]))


def suggest(given: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(given, list(known), 1)
    return f"did you mean {close[0]!r}?" if close else f"use one of {quote(list(known))[1:-1]}"


def _holds(values: Any, keys: Keys) -> bool:
    try:
        for key in keys:
            values = values[key]
    except (LookupError, TypeError):
        return False
    return True
