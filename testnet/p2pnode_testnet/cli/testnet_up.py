"""`testnet up`, `status` and `down`."""

import contextlib
import json
import os
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from p2pnode.cli.output import counted, json_option, note, show, table
from p2pnode_protocol.checks import check_number, check_positive
from p2pnode_protocol.errors import InputError, quote

from ..graphs import TOPOLOGIES, make_graph, read_graph
from .testnet_options import encoding_option, network_option

if TYPE_CHECKING:
    from .workspace import Workspace

_MOST_PROCESSES = 300  # Each takes some 40 MiB.
_DETACHED = "P2PNODE_TESTNET_DETACHED"


def _open_workspace(context: click.Context, _: click.Parameter, given: str | None) -> "Workspace":
    import platformdirs

    from .workspace import Workspace

    folder = given or platformdirs.user_cache_dir("p2pnode-testnet")
    return Workspace(Path(folder).expanduser().absolute())


dir_option = click.option(
    "--dir",
    "workspace",
    metavar="DIR",
    envvar="P2PNODE_TESTNET",
    show_envvar=True,
    callback=_open_workspace,
    help="The testnet's folder. Each can hold one.  [default: in the user's cache]",
)


@click.command()
@click.option("-n", "--nodes", type=click.IntRange(1, 1_000_000), default=10, show_default=True)
@click.option("--topology", type=click.Choice(TOPOLOGIES), default="small-world", show_default=True)
@click.option(
    "--degree",
    type=click.IntRange(2, 100),
    default=4,
    show_default=True,
    help="Links for each node, roughly. A ring has 2.",
)
@click.option(
    "--graph", metavar="FILE", help="Take nodes and links from an edge list, GraphML or GML."
)
@click.option("--scenario", metavar="SCENARIO", help="Play this scenario, and stay up after it.")
@encoding_option
@network_option("process")
@click.option("--seed", type=int, help="Decides keys, links and dealings.  [default: 0]")
@click.option("--malicious", default=0.0, metavar="SHARE", help="Nodes that cheat and lie, 0 to 1.")
@click.option("--traffic", is_flag=True, help="Keep the nodes dealing with each other.")
@click.option("--rate", type=float, help="Dealings a second. Implies --traffic.  [default: 5]")
@click.option(
    "--set", "settings", multiple=True, metavar="NAME=VALUE", help="A setting of every node."
)
@click.option(
    "--port", type=click.IntRange(0, 65_535), default=0, help="The dashboard's.  [default: any]"
)
@click.option("-d", "--detach", is_flag=True, help="Return once it is up, and leave it running.")
@dir_option
@json_option
def up(workspace: "Workspace", detach: bool, as_json: bool, **given: Any) -> None:
    """Start nodes on loopback, with a dashboard, until Ctrl-C or `testnet down`."""
    folder = f" --dir {shlex.quote(str(workspace.path))}" if _is_given("workspace") else ""
    ending = f"`p2pnode testnet down{folder}`"
    if detach:
        found = _detach(workspace)
        _announce(found, as_json, ending)
        return
    import anyio

    from ..networks.testnet import check_seed, check_shared_settings
    from ..scenarios.scenario import Scenario
    from .launch import Plan, hold

    _refuse_two_sources()
    settings = dict(map(_read_setting, given["settings"]))
    check_shared_settings(settings)
    share = check_number(given["malicious"], "--malicious share", 0.0, 1.0)
    rate = (
        5.0 * given["traffic"] if given["rate"] is None else check_positive(given["rate"], "--rate")
    )
    scenario = Scenario(given["scenario"], given["encoding"]) if given["scenario"] else None
    seed = check_seed(
        (scenario.seed if scenario else 0) if given["seed"] is None else given["seed"]
    )
    if given["graph"]:
        nodes = read_graph(Path(given["graph"]), given["encoding"])
    elif scenario:
        nodes = scenario.names
    else:
        nodes = make_graph(given["topology"], given["nodes"], given["degree"], seed)
    count, network = len(nodes), given["network"]
    if network == "process" and count > _MOST_PROCESSES:
        raise InputError(
            f"{count:,} processes are too many: give at most {_MOST_PROCESSES} nodes, "
            "or --network virtual"
        )

    def on_ready() -> None:
        _announce(workspace.status(), as_json, f"Ctrl-C or {ending}")
        if os.environ.get(_DETACHED):  # Let go of the command that waits for us.
            with open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), sys.stderr.fileno())
                os.dup2(nowhere.fileno(), sys.stdout.fileno())

    with workspace.own():
        note(f"Starting {counted(count, 'node')}...")
        plan = Plan(nodes, scenario, network, seed, settings, share, rate, given["port"])
        anyio.run(hold, plan, workspace, on_ready, backend="trio")
    note("The testnet is down.")


@click.command()
@dir_option
@json_option
def status(workspace: "Workspace", as_json: bool) -> None:
    """Show the running testnet and each of its nodes."""
    found = workspace.status()
    rows = [
        (
            node["name"],
            ("running" if node["running"] else "stopped") + ", malicious" * node["malicious"],
            f"{node['connected']}/{node['peers']}",
            node["address"],
        )
        for node in found["nodes"]
    ]
    show(as_json, found, *_summary(found), "", *table(("NAME", "STATE", "LINKS", "ADDRESS"), rows))


@click.command()
@dir_option
def down(workspace: "Workspace") -> None:
    """Stop the running testnet, and delete its nodes."""
    note("The testnet is down." if workspace.end() else f"No testnet is up in {workspace.path}.")


def _detach(workspace: "Workspace") -> dict[str, Any]:
    """Run this command again in a session of its own, and wait until it is up or has failed."""
    context = click.get_current_context()
    command = [sys.executable, "-P", "-m", "p2pnode", "testnet", "up", "--json"]
    for option in context.command.params:
        if option.name not in ("detach", "as_json", "workspace") and _is_given(option.name):
            value, flag = context.params[option.name or ""], option.opts[-1]
            values = value if option.multiple else [value]
            command += [flag if one is True else f"{flag}={one}" for one in values]
    child = subprocess.Popen(
        [*command, f"--dir={workspace.path}"],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        env=os.environ | {_DETACHED: "1"},
        start_new_session=True,
    )
    assert child.stdout is not None
    try:
        with child.stdout:
            report = child.stdout.read()
    except KeyboardInterrupt:
        child.terminate()
        child.wait()
        raise
    if not report:
        context.exit(child.wait())
    return dict(json.loads(report))


def _announce(found: dict[str, Any], as_json: bool, ending: str) -> None:
    lines, (first, *others) = _summary(found), found["nodes"]
    if first["home"]:
        command = f"p2pnode --home {shlex.quote(first['home'])}"
        subject = next((node for node in others if node["malicious"]), None)
        lines += ["", "Point any command at any node:", f"  {command} peer list"]
        lines += [f"  {command} ask {subject['id'] if subject else 'mallory'}"]
    show(as_json, found, *lines, "", f"End it with {ending}.")


def _summary(found: dict[str, Any]) -> list[str]:
    nodes = found["nodes"]
    links = counted(sum(node["connected"] for node in nodes) // 2, "link")
    size = f"{counted(sum(node['running'] for node in nodes), 'node')} and {links}"
    lines = [f"{size} are up on the {found['network']} network, with seed {found['seed']}."]
    if malicious := [node["name"] for node in nodes if node["malicious"]]:
        lines.append(f"Malicious: {', '.join(malicious[:12])}{', ...' * (len(malicious) > 12)}")
    return [*lines, f"Dashboard: {found['dashboard']}"]


def _refuse_two_sources() -> None:
    sources = [name for name in ("graph", "scenario") if _is_given(name)]
    sources += [name for name in ("nodes", "topology", "degree") if _is_given(name)][:1]
    if len(sources) > 1:
        raise InputError(f"--{sources[0]} and --{sources[1]} both decide the network: give one")


def _is_given(name: str | None) -> bool:
    return (
        click.get_current_context().get_parameter_source(name or "") is ParameterSource.COMMANDLINE
    )


def _read_setting(pair: str) -> tuple[str, object]:
    name, is_pair, value = pair.partition("=")
    if not is_pair:
        raise InputError(f"bad setting {quote(pair)}: give NAME=VALUE, like hops=2")
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return name.strip(), tomllib.loads(f"value = {value}")["value"]
    return name.strip(), value
