"""Huo, Zhang, Jing and Shao's first experiment: how many malicious ratings Q-CUSUM finds."""

from collections.abc import Callable, Sequence
from random import Random
from statistics import fmean, stdev

import numpy as np

from p2pnode.cli.plotting import Line, Panel
from p2pnode.models.crcm import QCusum
from p2pnode.models.shared import on_unit_scale

from .outcome import Claim, Outcome, Setup

_RATINGS, _CLEAN_START, _SHIFT, _RUNS = 1000, 50, 2.5, 20
_TWO_MEANS_ROUNDS = 30
_SHARES = (0.1, 0.2, 0.3, 0.4, 0.5)
_PATTERNS = {"in runs": 25, "scattered": 1}  # Malicious ratings in a row.


def q_cusum(values: Sequence[float]) -> list[bool]:
    return [point.dropped is not None for point in QCusum().chart(values)]


def two_means(values: Sequence[float]) -> list[bool]:
    """Drops the smaller of two clusters, or the lower of two that are as large."""
    if min(values) == max(values):
        return [False] * len(values)
    points, low, high = np.array(values), min(values), max(values)
    for _ in range(_TWO_MEANS_ROUNDS):
        is_high = abs(points - high) < abs(points - low)
        low, high = points[~is_high].mean(), points[is_high].mean()
    drops_high = 2 * is_high.sum() < len(values)
    return [bool(flag) for flag in is_high == drops_high]


def detection(setup: Setup) -> Outcome:
    found, precision = {}, {}
    for pattern, length in _PATTERNS.items():
        for name, drops in (("Q-CUSUM", q_cusum), ("two-means", two_means)):
            rates = [_rates(setup, drops, share, length) for share in _SHARES]
            found[name, pattern] = [rate for rate, _ in rates]
            precision[name, pattern] = [rate for _, rate in rates]

    claims = []
    for pattern in _PATTERNS:
        rates_found = found["Q-CUSUM", pattern]
        claims.append(
            Claim(
                f"{pattern}, detection as malicious ratings go from 10% to 50%",
                "above 85%",
                f"{min(rates_found):.0%} to {max(rates_found):.0%}",
                min(rates_found) > 0.85,
            )
        )
        for measure, series in (("detection", found), ("precision", precision)):
            ours, other = series["Q-CUSUM", pattern][0], series["two-means", pattern][0]
            what, figures = f"{pattern}, {measure} at 10%", f"{ours:.0%}; two-means {other:.0%}"
            claims.append(Claim(what, "above two-means", figures, ours > other))
    panels = [
        Panel(
            title,
            "share of malicious ratings",
            y_label,
            [Line(", ".join(key), _SHARES, rates, "marked") for key, rates in series.items()],
            (0, 1.03),
        )
        for title, y_label, series in (
            ("Detection", "malicious ratings dropped", found),
            ("Precision", "dropped ratings that were malicious", precision),
        )
    ]
    return Outcome(claims, [*panels, *_one_series(setup)])


def attacked_series(
    setup: Setup, random: Random, count: int, share: float, length: int
) -> tuple[list[float], list[bool]]:
    """Scores, and which of them were shifted towards the farther end of the scale."""
    values = setup.honest_scores(random, count)
    shift = _SHIFT * stdev(values) * (-1 if fmean(values) > 0.5 else 1)
    starts = random.sample(range(_CLEAN_START, count, length), round(share * count / length))
    malicious = [False] * count
    for at in (start + step for start in starts for step in range(length)):
        values[at], malicious[at] = on_unit_scale(values[at] + shift), True
    return values, malicious


def _rates(
    setup: Setup, drops: Callable[[Sequence[float]], list[bool]], share: float, length: int
) -> tuple[float, float]:
    caught = dropped = planted = 0
    for random in setup.runs(_RUNS, f"detection {share} {length}"):
        values, malicious = attacked_series(setup, random, _RATINGS, share, length)
        flags = drops(values)
        caught += sum(flag and truth for flag, truth in zip(flags, malicious, strict=True))
        dropped, planted = dropped + sum(flags), planted + sum(malicious)
    return caught / planted, caught / max(dropped, 1)


def _one_series(setup: Setup) -> list[Panel]:
    values, malicious = attacked_series(setup, next(setup.runs(1, "series")), 250, 0.1, 25)
    chart = QCusum()
    points, everywhere = chart.chart(values), range(len(values))

    def dots(label: str, is_malicious: bool, is_dropped: bool) -> Line:
        kind = is_malicious, is_dropped
        x = [at for at in everywhere if (malicious[at], bool(points[at].dropped)) == kind]
        return Line(label, x, [values[at] for at in x], "dots")

    scores = [
        dots("honest, kept", False, False),
        dots("malicious, dropped", True, True),
        dots("honest, dropped", False, True),
        dots("malicious, kept", True, False),
    ]
    inside = [point for point in points if point.dropped != "outlier"]
    mean = fmean(point.value for point in inside)
    reach = chart.band * max(chart.min_sigma, stdev(point.value for point in inside))
    sums = [
        Line("g+", everywhere, [point.upper / inside[0].sigma for point in points]),
        Line("g-", everywhere, [point.lower / inside[0].sigma for point in points]),
    ]
    band, limits = (mean - reach, mean + reach), (-chart.limit, chart.limit)
    return [
        Panel("One series, and its band of 3 deviations", "rating", "score", scores, levels=band),
        Panel("Its sums, and their limits", "rating", "deviations", sums, levels=limits),
    ]
