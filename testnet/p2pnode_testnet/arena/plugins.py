"""A user's file of attacks and models. Its source goes with each run, so workers need no copy."""

import sys
import traceback
import types
from pathlib import Path
from typing import NamedTuple

from p2pnode.files.faults import naming, shortened
from p2pnode.files.limits import PLUGIN
from p2pnode.files.loading import read_bytes
from p2pnode.files.other_formats import refuse_other_formats
from p2pnode_protocol.errors import InputError


class Plugin(NamedTuple):
    path: str
    source: bytes


_loaded: list[Plugin] = []


def read_plugin(path: Path) -> Plugin:
    try:
        source = read_bytes(path, PLUGIN)
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}): give a Python file") from None
    with naming(path):
        refuse_other_formats(source, PLUGIN)
    if source[:2] in (b"\xff\xfe", b"\xfe\xff"):  # As PowerShell saves it. Python reads no UTF-16.
        source = source.decode("utf-16", "replace").encode()
    return Plugin(str(path), source)


def load_plugins(plugins: list[Plugin]) -> None:
    """A cluster's worker outlives a command, so it loads again whatever has changed."""
    if plugins == _loaded:
        return
    _loaded.clear()
    for number, plugin in enumerate(plugins):
        module = types.ModuleType(f"p2pnode_plugin_{number}")
        module.__file__ = plugin.path
        sys.modules[module.__name__] = module  # Dataclasses look for their module there.
        try:
            exec(compile(plugin.source, plugin.path, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            cause = describe_error(error, plugins)
            raise InputError(f"cannot load {plugin.path} ({cause}): mend it") from None
    _loaded.extend(plugins)


def describe_error(error: BaseException, plugins: list[Plugin]) -> str:
    """One line, with the last place in the user's code that it passed through."""
    paths = {plugin.path for plugin in plugins}
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in paths]
    place = f", at {frames[-1].filename} line {frames[-1].lineno}" if frames else ""
    cause = " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")
    return shortened(cause) + place
