"""`arena`."""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from p2pnode.cli.output import counted, json_option, note, show
from p2pnode.cli.plotting import prepare_folder
from p2pnode.cli.writing import progress_bar
from p2pnode_protocol.errors import Error, InputError, quote

if TYPE_CHECKING:
    from ..arena import Run
    from ..arena.workers import Outcome, Outcomes

_SHARES = "0,10%,30%,50%,70%"
_MODELS = "ipbs-guarded,ipbs,none"


@click.command()
@click.option("--attack", "attacks", multiple=True, metavar="NAMES", help="[default: all]")
@click.option(
    "--model",
    "models",
    multiple=True,
    metavar="NAMES",
    help=f"`none` is no trust at all, and `all` is every model.  [default: {_MODELS}]",
)
@click.option(
    "--share",
    "shares",
    multiple=True,
    metavar="SHARES",
    help=f"Of the nodes that are malicious.  [default: {_SHARES}]",
)
@click.option("--seeds", type=click.IntRange(1, 10_000), help="How many worlds.  [default: 3]")
@click.option("--first-seed", type=click.IntRange(0, 2**32), default=0, help="[default: 0]")
@click.option("--quick", is_flag=True, help="Make the defaults one seed and a share of 30%.")
@click.option("--nodes", type=int, help="Honest and malicious together.  [default: 30]")
@click.option("--days", type=int, help="A node wants one file a day.  [default: 50]")
@click.option("--degree", type=int, help="Neighbours of a node; even.  [default: 4]")
@click.option("--offers", type=int, help="Providers to choose from.  [default: 3]")
@click.option("--failure", type=float, help="Chance of an honest mishap.  [default: 0.02]")
@click.option("--hops", type=int, help="How far questions travel.  [default: 3]")
@click.option("--cautious", is_flag=True, help="Also decline doubtful strangers.")
@click.option("--follow", is_flag=True, help="Let the nodes follow each other.")
@click.option("--weak", type=float, help="Chance that a provider is bad at a category.")
@click.option("--taste", type=float, help="Chance that its files there please only some.")
@click.option("--categories/--no-categories", default=True, help="Name them in questions.")
@click.option("--similarity/--no-similarity", default=True, help="Let nodes show their interests.")
@click.option(
    "--plugin",
    "plugin_files",
    multiple=True,
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Python that registers attacks or models.",
)
@click.option("--workers", type=click.IntRange(1), help="Processes.  [default: one for each core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="Write CSV and plots.")
@click.option("--no-plots", is_flag=True, help="Only CSV, which needs no matplotlib.")
@json_option
def arena(
    attacks: tuple[str, ...],
    models: tuple[str, ...],
    shares: tuple[str, ...],
    seeds: int | None,
    first_seed: int,
    quick: bool,
    plugin_files: tuple[Path, ...],
    workers: int | None,
    scheduler: str | None,
    out: Path | None,
    no_plots: bool,
    as_json: bool,
    **world: Any,
) -> None:
    """Set trust models against attackers, in a file-sharing world of virtual nodes.

    Give several attacks, models or shares with commas. Each run takes seconds and the default is
    hundreds of runs, so begin with --quick. Ctrl-C reports the runs that have finished.
    """
    from ..arena import Result, Rules, grid, report
    from ..arena.plugins import load_plugins, read_plugin
    from ..arena.workers import run_locally, run_on_cluster

    if workers and scheduler is not None:
        raise InputError("a cluster has its own workers: give --workers or --scheduler, not both")
    plugins = [read_plugin(path) for path in plugin_files]
    load_plugins(plugins)
    rules = Rules(**{name: value for name, value in world.items() if value is not None})
    runs = grid.plan(
        _split(attacks or ["all"]),
        map(_parse_share, _split(shares or ["30%" if quick else _SHARES])),
        _split(models or [_MODELS]),
        range(first_seed, first_seed + (seeds or (1 if quick else 3))),
        rules,
    )
    if out:
        prepare_folder(out, with_plots=not no_plots)
    if scheduler is None:
        outcomes = _gather(runs, run_locally(runs, plugins, workers or _count_cores()))
    else:
        outcomes = _gather(runs, run_on_cluster(runs, plugins, scheduler, note))
    results = {run: outcome for run, outcome in outcomes.items() if isinstance(outcome, Result)}
    cells = grid.summarise(results)
    try:
        if out and outcomes:
            report.write_tables(out, cells, outcomes)
        if out and cells and not no_plots:
            report.write_plots(out, cells)
    finally:
        show(as_json, {"rules": rules, **report.as_json(cells, outcomes)}, *report.describe(cells))
    if len(results) < len(runs):
        cause = "interrupted" if len(outcomes) < len(runs) else "some failed, as listed above"
        raise Error(f"the figures are from {len(results)} of {counted(len(runs), 'run')}: {cause}")


def _gather(runs: "list[Run]", finishing: "Outcomes") -> "dict[Run, Outcome]":
    """In the order of the plan, whatever order they finish in."""
    outcomes: dict[Run, Outcome] = {}
    with (
        contextlib.suppress(KeyboardInterrupt),
        contextlib.closing(finishing),
        progress_bar("Playing", len(runs)) as step,
    ):
        for run, outcome in finishing:
            outcomes[run] = outcome
            if isinstance(outcome, str):
                note(f"Failed: {run}: {outcome}")
            step()
    return {run: outcomes[run] for run in runs if run in outcomes}


def _split(lists: Iterable[str]) -> list[str]:
    return [word.strip() for words in lists for word in words.split(",")]


def _parse_share(text: str) -> float:
    with contextlib.suppress(ValueError):
        share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
        if 0 <= share <= 1:
            return round(share, 9)
    raise InputError(f"bad share {quote(text)}: give one like 30% or 0.3")


def _count_cores() -> int:
    has_affinity = hasattr(os, "sched_getaffinity")
    return len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
