"""What a file's headings mean."""

import contextlib
import json
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from p2pnode_protocol import ratings
from p2pnode_protocol.checks import check_text
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.field_kinds import NamedNumbers
from p2pnode_protocol.subjects import plain_text

from .faults import FileFault
from .options import Options
from .source import Source

# A field of named numbers takes a column for each name: `aspects` gives `aspect.NAME`.
GROUPS = {
    field.name: field.kind.what for field in ratings.FIELDS if isinstance(field.kind, NamedNumbers)
}
KINDS = {field.name: field.kind for field in ratings.FIELDS if field.name not in GROUPS}
FIELDS = ("rater", "subject", *KINDS)
_PREFIXES = tuple(f"{group}." for group in GROUPS.values())
_ALIASES = {
    "source": "rater",
    "target": "subject",
    "rating": "score",
    "timestamp": "time",
    "datetime": "time",
    "date": "time",
    "category": "categories",
}
# The headings of public data sets. They count only where ours and the aliases do not suffice.
_GOODS = "item movie product book business anime song joke isbn asin"
_USUAL = {
    word + ending: name
    for name, words in {
        "rater": "rater source src from fromnode fromuser truster trustor node1 id1 user1 "
        "user reviewer customer buyer",
        "subject": "subject target dst dest destination to tonode touser trustee ratee rated "
        f"node2 id2 user2 seller {_GOODS}",
        "score": "weight sign stars overall trust trustvalue bookrating vote",
    }.items()
    for word in words.split()
    for ending in ("", "id")
}
_IGNORED_SHOWN = 8
_HEADING_LETTERS = 1000  # Compared. A longer cell is no heading, and is slow to normalise.
_KNOWN = {name.replace("_", ""): name for name in (*FIELDS, *_ALIASES)}
_NAMED = re.compile(rf"({'|'.join(GROUPS.values())})s?(?:\s*[._:]\s*|\s+)(\S.*)")
_EXACTLY_NAMED = re.compile(rf'({"|".join(GROUPS.values())})\.(".+")')


@dataclass(frozen=True, slots=True)
class Table:
    """A file of any format, as rows of text."""

    positions: Mapping[str, int]  # Of each column that we read, under our name for it.
    rows: Callable[[], Iterator[tuple[int, list[str]]]]  # Lines and cells, from the top each time.
    separator: str | None  # None for JSON.
    has_two_kinds: bool  # Whether it seems to number its raters and its subjects separately.


def check_renames(columns: object) -> dict[str, str]:
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise InputError(f"bad columns {quote(columns)}: give a mapping like {{'score': 'Stars'}}")
    renames: dict[str, str] = {}
    for given, heading in columns.items():
        name = column_name(plain_heading(check_text(given, "column", None), {}))
        if name is None:
            raise InputError(
                f"unknown column {quote(given)}: give one of {', '.join(FIELDS)}, "
                f"{'NAME or '.join(_PREFIXES)}NAME"
            )
        if renames.setdefault(_fold(check_text(heading, "heading", None)), name) != name:
            raise InputError(f"heading {quote(heading)} is given for two columns: keep one")
    return renames


def plain_heading(heading: str, renames: Mapping[str, str]) -> str:
    """Undo the case and spacing of a heading that we know, and leave any other as it is."""
    folded = _fold(heading)
    if folded in renames:
        return renames[folded]
    if exact := _EXACTLY_NAMED.fullmatch(heading.strip()):
        with contextlib.suppress(ValueError):
            return f"{exact[1]}.{json.loads(exact[2])}"
    named = _NAMED.fullmatch(folded)
    plain = _KNOWN.get(_squeeze(folded)) or (named and f"{named[1]}.{named[2]}")
    if not plain:
        return heading.strip()
    # A column that the caller chose displaces the one that has its name.
    return f"{plain} (displaced)".capitalize() if plain in renames.values() else plain


def heading_for(kind: str, name: str) -> str:
    """The heading of an aspect or measure, in quotes if its name would not read back otherwise."""
    return f"{kind}.{name if re.fullmatch('[a-z][a-z0-9_]*', name) else json.dumps(name)}"


def column_name(heading: str) -> str | None:
    """Our name for the column under a plain heading, if we read it."""
    if heading in FIELDS or heading.startswith(_PREFIXES):
        return heading
    return _ALIASES.get(heading)


def usual_name(heading: str) -> str | None:
    """Our name for a column that is headed as in the public data sets."""
    return _USUAL.get(_squeeze(_fold(heading)))


def likeliest_column(headings: Sequence[str], name: str) -> int | None:
    """Of the columns with a usual heading for `name`, the one whose heading is listed first."""
    words = [_squeeze(_fold(heading)) for heading in headings]
    return next((words.index(w) for w in _USUAL if _USUAL[w] == name and w in words), None)


def names_two_kinds(headings: Sequence[str]) -> bool:
    return any(_squeeze(_fold(one)).removesuffix("id") in _GOODS.split() for one in headings)


def required_columns(options: Options) -> tuple[str, ...]:
    return FIELDS[:3] if options.default_rater is None else FIELDS[1:3]


def locate_columns(
    headings: Sequence[str], line: int, source: Source, options: Options
) -> dict[str, int]:
    positions: dict[str, int] = {}
    counts, places = Counter(headings), {heading: at for at, heading in enumerate(headings)}
    # Our own name goes before an alias: beside `rater`, `source` means something else.
    for known in (*FIELDS, *_ALIASES, *(heading for heading in headings if "." in heading)):
        name = column_name(known)
        if name is None or name in positions or known not in counts:
            continue
        # Notes are shared, so only an export's are taken, or those that the user names.
        if name == "note" and "private" not in counts and name not in options.renames.values():
            continue
        if counts[known] > 1:
            raise FileFault(f"two columns are headed {quote(known)}: rename one", line)
        positions[name] = places[known]
    for heading, name in options.renames.items():
        if name not in headings:
            raise FileFault(
                f"no column {quote(heading)} among {quote(list(headings))}: correct --column", line
            )
    if not positions.keys() >= set(required_columns(options)):
        positions |= _usual_columns(headings, positions, line)
    for name in required_columns(options):
        if name not in positions:
            raise FileFault(
                f"no {name} column among {quote(list(headings))}: add one, or say which it is "
                f"with --column {name}=HEADING",
                line,
            )
    used = set(positions.values())
    ignored = [
        quote(heading) if heading else f"column {position + 1}"
        for position, heading in enumerate(headings)
        if position not in used
    ]
    if len(ignored) > _IGNORED_SHOWN:
        ignored[_IGNORED_SHOWN:] = [f"and {len(ignored) - _IGNORED_SHOWN:,} more"]
    if ignored:
        source.warn(f"ignored columns: {', '.join(ignored)}")
    return positions


def _usual_columns(headings: Sequence[str], found: Mapping[str, int], line: int) -> dict[str, int]:
    # Among such headings, `source` may well mean where the rating comes from.
    positions = {name: at for name, at in found.items() if headings[at] in ("source", "target")}
    settled = found.keys() - positions.keys()
    for position, heading in enumerate(headings):
        name = usual_name(heading)
        if name and name not in settled and positions.setdefault(name, position) != position:
            raise FileFault(
                f"{quote(headings[positions[name]])} and {quote(heading)} could both be the "
                f"{name}: say which it is with --column {name}=HEADING",
                line,
            )
    return positions


def _fold(heading: str) -> str:
    return " ".join(
        unicodedata.normalize("NFC", plain_text(heading[:_HEADING_LETTERS])).lower().split()
    )


def _squeeze(folded: str) -> str:
    return re.sub(r"[\s_-]", "", folded)
