"""Huo, Zhang, Jing and Shao's third experiment: a ring that adds dealings with itself."""

import math
from random import Random
from statistics import fmean

from p2pnode.cli.plotting import Line, Panel
from p2pnode.files import Row
from p2pnode.models import make_model

from .outcome import NEAR, Claim, Outcome, Setup, noisy, rating

_RING, _OTHERS = range(20), range(20, 50)
_RING_DEALINGS, _DEALINGS, _RUNS = 200, 500, 20
_ADDED = range(0, 251, 50)
_PRINTED = {"crcm": 0.83, "sporas": 0.68}


def collusion(setup: Setup) -> Outcome:
    markets = [_dealings(random) for random in setup.runs(_RUNS, "collusion")]
    close: dict[str, list[float]] = {name: [] for name in _PRINTED}
    error: dict[str, list[float]] = {name: [] for name in _PRINTED}
    for name in _PRINTED:
        model = make_model(name)
        clean = [model.score(ratings[:_DEALINGS]) for ratings in markets]
        for added in _ADDED:
            pairs = []
            for ratings, before in zip(markets, clean, strict=True):
                after = model.score(ratings[: _DEALINGS + added])
                pairs += [(score.trust, after[agent].trust) for agent, score in before.items()]
            close[name].append(fmean(abs(new - old) <= 0.1 * old for old, new in pairs))
            error[name].append(math.sqrt(fmean((new - old) ** 2 for old, new in pairs)))

    attack = f"after {_ADDED[-1]} added dealings"
    claims = [
        Claim(
            f"{name} estimates within 10% {attack}",
            f"{printed:.0%}",
            f"{close[name][-1]:.0%}",
            abs(close[name][-1] - printed) <= NEAR,
        )
        for name, printed in _PRINTED.items()
    ]
    ours, other = error["crcm"][-1], error["sporas"][-1]
    what = f"root-mean-square error of crcm's trust {attack}"
    claims.append(Claim(what, "below sporas", f"{ours:.3f}; sporas {other:.3f}", ours < other))
    panels = [
        Panel(
            title,
            "dealings that the ring adds",
            y_label,
            [Line(name, _ADDED, values, "marked") for name, values in series.items()],
        )
        for title, y_label, series in (
            ("Estimates within 10%", "share of agents", close),
            ("Error", "root mean square, in trust", error),
        )
    ]
    return Outcome(claims, panels)


def _dealings(random: Random) -> list[Row]:
    """The honest ones, and then the ring's praise for itself."""
    quality = [random.uniform(0.3, 0.9) for _ in (*_RING, *_OTHERS)]
    groups = [_RING] * _RING_DEALINGS + [_OTHERS] * (_DEALINGS - _RING_DEALINGS)
    random.shuffle(groups)
    pairs = [random.sample(group, 2) for group in groups]
    honest = [rating(a, b, noisy(random, quality[b], 0.1)) for a, b in pairs]
    praise = [random.sample(_RING, 2) for _ in range(_ADDED[-1])]
    return honest + [rating(a, b, 1.0) for a, b in praise]
