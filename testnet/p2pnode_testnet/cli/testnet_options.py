"""Flags that the `testnet` commands share."""

from collections.abc import Callable
from typing import Any

import click

from .. import NETWORKS

encoding_option = click.option(
    "--encoding", metavar="NAME", help="The file's encoding, where it is not found by itself."
)


def network_option(default: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    return click.option(
        "--network",
        type=click.Choice(NETWORKS),
        default=default,
        show_default=True,
        help="Simulated, real sockets in one process, or a process for each node.",
    )
