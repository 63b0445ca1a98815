"""The arena's results as a table, as JSON and as files."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path

from p2pnode.cli.output import table
from p2pnode.cli.writing import csv_file, output_file

from .grid import FIGURES, Cell, Estimate
from .playing import Result, Run
from .workers import Outcome


def describe(cells: Sequence[Cell]) -> list[str]:
    headings = ("attack", "share", "model", "seeds", *(name.replace("_", " ") for name in FIGURES))
    rows = [
        (
            cell.attack,
            f"{cell.share:.0%}",
            cell.model,
            str(cell.seeds),
            *(_format(name, estimate) for name, estimate in cell.figures.items()),
        )
        for cell in cells
    ]
    return table(headings, rows)


def as_json(cells: Sequence[Cell], outcomes: Mapping[Run, Outcome]) -> dict[str, object]:
    return {
        "results": [{**_name(cell), "seeds": cell.seeds, **cell.figures} for cell in cells],
        "failures": [
            {**_name(run), "seed": run.seed, "error": outcome}
            for run, outcome in outcomes.items()
            if isinstance(outcome, str)
        ],
    }


def write_tables(folder: Path, cells: Sequence[Cell], outcomes: Mapping[Run, Outcome]) -> None:
    with csv_file(
        folder / "runs.csv", ("attack", "share", "model", "seed", *FIGURES, "error")
    ) as w:
        for run, outcome in outcomes.items():
            if isinstance(outcome, Result):
                w((*_name(run).values(), run.seed, *dataclasses.astuple(outcome), None))
            else:
                w((*_name(run).values(), run.seed, *[None] * len(FIGURES), outcome))
    columns = [f"{name}{end}" for name in FIGURES for end in ("", "_low", "_high")]
    with csv_file(folder / "summary.csv", ("attack", "share", "model", "seeds", *columns)) as w:
        for cell in cells:
            numbers = [x for each in cell.figures.values() for x in dataclasses.astuple(each)]
            w((*_name(cell).values(), cell.seeds, *numbers))


def write_plots(folder: Path, cells: Sequence[Cell]) -> None:
    from .plots import TITLES, draw

    for figure in TITLES:
        with output_file(folder / f"{figure.replace('_', '-')}.png") as file:
            draw(cells, figure).savefig(file.buffer, format="png", dpi=100)


def _name(of: Cell | Run) -> dict[str, object]:
    return {"attack": of.attack, "share": of.share, "model": of.model}


def _format(figure: str, estimate: Estimate) -> str:
    if estimate.mean is None:
        return "-"
    scale, unit = (1, "") if figure == "queries" else (100, "%")
    mean = f"{scale * estimate.mean:.1f}{unit}"
    if estimate.low is None or estimate.high is None:
        return mean
    return f"{mean} ({scale * estimate.low:.0f}-{scale * estimate.high:.0f})"
