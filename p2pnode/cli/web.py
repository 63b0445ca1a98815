"""`web`."""

import click


@click.command()
def web() -> None:
    """Open this node's page in a browser."""
