"""`bench`."""

import dataclasses
import importlib
import os

import click

from p2pnode.cli.output import json_option, show

from ..bench import BENCHMARKS, Figure
from ..bench.data import VARIABLE


@click.command()
@click.argument("names", metavar="[NAME]...", nargs=-1, type=click.Choice(BENCHMARKS))
@click.option("--quick", is_flag=True, help="Tiny sizes: checks the benchmark, not the targets.")
@click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False),
    help="The folder with the public data sets.  [default: this one]",
)
@json_option
def bench(names: tuple[str, ...], quick: bool, data: str | None, as_json: bool) -> None:
    """Measure speed and memory on this machine. With no NAME, run every benchmark."""
    if data:
        os.environ[VARIABLE] = data
    figures = []
    for name in names or BENCHMARKS:
        module = importlib.import_module(f"..bench.{name.replace('-', '_')}", __package__)
        for figure in module.measure(quick):
            met = None if quick else figure.met
            figures.append({"benchmark": name, **dataclasses.asdict(figure), "met": met})
            if not as_json:
                click.echo(f"{name}: {_describe(figure, met)}")
    show(as_json, figures)


def _describe(figure: Figure, met: bool | None) -> str:
    digits = ",.0f" if abs(figure.value) >= 100 else ".3g"
    line = f"{figure.name}: {figure.value:{digits}} {figure.unit}".rstrip()
    if met is None:
        return line
    target = f"most {figure.at_most}" if figure.at_least is None else f"least {figure.at_least}"
    return f"{line}  (at {target}: {'met' if met else 'MISSED'})"
