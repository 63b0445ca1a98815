"""An entry of the journal as bytes, and back."""

from typing import Any

import msgpack

from p2pnode_protocol.codec import pack

from ..models.ipbs.credibility import Advice, Credibility, Outcomes
from ..models.ipbs.lessons import Dealt, First, Lesson, Record
from .records import Entry, Settled, Unsettled


def pack_entry(entry: Entry) -> bytes:
    lesson, (advice, heard, *rest), settled = entry
    return pack((lesson, (advice, sorted(heard), *rest), settled))


def unpack_entry(packed: bytes) -> Entry:
    lesson, (advice, heard, *rest), settled = msgpack.unpackb(packed, use_list=False)
    dealt, was_good, outcomes, records, own, shared, firsts = lesson
    return Entry(
        Lesson(
            *(dealt and Dealt(*dealt), was_good, Outcomes(*outcomes)),
            {node: _record(*record) for node, record in records.items()},
            *(_advice(own), _advice(shared)),
            tuple(First(Dealt(*one), *more) for one, *more in firsts),
        ),
        Unsettled(_advice(advice), frozenset(heard), *rest),
        Settled(*settled),
    )


def _record(standing: float, shared_standing: float, *credibilities: Any) -> Record:
    return Record(standing, shared_standing, *(one and Credibility(*one) for one in credibilities))


def _advice(by_node: dict[str, Any]) -> dict[str, Advice]:
    return {node: Advice(*said) for node, said in by_node.items()}
