"""One figure of the arena as a picture, with a panel for each attack."""

import math
from collections.abc import Sequence

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from .attack import NONE
from .grid import Cell, Estimate

TITLES = {
    "bad_downloads": "Honest nodes' downloads that were bad",
    "wrongful_distrust": "Honest providers wrongly distrusted",
    "queries": "Queries for each file wanted",
}
_COLUMNS = 5
_PALETTE = colormaps["tab10"]


def draw(cells: Sequence[Cell], figure: str) -> Figure:
    """Curves over the malicious share or, with only one share, a row for each model."""
    attacks = list(dict.fromkeys(cell.attack for cell in cells if cell.attack != NONE)) or [NONE]
    models = list(dict.fromkeys(cell.model for cell in cells))
    shares = {cell.share for cell in cells}
    has_curves = len(shares) > 1
    columns, rows = min(len(attacks), _COLUMNS), math.ceil(len(attacks) / _COLUMNS)
    height = 1.9 if has_curves else 0.5 + 0.16 * len(models)
    legend = 0.25 * math.ceil(len(models) / _COLUMNS) if has_curves else 0
    size = (max(2.0 * columns, 7.0), 0.7 + legend + height * rows)
    picture = Figure(figsize=size, layout="constrained")
    panels = picture.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for panel, attack in zip(panels, attacks, strict=False):
        shown = sorted((c for c in cells if c.attack in (attack, NONE)), key=lambda c: c.share)
        for place, model in enumerate(models):
            points = {c.share: c.figures[figure] for c in shown if c.model == model}
            (_draw_curve if has_curves else _draw_row)(panel, points, model, place)
        panel.set_title(attack, fontsize=10)
        panel.tick_params(labelsize=8)
        panel.grid(alpha=0.3)
        panel.spines[["top", "right"]].set_visible(False)
    for panel in panels[len(attacks) :]:
        panel.set_visible(False)
    first = panels[0]
    if figure != "queries":
        (first.yaxis if has_curves else first.xaxis).set_major_formatter(PercentFormatter(1))
    if has_curves:
        first.xaxis.set_major_formatter(PercentFormatter(1, 0))
        handles, labels = first.get_legend_handles_labels()
        picture.legend(handles, labels, loc="outside lower center", ncols=_COLUMNS, frameon=False)
        picture.suptitle(f"{TITLES[figure]}, by malicious share")
    else:
        first.set_yticks(range(len(models)), map(_label, models))
        first.set_ylim(len(models) - 0.5, -0.5)
        picture.suptitle(f"{TITLES[figure]}, at {min(shares):.0%} malicious")
    return picture


def _draw_curve(panel: Axes, points: dict[float, Estimate], model: str, place: int) -> None:
    means, lows, highs = zip(*map(_numbers, points.values()), strict=True) if points else [()] * 3
    colour = "grey" if model == NONE else _PALETTE(place % _PALETTE.N)
    style = ":" if model == NONE else "-" if place < _PALETTE.N else "--"
    panel.plot(list(points), means, style, marker=".", color=colour, label=_label(model))
    panel.fill_between(list(points), lows, highs, color=colour, alpha=0.15, linewidth=0)


def _draw_row(panel: Axes, points: dict[float, Estimate], model: str, place: int) -> None:
    for mean, low, high in map(_numbers, points.values()):
        colour = "grey" if model == NONE else _PALETTE(0)
        panel.plot([low, high], [place, place], color=colour, alpha=0.4)
        panel.plot(mean, place, "o", color=colour, markersize=4)


def _numbers(estimate: Estimate) -> list[float]:
    return [math.nan if x is None else x for x in (estimate.mean, estimate.low, estimate.high)]


def _label(model: str) -> str:
    return "no trust" if model == NONE else model
