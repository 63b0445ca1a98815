"""What a node learns from its dealings: who advises well, and how strangers tend to behave."""

from typing import NamedTuple

NEWCOMER = 0.5
_FALL = 0.3  # Of the recent credibility, for each piece of wrong advice.
_RISE = 0.1  # Of the way to its ceiling, for each right one.
_KEPT = 0.8  # Of earlier outcomes, at each new one.


class Advice(NamedTuple):
    """Whether a neighbour's branch spoke for a subject, by each model. None is no advice."""

    paper: bool | None
    guarded: bool | None


class Credibility(NamedTuple):
    """The paper's <p, c>, which never forgets, and beside it a measure that does."""

    p: float
    c: float
    recent: float = NEWCOMER

    def after(self, advice: Advice, was_good: bool) -> "Credibility":
        p, c, recent = self
        if advice.paper is not None:
            p, c = (p * c + (advice.paper == was_good)) / (c + 1), c + 1
        if advice.guarded == was_good:
            # Most dealings are good, so right praise only mends; it takes a warning to excel.
            ceiling = NEWCOMER if was_good else 1.0
            recent += _RISE * max(ceiling - recent, 0.0)
        elif advice.guarded is not None:
            recent *= 1 - _FALL
        return Credibility(p, c, recent)


class Outcomes(NamedTuple):
    """The node's recent first dealings with strangers, counted with forgetting."""

    good: float = 0.0
    bad: float = 0.0

    def after(self, was_good: bool) -> "Outcomes":
        return Outcomes(_KEPT * self.good + was_good, _KEPT * self.bad + (not was_good))

    @property
    def prior(self) -> float:
        """The chance that the next stranger is good."""
        return (self.good + 0.5) / (self.good + self.bad + 1)
