"""`score`."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from p2pnode_protocol.errors import Error, InputError, quote

from .arguments import parse_params
from .file_options import name_in_file, rating_file_options
from .output import json_option, note, show, table
from .writing import csv_writer, stdout_as_file

if TYPE_CHECKING:
    from ..files import Row
    from ..models import Score
    from ..models.crcm import Filtered

_PLOTTED, _MOST_PLOTTED = 5, 7
_VERDICTS = {True: "trust", False: "distrust", None: "unknown"}
_FILTERED_FIELDS = ("line", "rater", "subject", "score", "time", "reason", "why")


def _list_models(context: click.Context, parameter: click.Parameter, wanted: bool) -> None:
    if wanted:
        show(False, None, *_describe_models())
        context.exit()


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--model", "name", metavar="NAME", required=True, help="The trust model.")
@click.option("--viewpoint", metavar="ID", help="Whose trust it is, for a model that is personal.")
@click.option(
    "--param", "params", metavar="NAME=VALUE", multiple=True, help="Set a parameter. Repeatable."
)
@click.option(
    "--list-models",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_list_models,
    help="Show every model and its parameters, and exit.",
)
@click.option(
    "--subject", "subjects", metavar="ID", multiple=True, help="Only this subject. Repeatable."
)
@click.option("--top", type=click.IntRange(1), metavar="N", help="Only the N most trusted.")
@click.option(
    "--plot",
    type=click.Path(path_type=Path),
    metavar="IMAGE",
    help="Draw those subjects, or else the top five, over time, as .png, .svg or .pdf.",
)
@click.option("--filtered", is_flag=True, help="List instead the ratings that crcm drops, and why.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, for spreadsheets.")
@json_option
@rating_file_options
def score(
    file: Path,
    name: str,
    viewpoint: str | None,
    params: tuple[str, ...],
    subjects: tuple[str, ...],
    top: int | None,
    plot: Path | None,
    filtered: bool,
    as_csv: bool,
    as_json: bool,
    read: Callable[[Path], "list[Row]"],
) -> None:
    """Rank the subjects in a FILE of ratings by a trust model. It needs no node."""
    from .. import models
    from .plotting import check_plot_path

    model = models.make_model(name, parse_params(params))
    if as_csv and as_json:
        raise InputError("--csv and --json are two forms of the same result: give one")
    if filtered and not hasattr(model, "filtered"):
        raise InputError(f"{name} filters no ratings: give --model crcm, or leave out --filtered")
    if plot:
        check_plot_path(plot)
    rows = read(file)
    if viewpoint is not None:
        everyone = {party for row in rows for party in (row.rater, row.subject)}
        viewpoint = _find(viewpoint, everyone, "--viewpoint", f"is not in {file}")
    scores = models.score(rows, model, viewpoint)
    if not scores:
        raise InputError(
            f"{name} can use no rating in {file}: give ratings of one party by another"
        )
    rated = {each.subject for each in scores}
    chosen = {_find(each, rated, "--subject", f"has no score in {file}") for each in subjects}
    ranked = [pair for pair in enumerate(scores, 1) if pair[1].subject in (chosen or rated)][:top]
    shown = [each.subject for _, each in ranked]

    if plot:
        from .trust_plot import plot_trust

        plotted = shown[: _MOST_PLOTTED if subjects or top else _PLOTTED]
        title = name if viewpoint is None else f"{name}, as {viewpoint} sees it"
        plot_trust(plot, title, model, rows, plotted, viewpoint)
        note(f"Drew {len(plotted):,} of the {len(shown):,} subjects in {plot}.")
    if filtered and hasattr(model, "filtered"):
        _print_filtered(model.filtered(rows), set(shown), as_csv, as_json)
    else:
        _print_scores(ranked, as_csv, as_json)


def _find(given: str, names: set[str], flag: str, problem: str) -> str:
    import difflib

    if name := name_in_file(given, names, is_rater=flag == "--viewpoint"):
        return name
    close = [name for name in sorted(names) if name.casefold() == given.casefold()]
    close = close or difflib.get_close_matches(given, names, 1)
    raise InputError(
        f"{flag} {quote(given)} {problem}: give one that is, like {quote(min(close or names))}"
    )


def _print_scores(ranked: Sequence[tuple[int, "Score"]], as_csv: bool, as_json: bool) -> None:
    if as_json:
        show(True, [each for _, each in ranked])
    elif as_csv:
        _print_csv(
            ("subject", "trust", "raw", "verdict"),
            ((s.subject, s.trust, s.raw, _VERDICTS[s.favourable]) for _, s in ranked),
        )
    else:
        cells = (
            (str(rank), s.subject, f"{s.trust:.4f}", f"{s.raw:.6g}", _VERDICTS[s.favourable])
            for rank, s in ranked
        )
        show(False, None, *table(("rank", "subject", "trust", "raw", "verdict"), cells))


def _print_filtered(
    filtered: Iterable["Filtered"], subjects: set[str], as_csv: bool, as_json: bool
) -> None:
    rows = sorted(
        (rating.line, rating.rater, rating.subject, rating.score, rating.time, reason, why)
        for rating, reason, why in filtered
        if rating.subject in subjects
    )
    if as_json:
        show(True, [dict(zip(_FILTERED_FIELDS, row, strict=True)) for row in rows])
    elif as_csv:
        _print_csv(_FILTERED_FIELDS, rows)
    elif rows:
        cells = ((str(row[0]), *row[1:3], *row[5:]) for row in rows)
        show(False, None, *table(("line", "rater", "subject", "reason", "why"), cells))
    else:
        note("No rating was filtered.")


def _print_csv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    write = csv_writer(stdout_as_file())
    write(header)
    for row in rows:
        write(row)


def _describe_models() -> Iterator[str]:
    from ..models import make_model, model_names

    for name in model_names():
        try:
            model = make_model(name)
        except Error as error:
            yield f"{name}: {error}"
            continue
        summary = (type(model).__doc__ or "").partition("\n")[0]
        yield f"{name}: {summary}{' Takes --viewpoint.' * model.uses_viewpoint}"
        for field in dataclasses.fields(model):
            value = getattr(model, field.name)
            default = f"{value:g}" if isinstance(value, float) else "" if value is None else value
            yield f"    {f'{field.name}={default}':<18} {field.metadata.get('about', '')}".rstrip()
