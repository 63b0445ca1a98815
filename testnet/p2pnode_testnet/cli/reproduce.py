"""`reproduce`."""

import click


@click.command(hidden=True)
def reproduce() -> None:
    raise click.UsageError("reproduce is not built yet")
