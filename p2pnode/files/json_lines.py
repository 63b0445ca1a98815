"""JSON Lines, turned into the same rows of text as a table."""

import json
from collections.abc import Iterator
from functools import cache, partial
from itertools import islice

from p2pnode_protocol.errors import quote
from p2pnode_protocol.field_kinds import Categories, Flag

from .columns import GROUPS, KINDS, Table, column_name, locate_columns, plain_heading
from .faults import FileFault
from .options import Options
from .source import Source

# Numbers stay text, so that a long id keeps its digits. An object becomes a tuple of pairs, so
# that a repeated key is seen.
_decode = json.JSONDecoder(
    parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=tuple
).raw_decode
_COMMENTS = ("#", "//")
_Pairs = tuple[tuple[str, object], ...]


class LateKey(Exception):
    """A key turned up after the lines that the columns were taken from."""


def is_json(source: Source) -> bool:
    for text in source.lines():
        start = "".join(text[:200].split())
        if start and not start.startswith(_COMMENTS):
            return start.startswith(('{"', "{'", "{}", "[{")) or start in ("{", "[")
    return False


def open_json_lines(source: Source, options: Options, sample: int | None) -> Table:
    """Take the columns from the first `sample` ratings, or with None from all of them."""
    plain = cache(partial(plain_heading, renames=options.renames))

    def records() -> Iterator[tuple[int, dict[str, object]]]:
        for line, pairs in _objects(source):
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
    names = list(seen)
    positions = locate_columns(names, first_line, source, options)
    used = [names[position] for position in positions.values()]

    def rows() -> Iterator[tuple[int, list[str]]]:
        for line, record in records():
            if not record.keys() <= seen.keys():
                raise LateKey
            yield (
                line,
                [
                    value if type(value := record.get(name)) is str else _cell(name, value, line)
                    for name in used
                ],
            )

    return Table({name: index for index, name in enumerate(positions)}, rows, None)


def _objects(source: Source) -> Iterator[tuple[int, _Pairs]]:
    for line, raw in enumerate(source.lines(), 1):
        if not (text := raw.strip()):
            continue
        if text.startswith(_COMMENTS):
            source.warn("skipped this comment and any later ones", line)
            continue
        try:
            pairs, end = _decode(text)
        except (ValueError, RecursionError):
            pairs, end = None, 0
        if type(pairs) is not tuple or end < len(text):
            raise FileFault(
                f"{quote(text)} is not one JSON object: put each rating on a line of its own, like "
                '{"rater": "alice", "subject": "bob", "score": 1}',
                line,
            )
        yield line, pairs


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
