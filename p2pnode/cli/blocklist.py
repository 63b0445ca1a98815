"""`blocklist`."""

import click


@click.command(hidden=True)
def blocklist() -> None:
    raise click.UsageError("blocklist is not built yet")
