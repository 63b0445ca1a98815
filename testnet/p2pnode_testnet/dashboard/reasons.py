"""How the model weighed the evidence, beyond the sentence that says what decided it."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from p2pnode.cli.output import counted
from p2pnode.models.ipbs import MODELS, guarded, tally
from p2pnode.results import Assessment
from p2pnode_protocol.ratings import GOOD, Rating


def give_reasons(answer: Assessment, asker: str) -> list[str]:
    def counting(ratings: Sequence[Rating]) -> list[float]:
        return [rating.score for rating in answer.counted(ratings)]

    sides: dict[str, list[float]] = {"for": [], "against": []}
    scores = own = counting(answer.own)
    for witness in answer.witnesses:
        if said := counting(witness.ratings):
            sides["for" if fmean(said) >= GOOD else "against"].append(witness.weight)
            scores = scores + said
    reasons = [
        f"{_witnesses_speak(len(weights))} {side} it, with a weight of {sum(weights):.2f}."
        for side, weights in sides.items()
        if weights
    ]
    if own:
        reasons.append(f"{asker} has had {counted(len(own), 'dealing')}, mean {fmean(own):.2f}.")
    if scores and answer.verdict != "unknown":
        reasons += _about_the_model(answer, asker, scores)
    if any(witness.capped for witness in answer.witnesses):
        reasons.append(
            f"No node, with all that lies behind it, counts as more than {guarded.CAP:g} ratings."
        )
    return reasons


def _about_the_model(answer: Assessment, asker: str, scores: Sequence[float]) -> Iterator[str]:
    if answer.model not in MODELS:
        yield f"{answer.model} goes by the ratings, not by the paths that brought them."
    elif answer.model == "ipbs":
        yield "Trust is the weighted mean of the scores, the newer counting for more."
    else:
        if min(scores) < GOOD <= max(scores):
            yield (
                f"A rater's first bad rating counts as {tally.MISHAP_COUNTS:g} good ones, "
                f"and each further one as {tally.PATTERN_COUNTS:g}."
            )
        if answer.confidence < 0.5:
            yield f"On so little, the figure leans on {asker}'s luck with strangers."


def _witnesses_speak(count: int) -> str:
    return "1 witness speaks" if count == 1 else f"{count} witnesses speak"
