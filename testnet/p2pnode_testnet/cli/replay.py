"""`replay`."""

import contextlib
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

    from ..replay import Summary


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--model", help="The trust model.  [default: ipbs-guarded]")
@click.option("--hops", type=int, default=3, show_default=True, help="How far questions travel.")
@click.option("--limit", type=click.IntRange(1), metavar="N", help="Only the N earliest ratings.")
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="CSV", help="Write each prediction."
)
@rating_file_options
@json_option
def replay(
    file: Path,
    model: str | None,
    hops: int,
    limit: int | None,
    out: Path | None,
    read: Callable[[Path], "list[Row]"],
    as_json: bool,
) -> None:
    """Replay a FILE of ratings through virtual nodes, and measure how well they foresee them."""
    import anyio

    from p2pnode.settings import check_hops
    from p2pnode.trust import DEFAULT_MODEL, check_model

    from .. import replay as replaying

    model, hops = check_model(DEFAULT_MODEL if model is None else model), check_hops(hops)
    rows = read(file)[:limit]
    if out and out.exists() and out.samefile(file):
        raise InputError(f"--out {out} is the file being replayed: give another name")
    started = time.monotonic()
    with contextlib.ExitStack() as stack:
        write = stack.enter_context(csv_file(out, replaying.Prediction._fields)) if out else None
        step = stack.enter_context(progress_bar("Replaying", len(rows)))

        def on_row(prediction: replaying.Prediction) -> None:
            if write:
                write(prediction)
            step()

        summary = anyio.run(replaying.replay, rows, model, hops, on_row, backend="trio")
    show(as_json, summary, *_describe(summary, time.monotonic() - started))


def _describe(summary: "Summary", seconds: float) -> list[str]:
    def figure(value: float | None) -> str:
        return "undefined: it takes good and bad ratings" if value is None else f"{value:.3f}"

    rows = [
        ("ratings", f"{summary.rows:,} ({summary.bad_rows:,} bad), among {summary.nodes:,} nodes"),
        ("AUC", figure(summary.auc)),
        ("average precision", figure(summary.average_precision)),
        ("rows with a witness", f"{summary.witness_share:.1%}"),
        ("queries per question", f"{summary.queries_per_question:.1f}"),
        ("took", f"{seconds:.0f} s"),
    ]
    if summary.incomplete:
        rows.append(("incomplete answers", f"{summary.incomplete:,}"))
    if summary.links_refused:
        rows.append(("links past the peer limit", f"{summary.links_refused:,}"))
    return table(("model", f"{summary.model}, {summary.hops} hops"), rows)
