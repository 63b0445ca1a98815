"""Owns reading and writing users' files. Every command shares the one reader of ratings."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .reader import read_ratings
    from .rows import Row
else:

    def __getattr__(name: str) -> object:
        # On first use, so that a command that only writes a table starts fast.
        if name in __all__:
            module = ".rows" if name == "Row" else ".reader"
            return getattr(importlib.import_module(module, __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__all__ = ["Row", "read_ratings"]
