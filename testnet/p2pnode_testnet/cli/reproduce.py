"""`reproduce`."""

import dataclasses
from pathlib import Path
from typing import Any

import click

from p2pnode.cli.output import json_option, note, show, table
from p2pnode.cli.writing import output_file
from p2pnode_protocol.errors import InputError, quote

from ..papers import EXPERIMENTS

_HEADINGS = ("Claim", "The paper", "Ours", "Reproduced")
_ANSWERS = {True: "yes", False: "no", None: ""}


@click.command(epilog="\n  ".join(("\b\nExperiments:", *EXPERIMENTS)))
@click.argument("names", metavar="[EXPERIMENT]...", nargs=-1)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="reproduction",
    show_default=True,
    metavar="DIR",
    help="The folder for the plots and results.md.",
)
@click.option("--seed", type=int, default=1, show_default=True, help="For the generated data.")
@click.option(
    "--qws",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Draw honest scores from your copy of the QWS data, as the CRCM paper does.",
)
@click.option("--no-plots", is_flag=True, help="Only the table, which needs no matplotlib.")
@click.option("--quick", is_flag=True, help="Tiny sizes: checks the experiments, not the claims.")
@json_option
def reproduce(
    names: tuple[str, ...],
    out: Path,
    seed: int,
    qws: Path | None,
    no_plots: bool,
    quick: bool,
    as_json: bool,
) -> None:
    """Run the papers' experiments, and set their figures beside ours.

    Name experiments, or a paper's prefix such as crcm. With none, run them all.
    """
    from p2pnode.cli.plotting import prepare_folder, save_plot

    from ..papers import run_experiment
    from ..papers.outcome import Setup
    from ..papers.qws import read_qws

    chosen = _choose(names)
    setup = Setup(seed, quick, read_qws(qws) if qws else ())
    prepare_folder(out, with_plots=not no_plots)

    results: list[dict[str, Any]] = []
    lines = []
    with output_file(out / "results.md") as report:
        data = "QWS scores" if qws else "generated data"
        report.write(f"# The papers' experiments\n\nSeed {seed}, {data}{', quick' * quick}.\n")
        for number, name in enumerate(chosen, 1):
            note(f"Running {name} ({number} of {len(chosen)})")
            outcome = run_experiment(name, setup)
            results += [{"experiment": name, **dataclasses.asdict(c)} for c in outcome.claims]
            rows = [(c.claim, c.paper, c.ours, _ANSWERS[c.reproduced]) for c in outcome.claims]
            lines += [*table((name, "the paper", "ours", "reproduced"), rows), ""]
            report.write(f"\n## {name}\n\n| {' | '.join(_HEADINGS)} |\n|---|---|---|---|\n")
            report.writelines(f"| {' | '.join(row)} |\n" for row in rows)
            if outcome.panels and not no_plots:
                save_plot(out / f"{name}.png", outcome.panels)
                report.write(f"\n![{name}]({name}.png)\n")
    answers = [result["reproduced"] for result in results if result["reproduced"] is not None]
    show(as_json, results, *lines, f"{sum(answers)} of {len(answers)} claims reproduced.")
    note(f"Wrote {out / 'results.md'}{'' if no_plots else ', and the plots beside it'}.")


def _choose(names: tuple[str, ...]) -> list[str]:
    def is_named(experiment: str, name: str) -> bool:
        return name in (experiment, experiment.partition("-")[0])

    for name in names:
        if not any(is_named(experiment, name) for experiment in EXPERIMENTS):
            raise InputError(
                f"unknown experiment {quote(name)}: give one of {', '.join(EXPERIMENTS)}"
            )
    return [each for each in EXPERIMENTS if not names or any(is_named(each, n) for n in names)]
