"""A peer-to-peer trust node: ask the peers you trust before dealing with a stranger."""

import importlib
import logging
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from p2pnode_protocol.errors import Error, InputError
    from p2pnode_protocol.ratings import Rating

    from .errors import ClosedError, HomeError, HomeInUseError, MissedChangesError, NetworkError
    from .explaining import explain
    from .node import Node
    from .results import (
        Advised,
        Assessment,
        Changes,
        Checkup,
        Client,
        Dial,
        Distrusted,
        Feed,
        Gap,
        Heard,
        Offer,
        Peer,
        Similar,
        Status,
        Synced,
        VerdictChange,
        Witness,
    )
    from .runtime.opening import open_node

__all__ = [
    "Advised",
    "Assessment",
    "Changes",
    "Checkup",
    "Client",
    "ClosedError",
    "Dial",
    "Distrusted",
    "Error",
    "Feed",
    "Gap",
    "Heard",
    "HomeError",
    "HomeInUseError",
    "InputError",
    "MissedChangesError",
    "NetworkError",
    "Node",
    "Offer",
    "Peer",
    "Rating",
    "Similar",
    "Status",
    "Synced",
    "VerdictChange",
    "Witness",
    "explain",
    "open_node",
]

# Searched on first use, lightest first: a command that only talks to a running node loads none.
_MODULES = (
    "p2pnode_protocol.errors",
    "p2pnode.errors",
    "p2pnode.results",
    "p2pnode.explaining",
    "p2pnode.runtime.opening",
)

logging.getLogger("p2pnode").addHandler(logging.NullHandler())

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "blocking":
            return importlib.import_module("p2pnode.blocking")
        if name in __all__:
            for module in map(importlib.import_module, _MODULES):
                if hasattr(module, name):
                    globals()[name] = getattr(module, name)
                    return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
