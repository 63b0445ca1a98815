"""How often a neighbour's advice has proved right."""

from typing import NamedTuple


class Credibility(NamedTuple):
    """The paper's <p, c>: the share of right advice, and the count that it is over."""

    p: float
    c: float

    def after(self, was_right: bool) -> "Credibility":
        return Credibility((self.p * self.c + was_right) / (self.c + 1), self.c + 1)
