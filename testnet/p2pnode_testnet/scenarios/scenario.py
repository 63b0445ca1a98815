"""A scenario as a whole: read from its file, and played on a testnet."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from p2pnode.errors import ClosedError
from p2pnode.results import Assessment, Peer
from p2pnode_protocol.checks import check_text
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.interests import check_interests

from ..networks.testnet import Testnet, check_seed, check_shared_settings
from . import SHIPPED, shipped_names
from .steps import FAULTS, Action, Outcome, read_step
from .tables import Table
from .values import Cast, Link

_KEYS = "title", "about", "seed", "nodes", "unreachable", "links", "settings", "interests", "steps"


class StepReport(NamedTuple):
    step: int
    say: str | None
    did: str | None
    failures: list[str]
    place: str | None  # Of a step that failed.
    answer: Assessment | None
    peer: Peer | None


class Scenario:
    """Everything in the file is checked before any node starts."""

    def __init__(self, file: str, encoding: str | None = None) -> None:
        top = Table.read(_find(file), encoding)
        top.allow(_KEYS)
        self.title = top.get("title", _read_text, Path(file).stem)
        self.about = top.get("about", _read_text, None)
        self.seed = top.get("seed", check_seed, 0)
        cast = top.need("nodes", Cast)
        self.names = list(cast.names)
        self.settings: dict[str, Any] = {}
        settings, interests = top.table("settings"), top.table("interests")
        for name, value in settings.values.items():
            with settings.blaming(name):
                check_shared_settings({name: value})
            self.settings[name] = value
        self._unreachable: list[str] = top.get("unreachable", cast.some, [])
        self._links: list[Link] = top.get("links", cast.links, [])
        self._interests: dict[str, dict[str, float]] = {}
        for names, amounts in interests.values.items():
            with interests.blaming(names):
                self._interests |= {name: check_interests(amounts) for name in cast.some(names)}
        self._steps = [
            (step, step.get("say", _read_text, None), read_step(step, cast))
            for step in top.tables("steps")
        ]

    async def play(self, net: Testnet, report: Callable[[StepReport], None]) -> bool:
        """Return whether every expectation was met. It stops at the first step that misses one."""
        for name in self._unreachable:
            await net.move(name, reachable=False)
        for name, interests in self._interests.items():
            await net[name].set_interests(interests)
        for link in self._links:
            await net.link(*link)
        for number, (step, say, action) in enumerate(self._steps, 1):
            did, misses, answer, peer = await _do(net, step, action) if action else Outcome("")
            place = step.place("expect") if misses else None
            report(StepReport(number, say, did or None, list(misses), place, answer, peer))
            if misses:
                return False
        return True


async def _do(net: Testnet, step: Table, action: Action) -> Outcome:
    if any(fault in step for fault in FAULTS):
        await net.settle()  # Or what a fault cuts off would depend on the network's speed.
    with step.blaming():
        try:
            return await action(net)
        except ClosedError:
            raise InputError("a node in this step is stopped: start it first") from None


def _find(file: str) -> Path:
    path = Path(file)
    if file in shipped_names() and not path.is_file():
        return SHIPPED / f"{file}.toml"
    if file.replace("-", "").isalnum() and not path.exists():
        names = ", ".join(shipped_names())
        raise InputError(f"no scenario is named {quote(file)}: give a file, or one of {names}")
    return path


def _read_text(given: object) -> str:
    return " ".join(check_text(given, "text", None).split())
