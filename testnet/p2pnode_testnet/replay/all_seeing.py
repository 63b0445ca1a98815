"""Yardsticks for a replay: predictors that see every earlier rating, as a central site would."""

from collections import defaultdict
from collections.abc import Sequence
from math import fsum
from statistics import fmean

from p2pnode.files import Row
from p2pnode.models import make_model
from p2pnode.models.ipbs.credibility import Outcomes
from p2pnode.models.ipbs.evidence import Decay
from p2pnode.settings import Settings
from p2pnode_protocol.ratings import GOOD

from .metrics import Ranking, rank_quality

_PRIOR_RATINGS = 2  # As in the `beta` model.


def rank_yardsticks(rows: Sequence[Row]) -> dict[str, Ranking]:
    settings = Settings()
    decay = Decay(settings.decay, settings.time_unit, settings.time_units)
    total = make_model("sum")
    earlier: defaultdict[str, list[Row]] = defaultdict(list)
    outcomes: defaultdict[str, Outcomes] = defaultdict(Outcomes)
    met: set[tuple[str, str]] = set()
    predictions: defaultdict[str, list[tuple[float, bool]]] = defaultdict(list)
    good_so_far = 0
    for number, row in enumerate(rows):
        usual = (good_so_far + 1) / (number + 2)  # What such a site expects of a stranger.
        good_so_far += row.score >= GOOD
        past, prior = earlier[row.subject], outcomes[row.rater].prior
        weighed = [
            (decay.factor**unit, rating.score >= GOOD)
            for rating in past
            if (unit := decay.unit_of((row.time or 0.0) - (rating.time or 0.0))) is not None
        ]
        good, every = fsum(w for w, is_good in weighed if is_good), fsum(w for w, _ in weighed)
        trusts = {
            "sum of ratings": total.score(past)[row.subject].raw if past else 0.0,
            "share of good ratings": fmean(rating.score >= GOOD for rating in past)
            if past
            else usual,
            "time-decayed Beta": (good + _PRIOR_RATINGS * usual) / (every + _PRIOR_RATINGS),
            "the same, with the asker's prior": (good + _PRIOR_RATINGS * prior)
            / (every + _PRIOR_RATINGS),
            "the asker's prior alone": prior,
        }
        for name, trust in trusts.items():
            predictions[name].append((trust, row.score < GOOD))
        if row.rater != row.subject:
            past.append(row)
            if (row.rater, row.subject) not in met:
                met.add((row.rater, row.subject))
                outcomes[row.rater] = outcomes[row.rater].after(row.score >= GOOD)
    return {name: rank_quality(made) for name, made in predictions.items()}
