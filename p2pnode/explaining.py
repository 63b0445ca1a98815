"""What decided an assessment, in a sentence."""

from collections.abc import Mapping, Sequence

from p2pnode_protocol.limits import DAY
from p2pnode_protocol.ratings import GOOD, Rating
from p2pnode_protocol.subjects import is_local_address

from .results import Assessment, Witness

_NAMED = 3
_YOU = "you"


def explain(answer: Assessment, names: Mapping[str, str] | None = None) -> str:
    """`names` gives names for node ids. The sentence holds them as they are, so show it as text."""

    def name(witness: Witness) -> str:
        first, last = ((names or {}).get(one, one[:8]) for one in (witness.path[0], witness.id))
        last = f"your friend {last}" if last.casefold() == _YOU else last
        return last if len(witness.path) == 1 else f"{last} (through {first})"

    if answer.feeds:
        feeds = _listed(answer.feeds)
        return (
            f"The feed {feeds} lists it."
            if len(answer.feeds) == 1
            else f"The feeds {feeds} list it."
        )
    voices = [(_YOU, 1.0, answer.own), *((name(w), w.weight, w.ratings) for w in answer.witnesses)]
    timely = [(who, weight, said) for who, weight, r in voices if (said := answer.counted(r))]
    heard = [(who, said) for who, weight, said in timely if weight > 0]
    if heard:
        return _capitalised(_weighed(answer, heard), heard)
    if timely:
        raters = _listed([one[0] for one in timely])
        return f"It was rated only by {raters}, which counts for nothing here."
    return _unheard(answer, [rating for _, _, ratings in voices for rating in ratings])


def shown_trust(answer: Assessment) -> float | None:
    """Without a verdict, trust is little but the prior. A feed's verdict rests on no figure."""
    if answer.verdict == "unknown" or answer.feeds:
        return None
    return min(answer.trust, 0.49) if answer.trust < GOOD else answer.trust  # Never 0.50.


def _weighed(answer: Assessment, heard: Sequence[tuple[str, Sequence[Rating]]]) -> str:
    bad = [who for who, said in heard if any(one.score < GOOD for one in said)]
    good = [who for who, said in heard if any(one.score >= GOOD for one in said)]
    if not (good and bad):
        said = f"{_listed(good or bad)} rated it {'good' if good else 'bad'}"
        if answer.verdict == "unknown":
            return f"{said}, but that is too little to go by."
        is_against = (answer.verdict == "trust") != bool(good)
        return f"{said}, but {answer.model} weighs that otherwise." if is_against else f"{said}."
    both = f"{_listed(bad)} rated it bad, and {_listed(good)} rated it good"
    if good == bad:
        both = f"{_listed(bad)} rated it both good and bad"
    if answer.verdict == "unknown":
        return f"{both}, which settles nothing yet."
    return f"{both}; the {'good' if answer.verdict == 'trust' else 'bad'} weighs more."


def _unheard(answer: Assessment, ratings: Sequence[Rating]) -> str:
    if answer.clock_skew:
        return "Its ratings are dated over a day ahead of this node's clock, and are ignored."
    if ratings:
        days = (answer.time - max(rating.time for rating in ratings)) / DAY
        return f"Its newest rating is {days:,.0f} days old by this node's clock: too old to count."
    if is_local_address(answer.subject):
        return (
            "No rating of it has reached you. Those of a private address are not shared by default."
        )
    if answer.gaps:
        return "Nobody who answered has rated it, but not everybody answered."
    return "No rating of it has reached you."


def _listed(names: Sequence[str]) -> str:
    if len(names) > _NAMED + 1:
        names = [*names[:_NAMED], f"{len(names) - _NAMED} others"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def _capitalised(sentence: str, heard: Sequence[tuple[str, object]]) -> str:
    """A name keeps its case, since commands need it so."""
    is_ours = heard[0][0] is _YOU and sentence.startswith((f"{_YOU} ", f"{_YOU},"))
    return f"Y{sentence[1:]}" if is_ours else sentence
