"""`describe.py NAME...` prints what callers can rely on: those names, the settings and commands.

Each entry holds facts, and under `parameters` what a caller passes. `promises.py` compares them.
"""

import dataclasses
import inspect
import json
import pkgutil
import re
import sys
from collections.abc import Iterator
from typing import Any

import click

from p2pnode.cli import cli
from p2pnode.models import make_model, model_names
from p2pnode.settings import Settings

Entries = Iterator[tuple[str, dict[str, Any]]]


def shown(value: object) -> str:
    """Without what differs from one process, or one layout of the code, to the next."""
    if type(value) is int:
        value = float(value)
    return getattr(value, "__name__", None) or re.sub(r" at 0x\w+", "", repr(value))


def parameters_of(call: Any) -> dict[str, Any]:
    found = {}
    for place, one in enumerate(inspect.signature(call).parameters.values()):
        if one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            found["*" if one.kind is one.VAR_POSITIONAL else "**"] = {"optional": True}
            continue
        facts: dict[str, Any] = {}
        if one.kind is not one.KEYWORD_ONLY:
            facts["position"] = place
        if one.kind is not one.POSITIONAL_ONLY:
            facts["by keyword"] = True
        if one.default is not one.empty:
            facts |= {"optional": True, "default": shown(one.default)}
        found[one.name] = facts
    return found


def describe(name: str, value: Any) -> Entries:
    if inspect.ismodule(value):
        yield name, {}
        for member in getattr(value, "__all__", ()):
            yield from describe_name(f"{name}.{member}")
    elif inspect.isclass(value):
        yield from describe_class(name, value)
    elif inspect.isfunction(value) or inspect.ismethod(value):
        awaited = inspect.iscoroutinefunction(value)
        yield name, {"awaited": awaited, "parameters": parameters_of(value)}
    else:
        yield name, {}


def describe_class(name: str, kind: type) -> Entries:
    fields = getattr(kind, "_fields", ())
    facts: dict[str, Any] = {}
    if dataclasses.is_dataclass(kind):
        fields = [field.name for field in dataclasses.fields(kind)]
        facts["frozen"] = kind.__dataclass_params__.frozen
    if fields:
        facts["fields"] = {field: place for place, field in enumerate(fields)}
        facts["parameters"] = parameters_of(kind)
    if issubclass(kind, Exception):
        facts["caught as"] = {base.__name__: True for base in kind.__mro__}
    yield name, facts
    for base in kind.__mro__:
        if base.__module__.startswith("p2pnode"):
            for member in vars(base).keys() - fields:
                if not member.startswith("_"):
                    yield from describe(f"{name}:{member}", getattr(kind, member))


def describe_name(name: str) -> Entries:
    try:
        value = pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return
    yield from describe(name, value)


def describe_command(name: str, command: click.Command) -> Entries:
    context, parameters = click.Context(command), {}
    arguments = [one for one in command.params if isinstance(one, click.Argument)]
    for one in command.params:
        facts = {"values": one.nargs, "flag": getattr(one, "is_flag", False)}
        facts |= {"choices": dict.fromkeys(map(str, getattr(one.type, "choices", ())), True)}
        wanted = {"optional": not one.required, "repeats": one.multiple, "variable": one.envvar}
        facts |= {fact: value for fact, value in wanted.items() if value}
        if isinstance(one.default, str | int | float):
            facts["default"] = shown(one.default)
        if one in arguments:
            parameters[f"argument {arguments.index(one) + 1}"] = facts
        elif not one.hidden:
            parameters |= dict.fromkeys([*one.opts, *one.secondary_opts], facts)
    yield name, {"parameters": parameters}
    if isinstance(command, click.Group):
        for part in command.list_commands(context):
            yield from describe_command(f"{name} {part}", command.get_command(context, part))


def describe_defaults(name: str, instance: Any) -> Entries:
    yield name, {f.name: shown(getattr(instance, f.name)) for f in dataclasses.fields(instance)}


entries = dict(describe_command("$ p2pnode", cli))
entries.update(describe_defaults("settings", Settings()))
for model in model_names():
    entries.update(describe_defaults(f"model {model}", make_model(model)))
for given in sys.argv[1:]:
    entries.update(describe_name(given))
print(json.dumps(entries))
