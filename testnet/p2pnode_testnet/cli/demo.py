"""`demo`: the IPBS paper's six steps, on real nodes."""

import click

from p2pnode.cli.output import json_option, show


@click.command()
@json_option
def demo(as_json: bool) -> None:
    """Walk through the IPBS paper's example, with real nodes on loopback."""
    import anyio

    from .walkthrough import narrate, play

    story = anyio.run(play, backend="trio")
    if as_json:
        show(as_json, story)
    else:
        narrate(story)
