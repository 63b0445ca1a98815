"""Huo, Zhang, Jing and Shao's second experiment: three ways to merge one subject's aspects."""

from collections.abc import Sequence
from itertools import accumulate
from random import Random
from statistics import fmean, variance

from p2pnode.cli.plotting import Line, Panel
from p2pnode.models.crcm import Crcm, evaluations

from .outcome import NEAR, Claim, Outcome, Setup, noisy, rating

_RATINGS, _RUNS, _PR, _ALPHA, _SETTLED = 100, 50, 1.0, 0.8, 0.05
_NOISE = {"success": 0.05, "quality": 0.1, "response": 0.15, "duration": 0.1, "cost": 0.05}
_PLAIN, _ENTROPY, _FULL = "plain mean", "entropy weights", "full update"

_Series = dict[str, list[float]]


def convergence(setup: Setup) -> Outcome:
    runs = [_run(setup, random) for random in setup.runs(_RUNS, "convergence")]
    spread = {name: fmean(variance(single[name]) for single, _ in runs) for name in runs[0][0]}
    claims = []
    for name, printed in ((_PLAIN, 0.33), (_ENTROPY, 0.24)):
        gain = spread[_FULL] / spread[name] - 1 if spread[name] else 0.0
        what = f"variance of single evaluations, {_FULL} against {name}"
        claims.append(Claim(what, f"{printed:+.0%}", f"{gain:+.0%}", abs(gain - printed) <= NEAR))
    full, plain = (fmean(_settles(total[name]) for _, total in runs) for name in (_FULL, _PLAIN))
    claims.append(
        Claim(
            f"ratings until the {_FULL} stays within {_SETTLED:.0%} of its last value",
            f"fewer than the {_PLAIN}",
            f"{full:.0f}; {_PLAIN} {plain:.0f}",
            full < plain,
        )
    )
    x = range(1, _RATINGS + 1)
    panels = [
        Panel(title, "rating", y_label, [Line(name, x, y) for name, y in series.items()], (0, 1))
        for title, y_label, series in zip(
            ("Single evaluations", "Reputation"), ("evaluation", "trust"), runs[0], strict=True
        )
    ]
    return Outcome(claims, panels)


def _run(setup: Setup, random: Random) -> tuple[_Series, _Series]:
    """Each method's single evaluations, and its reputation after each."""
    ratings = [
        rating(at, "service", score, aspects={k: noisy(random, score, _NOISE[k]) for k in _NOISE})
        for at, score in enumerate(setup.honest_scores(random, _RATINGS))
    ]
    single = {
        _PLAIN: [fmean(each.aspects.values()) for each in ratings],
        _ENTROPY: evaluations(ratings),
    }
    total = {
        name: [running / count for count, running in enumerate(accumulate(values), 1)]
        for name, values in single.items()
    }
    model, reputation = Crcm(), 0.0
    single[_FULL], total[_FULL] = [], []
    for value in single[_ENTROPY]:
        single[_FULL].append(model.utility(reputation, _ALPHA) * value)
        reputation = model.step(reputation, value, _PR, _ALPHA)
        total[_FULL].append(reputation / model.sr_max)
    return single, total


def _settles(values: Sequence[float]) -> int:
    far = (
        n for n, value in enumerate(values, 1) if abs(value - values[-1]) > _SETTLED * values[-1]
    )
    return max(far, default=0) + 1
