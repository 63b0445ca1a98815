"""Zhu, Liu and Zhang's market, in which some users cheat and slander."""

import math
from collections.abc import Sequence
from random import Random
from statistics import fmean

from p2pnode.cli.plotting import Line, Panel
from p2pnode.files import Row
from p2pnode.models import make_model
from p2pnode.models.shared import WEEK, min_max
from p2pnode.models.tvcm import Tvcm

from .outcome import NEAR, Claim, Outcome, Setup, noisy, rating

OWN_FORM, HONEST_VIEW = "CFCM", "CFCM, honest viewpoint"
MODELS = {"eBay": "sum", "Sporas": "sporas", "TVCM": "tvcm", OWN_FORM: "cfcm", HONEST_VIEW: "cfcm"}
_USERS, _PERIODS, _TRADES, _RUNS = 100, 10, 10, 3
_CASES = {False: "without collusion", True: "with collusion"}
# The mean and the greatest error of eBay, Sporas, TVCM and CFCM.
_TABLE_3 = {
    False: ((0.405, 0.650), (0.348, 0.635), (0.341, 0.570), (0.261, 0.420)),
    True: ((0.495, 0.840), (0.446, 0.774), (0.440, 0.782), (0.364, 0.593)),
}

_Errors = dict[str, list[float]]  # For each model, along the experiment's axis.


def malicious_share(setup: Setup) -> Outcome:
    shares = [tenths / 10 for tenths in range(9)]
    alone, ring = (_sweep(setup, [(share, 1.0) for share in shares], case) for case in _CASES)
    claims = []
    for name in ("TVCM", "Sporas"):
        ours, ebay = fmean(alone[name][1:4]), fmean(alone["eBay"][1:4])
        what = f"without collusion, mean error of {name} at NP 0.1 to 0.3"
        claims.append(Claim(what, "below eBay's", f"{ours:.3f}; eBay {ebay:.3f}", ours < ebay))
    best = min(fmean(ring[name][1:]) for name in ("eBay", "Sporas", "TVCM"))
    for name in (OWN_FORM, HONEST_VIEW):
        mean, worst = fmean(ring[name][1:]), max(ring[name][1:])
        claims.append(
            Claim(
                f"with collusion, error of {name} at NP 0.1 to 0.8",
                "resists: well below the others" if name == OWN_FORM else "",
                f"mean {mean:.3f}, greatest {worst:.3f}; best other mean {best:.3f}",
                mean < best - NEAR if name == OWN_FORM else None,
            )
        )
    return Outcome(claims, _panels("share of malicious users (NP)", shares, (alone, ring)))


def cheating_rate(setup: Setup) -> Outcome:
    rates = [tenths / 10 for tenths in range(11)]
    sweeps = [_sweep(setup, [(0.25, rate) for rate in rates], case) for case in _CASES]
    claims = []
    for (colluding, case), errors in zip(_CASES.items(), sweeps, strict=True):
        printed = dict(zip(MODELS, _TABLE_3[colluding], strict=False))
        for name, series in errors.items():
            ours, paper = (fmean(series), max(series)), printed.get(name)
            claims.append(
                Claim(
                    f"{case}, mean (greatest) error of {name}",
                    "{:.3f} ({:.3f})".format(*paper) if paper else "",
                    "{:.3f} ({:.3f})".format(*ours),
                    max(abs(ours[0] - paper[0]), abs(ours[1] - paper[1])) <= NEAR
                    if paper
                    else None,
                )
            )
        claimed = sorted(printed, key=printed.__getitem__)
        found = sorted(printed, key=lambda name: fmean(errors[name]))
        what = f"{case}, order by mean error"
        claims.append(Claim(what, " < ".join(claimed), " < ".join(found), found == claimed))
    return Outcome(claims, _panels("chance of cheating (MP)", rates, sweeps))


def trade(random: Random, users: int, malicious: int, rate: float, colluding: bool) -> list[Row]:
    """The first `malicious` users cheat at `rate`. Whoever starts a trade rates the partner."""
    ratings = []
    for period in range(_PERIODS):
        raters = random.sample([*range(users)] * _TRADES, users * _TRADES)
        for number, rater in enumerate(raters):
            partner = (rater + random.randrange(1, users)) % users
            if rater < malicious and random.random() < rate:
                score = float(colluding and partner < malicious)
            else:
                # The paper's deviation of 0.3 is on its scale of -1 to 1.
                score = noisy(random, 1 - rate * (partner < malicious), 0.3 / 2)
            ratings.append(rating(rater, partner, score, (period + number / len(raters)) * WEEK))
    return ratings


def _sweep(setup: Setup, points: Sequence[tuple[float, float]], colluding: bool) -> _Errors:
    users = _USERS // 10 if setup.quick else _USERS
    errors: _Errors = {name: [] for name in MODELS}
    for share, rate in points:
        runs = [
            _errors(random, users, round(share * users), rate, colluding)
            for random in setup.runs(_RUNS, f"market {share} {rate}")
        ]
        for name, series in errors.items():
            series.append(fmean(run[name] for run in runs))
    return errors


def _errors(
    random: Random, users: int, malicious: int, rate: float, colluding: bool
) -> dict[str, float]:
    starts = {str(user): random.uniform(0, 10) for user in range(users)}
    ratings = trade(random, users, malicious, rate, colluding)
    errors = {}
    for label, name in MODELS.items():
        model, viewpoint = make_model(name), str(users - 1) if label == HONEST_VIEW else None
        if isinstance(model, Tvcm):
            scores = model.compute_from(starts, ratings, viewpoint)
        else:
            scores = iter(model.compute(ratings, viewpoint))
        trust = min_max({score.subject: score.raw for score in scores})
        gaps = (value - (1 - rate * (int(user) < malicious)) for user, value in trust.items())
        errors[label] = math.sqrt(fmean(gap**2 for gap in gaps))
    return errors


def _panels(x_label: str, x: Sequence[float], sweeps: Sequence[_Errors]) -> list[Panel]:
    return [
        Panel(
            case.capitalize(),
            x_label,
            "error (TCE)",
            [Line(name, x, series, "marked") for name, series in errors.items()],
            (0, 1),
        )
        for case, errors in zip(_CASES.values(), sweeps, strict=True)
    ]
