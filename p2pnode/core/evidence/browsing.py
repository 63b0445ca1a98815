"""Looking through all that is held."""

import contextlib
import heapq
from collections.abc import Mapping
from dataclasses import replace

from p2pnode_protocol.errors import InputError
from p2pnode_protocol.evaluations import read_evaluation
from p2pnode_protocol.identity import ENVELOPE_BYTES, open_envelope
from p2pnode_protocol.ratings import Rating
from p2pnode_protocol.subjects import canonical_subject, current_form

from ...results import Heard
from ...store import Store

_BATCH = 512


def search_text(typed: str) -> str:
    """A subject in any spelling, case-folded. Without `ip:`, an address is found in notes too."""
    with contextlib.suppress(InputError):
        typed = canonical_subject(typed)
    text = typed.casefold()
    return text.removeprefix("ip:") or text


def find_heard(
    store: Store,
    text: str,
    limit: int,
    paths: Mapping[str, tuple[str, ...]],
    names: Mapping[str, str],
) -> list[Heard]:
    """The newest ratings by the authors in `paths` that have this `search_text`."""
    named = {one for one in paths if text in names.get(one, "").casefold() or _is_short(text, one)}
    found: list[tuple[float, int, int, Heard]] = []
    kept: set[tuple[str, str, float, float]] = set()  # An author may say it under two spellings.
    before = None
    while batch := store.newest_held(before, _BATCH):
        for before, signed in batch:
            # A rating that is dated ahead stays on top no longer than any other.
            arrived, author = before / 1e6, open_envelope(signed)[0]
            if len(found) == limit and arrived < found[0][0]:
                return [one[-1] for one in sorted(found, reverse=True)]
            body = signed[ENVELOPE_BYTES:].decode(errors="replace").casefold()
            if author not in paths or not (author in named or text in body):
                continue
            said = read_evaluation(signed, verified=True)
            subject = current_form(said.subject)
            for place, rating in enumerate(said.ratings):
                key = author, subject, rating.time, rating.score
                if (author in named or rating_has(rating, text)) and key not in kept:
                    heard = Heard(author, paths[author], replace(rating, subject=subject))
                    entry = min(rating.time, arrived), before, place, heard
                    (heapq.heappush if len(found) < limit else heapq.heappushpop)(found, entry)
            if "@" in subject or "://" in subject or subject != said.subject:
                kept.update((author, subject, one.time, one.score) for one in said.ratings)
    return [one[-1] for one in sorted(found, reverse=True)]


def _is_short(text: str, node_id: str) -> bool:
    return len(text) >= 8 and node_id.startswith(text)


def rating_has(rating: Rating, text: str) -> bool:
    return words_have(text, rating.subject, rating.note, rating.topic, *rating.categories)


def words_have(text: str, *words: str | None) -> bool:
    """`text` is a `search_text`."""
    return any(text in one.casefold() for one in words if one)
