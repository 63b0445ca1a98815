"""Networks of real p2pnode nodes for tests and experiments."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .dashboard import serve_dashboard
    from .networks.testnet import Testnet, open_testnet
else:

    def __getattr__(name: str) -> object:
        # On first use, so that listing this package's commands does not load the node.
        if name in __all__:
            module = ".dashboard" if name == "serve_dashboard" else ".networks.testnet"
            return getattr(importlib.import_module(module, __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__all__ = ["Testnet", "open_testnet", "serve_dashboard"]

NETWORKS = ("virtual", "tcp", "process")
