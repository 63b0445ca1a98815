"""The faults of a network, in terms that every network applies alike."""

import math
from random import Random
from typing import Any

_RETRANSMIT_SECONDS = 0.2


class Conditions:
    def __init__(self) -> None:
        self.partitions: list[tuple[frozenset[str], frozenset[str]]] = []
        self.shapes: dict[frozenset[str], tuple[float, float]] = {}  # Delay and loss, by pair.
        self.skews: dict[str, float] = {}  # Seconds that a node's clock is ahead.
        self.forgers: list[str] = []  # On connections that they make from now on.
        self.unreachable: list[str] = []  # Behind NAT: they can dial, but not be dialled.
        self.clock_offset = 0.0  # How far a real network's time is ahead of the machine's.

    def as_json(self) -> list[Any]:
        partitions = [(list(left), list(right)) for left, right in self.partitions]
        shapes = [(list(pair), shape) for pair, shape in self.shapes.items()]
        return [partitions, shapes, self.skews, self.forgers, self.unreachable, self.clock_offset]

    def load_json(self, data: list[Any]) -> None:
        partitions, shapes, self.skews, self.forgers, self.unreachable, self.clock_offset = data
        self.partitions = [(frozenset(left), frozenset(right)) for left, right in partitions]
        self.shapes = {frozenset(pair): (delay, loss) for pair, (delay, loss) in shapes}

    def is_cut(self, a: str, b: str) -> bool:
        return any(
            (a in left and b in right) or (b in left and a in right)
            for left, right in self.partitions
        )

    def draw_delay(self, a: str, b: str, random: Random) -> float:
        """The extra time that one send takes. Infinite while everything is lost."""
        delay, loss = self.shapes.get(frozenset((a, b)), (0.0, 0.0))
        if loss == 1:
            return math.inf
        # Links run on TCP, where a lost packet is sent again after a wait that doubles.
        wait = _RETRANSMIT_SECONDS
        while loss and random.random() < loss:
            delay, wait = delay + wait, min(2 * wait, 60.0)
        return delay
