"""How deep the brackets of JSON, TOML or GML go, found before a parser recurses into them."""

import re
from collections.abc import Iterator

from .faults import FileFault
from .limits import NESTING

# Strings and comments are matched only so as to pass over the brackets in them. Each may be left
# open, or a text full of quotes would be searched to its end from every one.
_TOKEN = re.compile(
    r'''"""(?:[^"\\]|\\.|"(?!""))*+"{,5} | \'\'\'(?:[^']|'(?!''))*+'{,5}
    | "(?:[^"\\\n]|\\.)*+"? | '[^'\n]*+'? | \#[^\n]*+ | [][{}.,=\n]''',
    re.VERBOSE | re.DOTALL,
)


def check_nesting(text: str, first_line: int = 1) -> None:
    for _ in outermost_lines(text, first_line):
        pass


def outermost_lines(text: str, line: int = 1) -> Iterator[int]:
    """The lines that end outside all brackets and strings. Raises `FileFault` past the limit."""
    depth = dots = 0
    for found in _TOKEN.finditer(text):
        token = found[0]
        if token[0] not in "\"'":
            depth += (token in "[{") - (token in "]}")
            dots = dots + 1 if token == "." else 0
        if max(depth, dots + 1) > NESTING:
            raise FileFault(f"it is nested over {NESTING} deep, the limit: flatten it", line)
        if token == "\n" and depth == 0:
            yield line
        line += token.count("\n")
