"""The commands: finding each only when it is wanted, and listing them in groups."""

import importlib
import os
from pathlib import Path

import click

from p2pnode_protocol.errors import InputError

# With the module of each.
_GROUPS = {
    "Everyday": {
        "ask": "asking",
        "rate": "ratings",
        "undo": "ratings",
        "heard": "heard",
        "history": "ratings",
        "retract": "ratings",
        "web": "web",
    },
    "Friends": {
        "invite": "invitations",
        "join": "invitations",
        "peer": "peers",
        "doctor": "doctor",
        "interests": "interests",
        "sync": "transfer",
    },
    "Running the node": {
        "run": "daemon",
        "stop": "service",
        "status": "identity",
        "service": "service",
        "init": "identity",
        "id": "identity",
    },
    "File sharing": {
        "client": "clients",
        "feed": "lists",
        "allow": "lists",
        "blocklist": "blocklist",
    },
    "Your data": {
        "backup": "backups",
        "restore": "backups",
        "export": "transfer",
        "import": "transfer",
    },
    "Experiments": {"score": "scoring"},  # Other packages' commands go here too.
}
_MODULES = {name: module for group in _GROUPS.values() for name, module in group.items()}
_ENTRY_POINTS = "p2pnode.commands"


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        from importlib.metadata import entry_points

        return sorted({*_MODULES, *entry_points(group=_ENTRY_POINTS).names})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in _MODULES:
            module = importlib.import_module(f".{_MODULES[cmd_name]}", __package__)
            commands = [one for one in vars(module).values() if isinstance(one, click.Command)]
            return _with_home(next(command for command in commands if command.name == cmd_name))
        from importlib.metadata import entry_points

        for entry_point in entry_points(group=_ENTRY_POINTS, name=cmd_name):
            return _with_home(entry_point.load())
        return None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        others = [name for name in self.list_commands(ctx) if name not in _MODULES]
        width = max(map(len, [*_MODULES, *others]))
        for title, group in _GROUPS.items():
            names = [*group, *others] if title == "Experiments" else group
            rows = [
                (name.ljust(width), command.get_short_help_str(200))
                for name in names
                if (command := self.get_command(ctx, name))
            ]
            with formatter.section(title):
                formatter.write_dl(rows)


def home_at(text: str) -> Path:
    if not text:
        raise InputError("bad home '': give the path of a folder")
    return Path(os.path.expanduser(text)).absolute()


def _with_home(command: click.Command) -> click.Command:
    """So that `--home` also works after the command."""
    if not any("--home" in one.opts for one in command.params):
        option = click.Option(["--home"], hidden=True, expose_value=False, callback=_move_home)
        command.params.append(option)
        for inner in command.commands.values() if isinstance(command, click.Group) else ():
            _with_home(inner)
    return command


def _move_home(context: click.Context, _: click.Parameter, text: str | None) -> None:
    if text is not None and not context.resilient_parsing:
        context.obj = home_at(text)
