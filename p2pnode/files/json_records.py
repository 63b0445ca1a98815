"""JSON objects, turned into the same rows of text as a table."""

import json
from collections.abc import Iterator
from functools import cache, partial
from itertools import islice

from p2pnode_protocol.errors import quote
from p2pnode_protocol.field_kinds import Categories, Flag

from .columns import (
    GROUPS,
    KINDS,
    Table,
    column_name,
    locate_columns,
    names_two_kinds,
    plain_heading,
)
from .faults import FileFault, NoRatings
from .json_objects import json_objects
from .options import Options
from .source import Source


class LateKey(Exception):
    """A key turned up after the lines that the columns were taken from."""


def open_json(source: Source, options: Options, sample: int | None) -> Table:
    """Take the columns from the first `sample` ratings, or with None from all of them."""
    plain = cache(partial(plain_heading, renames=options.renames))

    def records() -> Iterator[tuple[int, dict[str, object]]]:
        for line, pairs in json_objects(source):
            record: dict[str, object] = {}
            count = len(pairs)
            for key, value in pairs:
                if type(value) is tuple and (group := key.strip().lower()) in GROUPS:
                    record.update((f"{GROUPS[group]}.{name}", amount) for name, amount in value)
                    count += len(value) - 1
                elif value is None and key.strip().lower() in GROUPS:
                    count -= 1
                else:
                    record[plain(key)] = value
            if len(record) < count:
                raise FileFault(f"a key is repeated in {quote(pairs)}: keep one", line)
            yield line, record

    seen: dict[str, object] = {}
    first_line = 0
    for line, record in islice(records(), sample):
        first_line = first_line or line
        seen.update(record)
        source.expected.check(len(seen), source.expected.columns, "different keys", line)
    if not first_line:
        raise NoRatings("the JSON array is empty: give one with at least one rating")
    names = list(seen)
    positions = locate_columns(names, first_line, source, options)
    used = [names[position] for position in positions.values()]

    def rows() -> Iterator[tuple[int, list[str]]]:
        most = source.expected.cells // len(used)
        for count, (line, record) in enumerate(records()):
            if count >= most:
                source.expected.check((count + 1) * len(used), source.expected.cells, "cells")
            if not record.keys() <= seen.keys():
                raise LateKey
            yield (
                line,
                [
                    value if type(value := record.get(name)) is str else _cell(name, value, line)
                    for name in used
                ],
            )

    return Table(
        {name: index for index, name in enumerate(positions)}, rows, None, names_two_kinds(names)
    )


def _cell(name: str, value: object, line: int) -> str:
    if value is None:
        return ""
    wanted = KINDS.get(column_name(name) or "")
    if (type(wanted), type(value)) in (
        (Flag, bool),
        (Categories, list),
    ):
        return json.dumps(value)
    kind = {"list": "a list", "tuple": "an object"}.get(type(value).__name__) or json.dumps(value)
    raise FileFault(f"{quote(name)} is {kind}: give text or a number", line)
