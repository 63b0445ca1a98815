"""Which runs to play, and their figures over seeds."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev

from p2pnode.models import model_names
from p2pnode.models.catalogue import check_model

from .attack import ALL, ATTACKS, NONE, find_attack
from .playing import Result, Run
from .rules import Rules
from .student import critical_t

FIGURES = tuple(field.name for field in dataclasses.fields(Result))


@dataclass(frozen=True)
class Estimate:
    """A mean over seeds and its 95% interval, which takes two seeds or more."""

    mean: float | None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Cell:
    attack: str
    share: float
    model: str
    seeds: int
    figures: dict[str, Estimate]


def plan(
    attacks: Iterable[str],
    shares: Iterable[float],
    models: Iterable[str],
    seeds: Iterable[int],
    rules: Rules,
) -> list[Run]:
    """Seed by seed, so that stopping early leaves every cell about as full as the others."""
    attacks, models = _expand(attacks, ATTACKS), _expand(models, [*model_names(), NONE])
    shares = sorted(set(shares))
    for attack in attacks:
        find_attack(attack)
    for model in models:
        if model != NONE:
            check_model(model)
    for share in shares:
        rules.count_attackers(share)
    settings = [(NONE, 0.0)] if 0 in shares else []  # With no attacker, all attacks are the same.
    settings += [(attack, share) for attack in attacks for share in shares if share]
    return [
        Run(attack, share, model, seed, rules)
        for seed in seeds
        for attack, share in settings
        for model in models
    ]


def summarise(results: Mapping[Run, Result]) -> list[Cell]:
    cells: defaultdict[tuple[str, float, str], list[Result]] = defaultdict(list)
    for run, result in results.items():
        cells[run.attack, run.share, run.model].append(result)
    return [
        Cell(*key, len(over_seeds), {name: _estimate(name, over_seeds) for name in FIGURES})
        for key, over_seeds in cells.items()
    ]


def _expand(names: Iterable[str], every: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(one for name in names for one in (every if name == ALL else [name])))


def _estimate(figure: str, results: Sequence[Result]) -> Estimate:
    """Student's interval. Downloads within one run hang together, so only seeds are samples."""
    values = [value for result in results if (value := getattr(result, figure)) is not None]
    if len(values) < 2:
        return Estimate(values[0] if values else None)
    mean = fmean(values)
    margin = critical_t(len(values) - 1, 0.95) * stdev(values) / math.sqrt(len(values))
    most = math.inf if figure == "queries" else 1.0
    return Estimate(mean, max(mean - margin, 0.0), min(mean + margin, most))
