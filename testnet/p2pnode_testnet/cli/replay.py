"""`replay`."""

import contextlib
import dataclasses
import gc
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from p2pnode.cli.file_options import rating_file_options
from p2pnode.cli.output import json_option, show, table
from p2pnode.cli.writing import csv_file, progress_bar
from p2pnode_protocol.errors import InputError

if TYPE_CHECKING:
    from p2pnode.files import Row

    from ..replay.replaying import Summary


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--model", help="The trust model.  [default: ipbs-guarded]")
@click.option("--hops", type=int, default=3, show_default=True, help="How far questions travel.")
@click.option("--limit", type=click.IntRange(1), metavar="N", help="Only the N earliest ratings.")
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="CSV", help="Write each prediction."
)
@click.option(
    "--yardsticks", is_flag=True, help="Also measure simple predictors that see every rating."
)
@click.option(
    "--starters",
    type=click.IntRange(0, 64),
    default=0,
    metavar="N",
    help="Give each new rater N peers. That changes the world, not the model.",
)
@click.option("--follow", is_flag=True, help="Let the nodes follow each other. It is slow.")
@rating_file_options
@json_option
def replay(
    file: Path,
    model: str | None,
    hops: int,
    limit: int | None,
    out: Path | None,
    yardsticks: bool,
    starters: int,
    follow: bool,
    read: Callable[[Path], "list[Row]"],
    as_json: bool,
) -> None:
    """Replay a FILE of ratings through virtual nodes, and measure how well they foresee them."""
    import anyio

    from p2pnode.models.catalogue import check_model
    from p2pnode.models.ipbs import DEFAULT_MODEL
    from p2pnode.settings import check_hops

    from ..replay import replaying
    from ..replay.all_seeing import rank_yardsticks

    model, hops = check_model(DEFAULT_MODEL if model is None else model), check_hops(hops)
    rows = read(file)[:limit]
    if out and out.exists() and out.samefile(file):
        raise InputError(f"--out {out} is the file being replayed: give another name")
    # Thousands of nodes make millions of lasting objects, which collections would scan in vain.
    gc.set_threshold(50_000, 20, 1000)
    started = time.monotonic()
    with contextlib.ExitStack() as stack:
        write = stack.enter_context(csv_file(out, replaying.Prediction._fields)) if out else None
        step = stack.enter_context(progress_bar("Replaying", len(rows)))

        def on_row(prediction: replaying.Prediction) -> None:
            if write:
                write(prediction)
            step()

        summary = anyio.run(
            replaying.replay, rows, model, hops, on_row, starters, follow, backend="trio"
        )
    result, lines = dataclasses.asdict(summary), _describe(summary, time.monotonic() - started)
    if yardsticks:
        ranked = rank_yardsticks(rows)
        result["yardsticks"] = {name: ranking._asdict() for name, ranking in ranked.items()}
        figures = [(name, *map(_figure, ranking)) for name, ranking in ranked.items()]
        lines += ["", *table(("YARDSTICK", "AUC", "AVERAGE PRECISION"), figures)]
    show(as_json, result, *lines)


def _figure(value: float | None, form: str = ".3f") -> str:
    return "undefined: it takes good and bad ratings" if value is None else format(value, form)


def _describe(summary: "Summary", seconds: float) -> list[str]:
    rows = [
        ("ratings", f"{summary.rows:,} ({summary.bad_rows:,} bad), among {summary.nodes:,} nodes"),
        ("AUC", _figure(summary.auc)),
        ("average precision", _figure(summary.average_precision)),
        ("AUC of the evidence alone", _figure(summary.evidence_auc)),
        ("log loss", _figure(summary.log_loss)),
        ("bad dealings warned of", _figure(summary.warned, ".1%")),
        ("good ones distrusted", _figure(summary.wrongly_distrusted, ".1%")),
        ("rows with a witness", f"{summary.witness_share:.1%}"),
        ("queries per question", f"{summary.queries_per_question:.1f}"),
        ("took", f"{seconds:.0f} s"),
    ]
    if summary.starters:
        rows.append(
            ("starters", f"{summary.starters}: another world, so compare with a run without")
        )
    if summary.incomplete:
        rows.append(("incomplete answers", f"{summary.incomplete:,}"))
    if summary.links_refused:
        rows.append(("links past the peer limit", f"{summary.links_refused:,}"))
    return table(("model", f"{summary.model}, {summary.hops} hops"), rows)
