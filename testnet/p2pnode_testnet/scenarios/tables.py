"""Reading a TOML file's values, so that every mistake is named with its line."""

import bisect
import contextlib
import difflib
import tomllib
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, TypeVar

from p2pnode.files.faults import FileFault
from p2pnode.files.source import Source, shown_path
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
        file = shown_path(path)
        try:
            lines = [line.rstrip("\r\n") + "\n" for line in Source(path, encoding).lines()]
            return cls(file, lines, tomllib.loads("".join(lines)), ())
        except FileFault as fault:
            line = f", line {fault.line}" if fault.line else ""
            cause = str(fault).replace("CSV, TSV or JSON Lines", "TOML")
            raise InputError(f"{file}{line}: {cause}") from None
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"{file}: {error}: correct its TOML") from None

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
        keys, whole = self._keys + inner, self._parse_from(len(self._lines))
        while not _holds(whole, keys):
            keys = keys[:-1]
        if not keys:
            return self._file
        # tomllib keeps no positions, so find the shortest beginning that holds the value.
        line = bisect.bisect(
            range(len(self._lines) + 1), False, key=lambda n: _holds(self._parse_from(n), keys)
        )
        is_step = keys[0] == "steps" and len(keys) > 1
        return f"{self._file}, line {line}" + (f" (step {int(keys[1]) + 1})" if is_step else "")

    def _inner(self, values: object, *keys: str | int) -> "Table":
        with self.blaming(*keys):
            if not isinstance(values, dict):
                raise InputError(f"bad {keys[0]} {quote(values)}: give a table, like {{ a = 1 }}")
        return Table(self._file, self._lines, values, self._keys + keys)

    def _parse_from(self, count: int) -> dict[str, Any]:
        """The first lines, and as many more as it takes to end a value."""
        for end in range(count, len(self._lines)):
            with contextlib.suppress(tomllib.TOMLDecodeError):
                return tomllib.loads("".join(self._lines[:end]))
        return tomllib.loads("".join(self._lines))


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
