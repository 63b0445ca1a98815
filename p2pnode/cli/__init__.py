"""The `p2pnode` command."""

import logging
import sys

import click

from p2pnode_protocol.errors import Error, InputError

from .commands import Commands, home_at
from .output import log_to_stderr, printable
from .streams import drop_stuck_output, guard_streams


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--home",
    envvar="P2PNODE_HOME",
    show_envvar=True,
    metavar="DIR",
    help="The folder with this node's key and data. It may also follow the command.",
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
    context.obj = home_at(home)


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
