"""Content similarity: equations 1 to 3 of the IPBS paper."""

import math
from collections.abc import Collection, Mapping

Vector = Mapping[str, float]


def similarity(ours: Vector, theirs: Vector, categories: Collection[str] = ()) -> float:
    """Sim, as the node with interests `ours` sees it, for a dealing in `categories`."""
    if not any(ours.values()):
        return 1.0
    if not any(theirs.values()):
        return 0.5
    integrated = cosine(ours, theirs)
    if not categories:
        return integrated
    partial = cosine(ours, theirs, categories)
    total = integrated + partial
    return (integrated**2 + partial**2) / total if total else 0.0


def cosine(ours: Vector, theirs: Vector, categories: Collection[str] | None = None) -> float:
    """The paper's I over all categories, or its P over some."""
    a, b = _unit_vector(ours, categories), _unit_vector(theirs, categories)
    return min(1.0, math.fsum(amount * b.get(name, 0.0) for name, amount in a.items()))


def _unit_vector(vector: Vector, categories: Collection[str] | None) -> Vector:
    if categories is not None:
        vector = {name: vector.get(name, 0.0) for name in categories}
    largest = max(vector.values(), default=0.0)
    if not largest:
        return {}
    # Scaled first, since a peer may send amounts whose squares overflow.
    length = math.hypot(*[amount / largest for amount in vector.values()])
    return {name: amount / largest / length for name, amount in vector.items()}
