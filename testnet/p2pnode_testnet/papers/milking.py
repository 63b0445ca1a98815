"""Zhu, Liu and Zhang's seller, who earns trust in small deals and spends it on large frauds."""

from random import Random
from statistics import fmean

from p2pnode.cli.plotting import Line, Panel
from p2pnode.files import Row
from p2pnode.models import make_model
from p2pnode.models.shared import WEEK

from .market import HONEST_VIEW, MODELS
from .outcome import Claim, Outcome, Setup, noisy, rating

_HONEST, _DEALS, _PER_PERIOD, _BUYERS, _RUNS = 300, 500, 10, 99, 5
_ENDS = range(_PER_PERIOD, _DEALS + 1, _PER_PERIOD)
_SELLER = "seller"


def milking(setup: Setup) -> Outcome:
    markets = [_deals(random) for random in setup.runs(_RUNS, "milking")]
    lines, halved = [], {}
    for label, name in MODELS.items():
        if label == HONEST_VIEW:
            continue
        model = make_model(name)
        raws = [fmean(model.score(deals[:end])[_SELLER].raw for deals in markets) for end in _ENDS]
        before = raws[_ENDS.index(_HONEST)]
        shares = [raw / before for raw in raws]
        lines.append(Line(label, _ENDS, shares, "dashed" if name == "cfcm" else "line"))
        low = (
            end for end, share in zip(_ENDS, shares, strict=True) if end > _HONEST and share <= 0.5
        )
        halved[label] = next(low, _DEALS + 1) - _HONEST

    def frauds(label: str) -> str:
        return (
            f"over {_DEALS - _HONEST}" if _HONEST + halved[label] > _DEALS else str(halved[label])
        )

    claims = [
        Claim(
            f"frauds until the seller's {label} value has halved",
            "far fewer than eBay and Sporas",
            f"{frauds(label)}; eBay {frauds('eBay')}, Sporas {frauds('Sporas')}",
            2 * halved[label] <= min(halved["eBay"], halved["Sporas"]),
        )
        for label in ("TVCM", "CFCM")
    ]
    y_label = f"raw value, over that at deal {_HONEST}"
    return Outcome(claims, [Panel("Milking", "deals", y_label, lines, levels=[0.5])])


def _deals(random: Random) -> list[Row]:
    return [
        rating(
            random.randrange(_BUYERS),
            _SELLER,
            noisy(random, float(deal < _HONEST), 0.3 / 2),
            deal * WEEK / _PER_PERIOD,
            random.uniform(1, 10) if deal < _HONEST else random.uniform(300, 400),
        )
        for deal in range(_DEALS)
    ]
