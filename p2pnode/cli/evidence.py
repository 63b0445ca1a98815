"""An assessment as a tree: who said what, when, by which path and with what weight."""

import shlex
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from p2pnode_protocol.errors import quote
from p2pnode_protocol.field_kinds import Categories, Flag, NamedNumbers, Number
from p2pnode_protocol.field_kinds import Text as TextKind
from p2pnode_protocol.identity import is_node_id
from p2pnode_protocol.ratings import DETAILS, FIELDS, GOOD, Field, Rating

from ..explaining import explain, shown_trust
from ..results import Assessment, Gap
from .output import ago, counted, printable

if TYPE_CHECKING:
    from rich.text import Text
    from rich.tree import Tree

_RATINGS_SHOWN = 5
_DETAILS_SHOWN = [
    field
    for kind in (Categories, TextKind, Number, NamedNumbers, Flag)
    for field in FIELDS
    if field.name in DETAILS and isinstance(field.kind, kind)
]
_DETAILS_SHOWN.sort(key=lambda field: field.name == "note")  # Last, so it can pass for no other.
_VERDICT_STYLES = {"trust": "bold green", "distrust": "bold red", "unknown": "bold yellow"}
_GAPS = {
    "offline": "is offline",
    "late": "did not answer in time",
    "refused": "refused",
    "incomplete": "is missing part of what lies behind it",
}


def evidence_tree(answer: Assessment, names: Mapping[str, str]) -> "Tree":
    """`names` gives local names for ids."""
    from rich.tree import Tree

    def name(node_id: str) -> str:
        return names.get(node_id, node_id[:8])

    tree = Tree(
        _text(
            (f"{names.get(answer.subject, answer.subject)}: ", "bold"),
            (answer.verdict, _VERDICT_STYLES[answer.verdict]),
            (_figures(answer), "dim"),
        )
        .append("\n")
        .append(_text((explain(answer, names), "")))
    )
    for feed in answer.feeds:
        tree.add(_text((f"listed by the feed {feed}", "bold red")))
    for feed in answer.overruled_feeds:
        line = f"listed by the feed {feed}, which loses to the allow-list and to own good dealings"
        tree.add(_text((line, "dim")))
    if answer.own:
        _add_ratings(tree.add(_text(("own dealings", "bold"))), answer.own, answer)
    nodes: dict[tuple[str, ...], Tree] = {(): tree}
    for witness in answer.witnesses:
        for depth, node_id in enumerate(witness.path, 1):
            if witness.path[:depth] not in nodes:
                relay = _text((f"via {name(node_id)}", ""))
                nodes[witness.path[:depth]] = nodes[witness.path[: depth - 1]].add(relay)
        node = nodes[witness.path]
        marks = ", capped" if witness.capped else ""
        if witness.synced is not None:
            marks += f", synced {ago(answer.time - witness.synced)}"
        weight = f"  weight {witness.weight:.3f}"
        node.label = _text((name(witness.id), "bold"), (weight, ""), (marks, "yellow"))
        _add_ratings(node, witness.ratings, answer)
    for other in answer.similar:
        flag = " --text" * is_node_id(answer.subject)
        line = f"another subject, {quote(other.subject)}, has been rated: {other.verdict}"
        tree.add(_text((f"{line} (`p2pnode ask {shlex.quote(other.subject)}{flag}`)", "yellow")))
    for gap in answer.gaps:
        tree.add(_text((describe_gap(gap, names), "yellow")))
    for node_id in answer.clock_skew:
        skew = f"clock skew: ignored ratings by {name(node_id)} dated over a day ahead"
        tree.add(_text((skew, "yellow")))
    return tree


def _figures(answer: Assessment) -> str:
    parts = ["incomplete"] * (not answer.complete)
    if (trust := shown_trust(answer)) is not None:
        parts[:0] = f"trust {trust:.2f}", f"confidence {answer.confidence:.2f}", answer.model
    return f"  ({', '.join(parts)})" if parts else ""


def describe_gap(gap: Gap, names: Mapping[str, str]) -> str:
    return f"{names.get(gap.id, gap.id[:8])} {_GAPS[gap.reason]}"


def rating_details(rating: Rating) -> str:
    return ", ".join(
        _describe(field, value)
        for field in _DETAILS_SHOWN
        if (value := getattr(rating, field.name)) != field.default
    )


def _describe(field: Field, value: Any) -> str:
    match field.kind:
        case Categories():
            return ", ".join(value)
        case NamedNumbers():
            verb = " measured" if field.name == "measures" else ""
            return ", ".join(f"{name}{verb} {amount:g}" for name, amount in value.items())
        case Number():
            return f"{field.name} {value:,.12g}"
        case Flag():
            return field.name
        case TextKind() if field.name == "note":
            return f'"{value}"'
    return f"{field.name} {value}"


def _add_ratings(node: "Tree", ratings: Sequence[Rating], answer: Assessment) -> None:
    newest = sorted(ratings, key=lambda rating: rating.time)[::-1]
    counting = answer.counted(ratings)
    for rating in newest[:_RATINGS_SHOWN]:
        age = answer.time - rating.time
        details = [ago(age), "too old to count" * (rating not in counting), rating_details(rating)]
        score = (f"{rating.score:.2f}", "green" if rating.score >= GOOD else "red")
        node.add(_text(score, (f"  {', '.join(filter(None, details))}", "dim")))
    if older := newest[_RATINGS_SHOWN:]:
        mean = sum(rating.score for rating in older) / len(older)
        node.add(_text((f"and {counted(len(older), 'older rating')}, mean {mean:.2f}", "dim")))


def _text(*parts: tuple[str, str]) -> "Text":
    from rich.text import Text

    return Text.assemble(*((printable(words), style) for words, style in parts))
