"""What a node learns from its dealings: who advises well, and how strangers tend to behave."""

from typing import NamedTuple

NEWCOMER = 0.5
_FALL = 0.3  # Of a recent record, for each piece of wrong advice.
_RISE = 0.1  # Of the way to its ceiling, for each right one.
_KEPT = 0.8  # Of earlier outcomes, at each new one.
FIRST_PRIOR = 0.85  # Most dealings are good. At 0.9, a warning from three hops would be ignored.
_NO_SAY = 0.15  # A record that tossing a coin would earn. From there down, a node is not heard.
PRIOR_EVIDENCE = 0.25  # Little enough that a new node heeds one warning from three hops away.


class Advice(NamedTuple):
    """Whether a node spoke for a subject. None is no advice."""

    paper: bool | None = None  # A neighbour's whole branch, by `ipbs`.
    guarded: bool | None = None  # The same by `ipbs-guarded`.
    word: bool | None = None  # A witness's own ratings.
    shared: bool | None = None  # As `guarded`, but by nothing that a private rating has moved.
    shared_word: bool | None = None  # As `word`, likewise.


def say(recent: float) -> float:
    """The weight that a recent record earns."""
    return min(recent, NEWCOMER * max(recent - _NO_SAY, 0.0) / (NEWCOMER - _NO_SAY))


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

    def after_shared(self, advice: Advice, was_good: bool) -> "Credibility":
        """The same for the record that peers can read, where the node's own prior has no place."""
        return self.after(Advice(advice.paper, advice.shared), was_good, FIRST_PRIOR)


class Outcomes(NamedTuple):
    """The node's recent first dealings with strangers, counted with forgetting."""

    good: float = 0.0
    bad: float = 0.0
    blind_good: float = 0.0  # The same two, each dealing counted by how little was known before it.
    blind_bad: float = 0.0

    def after(self, was_good: bool, known: float | None = None) -> "Outcomes":
        """`known` is the evidence that there was on the stranger, where that can be told."""
        share = 0.0 if known is None else PRIOR_EVIDENCE / (PRIOR_EVIDENCE + known)
        return Outcomes(
            _KEPT * self.good + was_good,
            _KEPT * self.bad + (not was_good),
            _KEPT**share * self.blind_good + share * was_good,
            _KEPT**share * self.blind_bad + share * (not was_good),
        )

    @property
    def prior(self) -> float:
        """What the node expects of the next stranger."""
        return (self.good + FIRST_PRIOR) / (self.good + self.bad + 1)

    @property
    def blind_prior(self) -> float:
        """What it expects of one that nobody has rated."""
        return (self.blind_good + self.prior) / (self.blind_good + self.blind_bad + 1)
