"""How much work one peer may have us do."""

from p2pnode_protocol import limits


class Allowance:
    """Owns the count of one peer's work under way. It outlives a link, so redialling gains nothing.

    Each `take_…` that returns True has its `end_…`, but for `take_query`, which time refills.
    """

    __slots__ = ("_forwarded", "_held", "_in_flight", "_pages", "_refilled", "_tokens")

    def __init__(self) -> None:
        self._in_flight = [0] * limits.HOPS  # These two, by the hops left.
        self._forwarded = [0] * limits.HOPS
        self._pages = 0
        self._held = 0  # Bytes of answers that we have gathered for it.
        self._tokens = float(limits.QUERIES_PER_SECOND)
        self._refilled = 0.0

    def take_query(self, clock: float, cost: int = 1) -> bool:
        rate = limits.QUERIES_PER_SECOND
        tokens = self._tokens + (clock - self._refilled) * rate
        self._refilled = clock
        if tokens < 1:
            self._tokens = tokens
            return False
        self._tokens = (tokens if tokens < rate else rate) - cost
        return True

    def has_room(self, hops: int) -> bool:
        """For one more query that has to wait."""
        return self._in_flight[hops] < limits.QUERIES_IN_FLIGHT[hops]

    def take_wait(self, hops: int, forwarded: int = 0) -> bool:
        most = limits.QUERIES_IN_FLIGHT[hops] * limits.FORWARDED_EACH
        if not self.has_room(hops) or self._forwarded[hops] + forwarded > most:
            return False
        self._in_flight[hops] += 1
        self._forwarded[hops] += forwarded
        return True

    def end_wait(self, hops: int, forwarded: int = 0) -> None:
        self._in_flight[hops] -= 1
        self._forwarded[hops] -= forwarded

    def take_bytes(self, size: int) -> bool:
        if self._held + size > limits.HELD_BYTES:
            return False
        self._held += size
        return True

    def end_bytes(self, size: int) -> None:
        self._held -= size

    def take_page(self) -> bool:
        if self._pages >= limits.PAGES_IN_FLIGHT:
            return False
        self._pages += 1
        return True

    def end_page(self) -> None:
        self._pages -= 1
