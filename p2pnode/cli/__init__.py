"""The `p2pnode` command."""

import importlib
import logging
import os
import sys
from pathlib import Path

import click

from p2pnode_protocol.errors import Error, InputError

from .output import log_to_stderr, printable
from .streams import drop_stuck_output, guard_streams

# Each module is imported only when one of its commands runs.
_COMMANDS = {
    "allow": "lists",
    "ask": "asking",
    "client": "clients",
    "feed": "lists",
    "backup": "backups",
    "blocklist": "blocklist",
    "doctor": "doctor",
    "export": "transfer",
    "history": "ratings",
    "id": "identity",
    "import": "transfer",
    "init": "identity",
    "interests": "interests",
    "invite": "invitations",
    "join": "invitations",
    "peer": "peers",
    "rate": "ratings",
    "restore": "backups",
    "retract": "ratings",
    "run": "daemon",
    "score": "scoring",
    "status": "identity",
    "sync": "transfer",
}
_ENTRY_POINTS = "p2pnode.commands"


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        from importlib.metadata import entry_points

        return sorted({*_COMMANDS, *entry_points(group=_ENTRY_POINTS).names})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in _COMMANDS:
            module = importlib.import_module(f".{_COMMANDS[cmd_name]}", __name__)
            commands = [
                value for value in vars(module).values() if isinstance(value, click.Command)
            ]
            return next(command for command in commands if command.name == cmd_name)
        from importlib.metadata import entry_points

        for entry_point in entry_points(group=_ENTRY_POINTS, name=cmd_name):
            command: click.Command = entry_point.load()
            return command
        return None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--home",
    envvar="P2PNODE_HOME",
    show_envvar=True,
    metavar="DIR",
    help="The folder with this node's key and data.",
)
@click.version_option(package_name="p2pnode")
@click.pass_context
def cli(context: click.Context, home: str | None) -> None:
    """Ask the peers you trust about a stranger, before you deal with it.

    New here? `p2pnode demo` shows the whole idea in a few seconds.
    """
    if home is None:
        import platformdirs

        home = platformdirs.user_data_dir("p2pnode")
    elif not home:
        raise InputError("bad home '': give the path of a folder")
    context.obj = Path(os.path.expanduser(home)).absolute()


def main(arguments: list[str] | None = None) -> int:
    """Run a command. Every failure that we know of becomes one line and an exit code."""
    guard_streams()
    log_to_stderr(logging.getLogger("p2pnode"), logging.WARNING, "p2pnode: %(message)s")
    try:
        code = cli.main(arguments, prog_name="p2pnode", standalone_mode=False)
        sys.stdout.flush()
        return code if isinstance(code, int) else 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "p2pnode"
        message = " ".join(error.format_message().split())
        return _fail(f"{message} (see `{command} --help`)", 2)
    except Error as error:
        return _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except click.Abort:
        return _fail("interrupted", 1)
    except OSError as error:
        return _fail(f"{error.filename or 'input or output failed'}: {error.strerror or error}", 1)


def _fail(message: str, code: int) -> int:
    drop_stuck_output()
    print(f"p2pnode: {printable(message)}", file=sys.stderr)
    return code
