"""`arena`."""

import click


@click.command(hidden=True)
def arena() -> None:
    raise click.UsageError("arena is not built yet")
