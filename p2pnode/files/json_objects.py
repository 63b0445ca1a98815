"""The objects in a JSON file: one on each line, in an array, or spread over lines as by jq."""

import json
import re
from collections.abc import Iterator

from p2pnode_protocol.errors import quote
from p2pnode_protocol.limits import MIB

from .faults import FileFault
from .limits import LINE_BYTES, NESTING
from .nesting import check_nesting
from .source import Source

Pairs = tuple[tuple[str, object], ...]

# Numbers stay text, so that a long id keeps its digits. An object becomes a tuple of pairs, so
# that a repeated key is seen.
_decode = json.JSONDecoder(
    parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=tuple
).raw_decode
_COMMENTS = ("#", "//")
_BLANK = r"(?:\s|(?:#|//)[^\n]*+)*+"
_GAP = re.compile(r"(?:[\s,\ufeff]|(?:#|//)[^\n]*+)*+")
_ARRAY = rf"""\[{_BLANK}(?:[{{\]]|\[\s*["\d]|\Z)"""
_START = re.compile(rf"""{_BLANK}(?:(?P<spread>{_ARRAY}|\{{[ \t]*(?:\n|\Z))|\{{\s*["'}}])""")
_EXAMPLE = '{"rater": "alice", "subject": "bob", "score": 1}'


def is_json(source: Source) -> bool:
    return _start(source) is not None


def json_objects(source: Source) -> Iterator[tuple[int, Pairs]]:
    """Each with the line that it starts on."""
    start = _start(source)
    return _spread_objects(source) if start and start["spread"] else _line_objects(source)


def _start(source: Source) -> re.Match[str] | None:
    with source.stream() as stream:
        head = stream.read(LINE_BYTES).lstrip("\ufeff")
    return _START.match(head)


def _line_objects(source: Source) -> Iterator[tuple[int, Pairs]]:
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
        if end != len(text) or end > 2 * NESTING:
            _check_depth(text, line)
        if type(pairs) is not tuple or text[end:] not in ("", ","):
            raise FileFault(
                f"{quote(text)} is not one JSON object: put each rating on a line of its own, like "
                + _EXAMPLE,
                line,
            )
        yield line, pairs


def _spread_objects(source: Source) -> Iterator[tuple[int, Pairs]]:
    """Through a window, so that neither the text nor the array is ever held whole."""
    text, at, line, is_open = "", 0, 1, False
    with source.stream() as stream:
        while True:
            if len(text) - at <= LINE_BYTES and (more := stream.read(2 * LINE_BYTES)):
                text, at = text[at:] + more, 0
            if at == len(text):
                break
            if text[at] == "{":
                pairs, end = _object_at(text, at, line)
                yield line, pairs
            elif text[at] == ("]" if is_open else "["):
                is_open, end = not is_open, at + 1
            elif gap := _GAP.match(text, at):
                end = gap.end()
                if end == at:
                    raise FileFault(
                        f"{quote(text[at : at + 40])} is not a JSON object: write each rating like "
                        + _EXAMPLE,
                        line,
                    )
                if any(mark in gap[0] for mark in _COMMENTS):
                    source.warn("skipped this comment and any later ones", line)
            line, at = line + text.count("\n", at, end), end
    if is_open:
        raise FileFault("the JSON array is not closed: get the whole file, or end it with ]", line)


def _object_at(text: str, at: int, line: int) -> tuple[Pairs, int]:
    try:
        pairs, end = _decode(text, at)
    except RecursionError:
        check_nesting(text[at:], line)
        raise
    except json.JSONDecodeError as error:
        is_cut = len(text) - at > LINE_BYTES and error.msg.startswith("Unterminated")
        if error.pos - at < LINE_BYTES and not is_cut:
            raise FileFault(
                f"bad JSON at {quote(text[error.pos : error.pos + 40])} ({error.msg}): correct it",
                line + text.count("\n", at, error.pos),
            ) from None
        pairs, end = (), len(text) + 1
    if end - at > LINE_BYTES:
        raise FileFault(
            f"the JSON object is over {LINE_BYTES // MIB} MiB long, the limit: give an array with "
            "an object for each rating",
            line,
        )
    _check_depth(text[at:end], line)
    return pairs, end


def _check_depth(text: str, line: int) -> None:
    if text.count("[") + text.count("{") > NESTING:
        check_nesting(text, line)
