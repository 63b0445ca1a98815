"""An assessment as `static/shared/answer.js` draws it, in the page and in the dashboard."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from p2pnode_protocol.ratings import GOOD, Rating

from ..explaining import explain, shown_trust
from ..results import Assessment

_RATINGS_SHOWN = 5  # Of each rater.


def present(answer: Assessment, names: Mapping[str, str]) -> dict[str, Any]:
    """`names` gives names for node ids. The asker's own voice has an empty path."""

    def name(node_id: str) -> str:
        return names.get(node_id, node_id[:8])

    voices = [_voice(answer, answer.own) | {"path": [], "weight": 1.0}] if answer.own else []
    voices += [
        _voice(answer, one.ratings)
        | {"path": [*map(name, one.path)], "weight": one.weight, "capped": one.capped}
        for one in answer.witnesses
    ]
    return {
        "subject": answer.subject,
        "verdict": answer.verdict,
        "sentence": explain(answer, names),
        "trust": shown_trust(answer),
        "confidence": answer.confidence,
        "complete": answer.complete,
        "time": answer.time,
        "voices": voices,
        "gaps": [{"name": name(gap.id), "reason": gap.reason} for gap in answer.gaps],
        "skewed": [*map(name, answer.clock_skew)],
        "overruled_feeds": answer.overruled_feeds,
        "similar": [{"subject": one.subject, "verdict": one.verdict} for one in answer.similar],
    }


def _voice(answer: Assessment, ratings: Sequence[Rating]) -> dict[str, Any]:
    counted = answer.counted(ratings)
    newest = sorted(ratings, key=lambda rating: rating.time)[::-1][:_RATINGS_SHOWN]
    is_good = counted and fmean(rating.score for rating in counted) >= GOOD
    return {
        "side": "good" if is_good else "bad" if counted else "old",
        "ratings": [{"rating": rating, "counts": rating in counted} for rating in newest],
        "older": len(ratings) - len(newest),
    }
