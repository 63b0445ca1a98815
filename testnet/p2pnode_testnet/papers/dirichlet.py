"""Li, Ping, Chen and Wu's experiments. None of them draws a random number."""

from collections.abc import Sequence
from itertools import pairwise

from p2pnode.cli.plotting import Line, Panel
from p2pnode.models import Model
from p2pnode.models.dirichlet import DynamicDirichlet, SensitiveDirichlet

from .outcome import Claim, Outcome, Setup, rating

_BETAS = (0.1, 0.2, 0.5)
_ROUNDS = range(21)
_UNIT = (-0.03, 1.03)


def levels(setup: Setup) -> Outcome:
    values = _values(DynamicDirichlet(), [level / 4 for level in range(5) for _ in range(10)])
    tens = values[9::10]
    claim = Claim(
        "the dynamic value after each ten ratings, worst level to best",
        "falls, then rises towards 1",
        ", ".join(f"{value:.4f}" for value in tens),
        tens[0] < values[0] and tens == sorted(tens) and tens[-1] > 0.99,
    )
    line = Line("dynamic", range(1, 51), values, "marked")
    return Outcome([claim], [Panel("Ten ratings at each level", "ratings", "value", [line], _UNIT)])


def ramps(setup: Setup) -> Outcome:
    rising = {beta: _ramp(beta, 0.1) for beta in _BETAS}
    falling = {beta: _ramp(beta, -0.1) for beta in _BETAS}
    up = [next((n for n in _ROUNDS if rising[beta][n] > 0.9), _ROUNDS.stop) for beta in _BETAS]
    down = [next((n for n in _ROUNDS if falling[beta][n] < 0.1), _ROUNDS.stop) for beta in _BETAS]
    claims = [
        Claim("the round that passes 0.9 going up, at β = 0.1", "10", str(up[0]), up[0] == 10),
        Claim("the round that passes 0.1 going down, at β = 0.1", "5", str(down[0]), down[0] == 5),
        Claim(
            "those rounds at β = 0.1, 0.2, 0.5",
            "a smaller β rises later, falls sooner",
            f"up {', '.join(map(str, up))}; down {', '.join(map(str, down))}",
            up == sorted(up, reverse=True) and down == sorted(down),
        ),
    ]
    panels = [
        Panel(
            title,
            "round",
            "sensitive value",
            [Line(f"β = {beta}", _ROUNDS, values, "marked") for beta, values in series.items()],
            _UNIT,
            [level],
        )
        for title, series, level in (("Rising", rising, 0.9), ("Falling", falling, 0.1))
    ]
    return Outcome(claims, panels)


def recovery(setup: Setup) -> Outcome:
    scores = [1.0] * 10 + [0.0] * 10 + [1.0] * 30
    dynamic, sensitive = _values(DynamicDirichlet(), scores), _values(SensitiveDirichlet(), scores)
    quick, slow = (sum(value < 0.9 for value in values[20:]) + 1 for values in (dynamic, sensitive))
    claim = Claim(
        "best ratings that it takes to regain 0.9 after ten worst",
        "more for the sensitive model",
        f"{slow}; dynamic {quick}",
        slow > quick,
    )
    lines = [
        Line(label, range(1, 51), values, "marked")
        for label, values in (("dynamic", dynamic), ("sensitive", sensitive))
    ]
    title = "Ten best, ten worst, thirty best"
    return Outcome([claim], [Panel(title, "ratings", "value", lines, _UNIT)])


def one_step(setup: Setup) -> Outcome:
    def change(old: float, new: float, n: int = 10, beta: float = 0.2) -> float:
        return SensitiveDirichlet(beta=beta).step(old, new, n) - old

    def claim(what: str, paper: str, changes: Sequence[float]) -> Claim:
        grows = all(abs(a) < abs(b) for a, b in pairwise(changes))
        return Claim(what, paper, ", ".join(f"{each:+.3f}" for each in changes), grows)

    claims = [
        claim(
            f"change from {old} when new is 0.2 higher, and 0.2 lower",
            "the fall is larger",
            [change(old, old + 0.2), change(old, old - 0.2)],
        )
        for old in (0.7, 0.4)
    ]
    claims += [
        claim(
            "rise from 0.7 towards 0.9 at n = 1, 3, 10",
            "grows",
            [change(0.7, 0.9, n) for n in (1, 3, 10)],
        ),
        claim(
            "rise from 0.7 towards 0.9 at β = 0.1, 0.2, 0.5",
            "grows",
            [change(0.7, 0.9, beta=beta) for beta in _BETAS],
        ),
        claim(
            "fall from 0.7 towards 0.5 at β = 0.5, 0.2, 0.1",
            "grows",
            [change(0.7, 0.5, beta=beta) for beta in reversed(_BETAS)],
        ),
    ]
    news = [percent / 100 for percent in range(101)]
    panels = [
        Panel(
            f"One step from {old}",
            "new",
            "result",
            [
                Line(f"β = {beta}, n = {n}", news, [old + change(old, x, n, beta) for x in news])
                for beta, n in (*((beta, 10) for beta in _BETAS), (0.2, 1))
            ],
            _UNIT,
            [old],
        )
        for old in (0.7, 0.4)
    ]
    return Outcome(claims, panels)


def _values(model: Model, scores: Sequence[float]) -> list[float]:
    ratings = [rating("buyer", "seller", score) for score in scores]
    return [model.score(ratings[: at + 1])["seller"].raw for at in range(len(ratings))]


def _ramp(beta: float, stride: float) -> list[float]:
    model, values = SensitiveDirichlet(beta=beta), [0.5]
    for n in _ROUNDS[1:]:
        values.append(model.step(values[-1], min(1, max(0, round(0.5 + n * stride, 1))), n))
    return values
