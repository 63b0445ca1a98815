"""`testnet`, and its commands that play a script: `run` and `soak`."""

import itertools
import logging
import time
from collections import Counter
from typing import TYPE_CHECKING

import click

from p2pnode.cli.output import counted, json_option, note, show, table

from ..scenarios import SHIPPED, shipped_names
from .testnet_options import encoding_option, network_option
from .testnet_up import down, status, up

if TYPE_CHECKING:
    from ..scenarios.scenario import StepReport

trace_option = click.option(
    "--trace", metavar="FILE", help="Write every event of a virtual network here, as JSON Lines."
)


@click.group(commands=[up, status, down])
def testnet() -> None:
    """Launch a network of nodes on this machine, script it, break it and watch it."""


@testnet.command()
@click.argument("file", metavar="SCENARIO")
@network_option("virtual")
@click.option("--seed", type=int, help="In place of the scenario's own.")
@click.option("--follow", is_flag=True, help="Let the nodes follow each other.")
@trace_option
@encoding_option
@json_option
def run(
    file: str,
    network: str,
    seed: int | None,
    follow: bool,
    trace: str | None,
    encoding: str | None,
    as_json: bool,
) -> int:
    """Play a SCENARIO: a TOML file, or one that `testnet scenarios` lists.

    Exits with 1 if an expectation fails.
    """
    import anyio

    from ..networks.testnet import open_testnet
    from ..scenarios.scenario import Scenario
    from ..scenarios.telling import Teller

    scenario, reports, ids = Scenario(file, encoding), list["StepReport"](), dict[str, str]()
    chosen = scenario.seed if seed is None else seed
    settings = {**scenario.settings, "follow": True} if follow else scenario.settings

    async def play() -> bool:
        async with open_testnet(scenario.names, network, chosen, trace=trace, **settings) as net:
            ids.update({name: net[name].id for name in net})
            return await scenario.play(net, reports.append if as_json else Teller(scenario, net))

    passed = anyio.run(play, backend="trio")
    result = {"title": scenario.title, "network": network, "seed": chosen, "passed": passed}
    ending = f"{'Passed' if passed else 'FAILED'} on the {network} network with seed {chosen}."
    show(as_json, result | {"nodes": ids, "steps": [r._asdict() for r in reports]}, "", ending)
    return 0 if passed else 1


@testnet.command()
@click.argument("name", required=False, metavar="[NAME]", type=click.Choice(shipped_names()))
@json_option
def scenarios(name: str | None, as_json: bool) -> None:
    """List the scenarios that come with p2pnode, or print one to start your own from."""
    import tomllib

    texts = {one: (SHIPPED / f"{one}.toml").read_text("utf-8") for one in shipped_names()}
    if name:
        show(as_json, tomllib.loads(texts[name]), *texts[name].splitlines())
    else:
        rows = [(one, tomllib.loads(text)["title"]) for one, text in texts.items()]
        listed = [{"name": one, "title": title} for one, title in rows]
        show(as_json, listed, *table(("NAME", "TITLE"), rows))


@testnet.command()
@network_option("virtual")
@click.option("--seed", default=0, show_default=True, help="Of the first run.")
@click.option("--nodes", type=click.IntRange(2, 1000), default=10, show_default=True)
@click.option("--steps", type=click.IntRange(1), default=300, show_default=True, help="In a run.")
@click.option("--minutes", default=0.0, help="Go on this long, with the next seed for each run.")
@click.option("--follow", is_flag=True, help="Let the nodes follow each other.")
@click.option("--nat", is_flag=True, help="Also move them, and put them behind NAT with a relay.")
@trace_option
@json_option
def soak(
    network: str,
    seed: int,
    nodes: int,
    steps: int,
    minutes: float,
    follow: bool,
    nat: bool,
    trace: str | None,
    as_json: bool,
) -> None:
    """Deal and break things at random, checking that nothing is lost, forged or changed."""
    import anyio

    from p2pnode_protocol.checks import check_number

    from ..scenarios import soak as soaking

    logging.getLogger("p2pnode").setLevel(logging.ERROR)  # It sets clocks wrong on purpose.
    deadline, totals = time.monotonic() + 60 * check_number(minutes, "--minutes"), Counter[str]()
    for one in itertools.count(seed):
        try:
            terms = one, network, nodes, steps, trace, follow, nat
            totals.update(anyio.run(soaking.soak, *terms, backend="trio"))
        except soaking.BrokenPromise as broken:
            flags = f"--network {network} --seed {one} --nodes {nodes} --steps {steps}"
            flags += " --follow" * follow + " --nat" * nat
            raise soaking.BrokenPromise(
                f"{broken}; to repeat: p2pnode testnet soak {flags}"
            ) from None
        totals["runs"] += 1
        if time.monotonic() >= deadline:
            break
        note(f"seed {one} passed")
    lines = [f"{count:>9,} {name.replace('_', ' ')}" for name, count in totals.items()]
    show(as_json, totals, f"Every check held in {counted(totals['runs'], 'run')}.", *lines[:-1])
