"""Why a verdict came out as it did, in a few sentences."""

from collections.abc import Mapping, Sequence
from statistics import fmean

from p2pnode.cli.evidence import describe_gap
from p2pnode.cli.output import counted
from p2pnode.models.ipbs import MODELS, guarded, tally
from p2pnode.results import Assessment
from p2pnode_protocol.ratings import GOOD, Rating


def give_reasons(answer: Assessment, asker: str, names: Mapping[str, str]) -> list[str]:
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
    if not scores:
        is_old = answer.own or answer.witnesses
        cause = (
            "Every rating is too old to count" if is_old else "Nobody who was asked has rated it"
        )
        reasons.append(f"{cause}, so the figure is only what the model expects of a stranger.")
    elif answer.verdict == "unknown":
        reasons.append(f"That is too little for {answer.model} to give a verdict.")
    elif answer.model not in MODELS:
        reasons.append(f"{answer.model} goes by the ratings, not by the paths that brought them.")
    elif answer.model == "ipbs":
        reasons.append("Trust is the weighted mean of the scores, the newer counting for more.")
    else:
        if min(scores) < GOOD <= max(scores):
            reasons.append(
                f"A rater's first bad rating counts as {tally.MISHAP_COUNTS:g} good ones, "
                f"and each further one as {tally.PATTERN_COUNTS:g}."
            )
        if answer.confidence < 0.5:
            reasons.append(f"On so little, the figure leans on {asker}'s luck with strangers.")
    if any(witness.capped for witness in answer.witnesses):
        reasons.append(
            f"No node, with all that lies behind it, counts as more than {guarded.CAP:g} ratings."
        )
    reasons += [f"{describe_gap(gap, names)}." for gap in answer.gaps]
    reasons += [
        f"Ratings by {names[i]} lie over a day ahead, and are ignored." for i in answer.clock_skew
    ]
    return reasons


def _witnesses_speak(count: int) -> str:
    return "1 witness speaks" if count == 1 else f"{count} witnesses speak"
