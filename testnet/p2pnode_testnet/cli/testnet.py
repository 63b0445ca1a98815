"""`testnet`."""

import click


@click.command(hidden=True)
def testnet() -> None:
    raise click.UsageError("testnet is not built yet")
