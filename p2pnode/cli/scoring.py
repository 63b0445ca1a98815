"""`score`."""

import click


@click.command(hidden=True)
def score() -> None:
    raise click.UsageError("score is not built yet")
