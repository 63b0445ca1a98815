"""What a node learns from its dealings: who advises well, and how strangers tend to behave."""

from typing import NamedTuple

NEWCOMER = 0.5
_FALL = 0.3  # Of a recent record, for each piece of wrong advice.
_RISE = 0.1  # Of the way to its ceiling, for each right one.
_KEPT = 0.8  # Of earlier outcomes, at each new one.
_FIRST_PRIOR = 0.75  # Most dealings are good: halfway between a toss-up and certainty.


class Advice(NamedTuple):
    """Whether a node spoke for a subject. None is no advice."""

    paper: bool | None = None  # A neighbour's whole branch, by `ipbs`.
    guarded: bool | None = None  # The same by `ipbs-guarded`.
    word: bool | None = None  # A witness's own ratings.


def recent_after(recent: float, favoured: bool | None, was_good: bool, prior: float) -> float:
    """A record that forgets, and falls faster than it rises."""
    if favoured is None:
        return recent
    if favoured != was_good:
        return recent * (1 - _FALL)
    if was_good:  # Most dealings are, so right praise only mends.
        return recent + _RISE * max(NEWCOMER - recent, 0.0)
    # It takes a warning to excel, and one earns little where bad dealings are the rule.
    return recent + _RISE * prior * (1 - recent)


class Credibility(NamedTuple):
    """The paper's <p, c>, which never forgets, and beside it a record that does."""

    p: float = 0.5
    c: float = 2.0
    recent: float = NEWCOMER

    def after(self, advice: Advice, was_good: bool, prior: float) -> "Credibility":
        p, c, recent = self
        if advice.paper is not None:
            p, c = (p * c + (advice.paper == was_good)) / (c + 1), c + 1
        return Credibility(p, c, recent_after(recent, advice.guarded, was_good, prior))


class Outcomes(NamedTuple):
    """The node's recent first dealings with strangers, counted with forgetting."""

    good: float = 0.0
    bad: float = 0.0

    def after(self, was_good: bool) -> "Outcomes":
        return Outcomes(_KEPT * self.good + was_good, _KEPT * self.bad + (not was_good))

    @property
    def prior(self) -> float:
        """The chance that the next stranger is good."""
        return (self.good + _FIRST_PRIOR) / (self.good + self.bad + 1)
