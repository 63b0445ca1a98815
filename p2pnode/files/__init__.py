"""The one reader of rating files, shared by every command."""

from .reader import read_ratings
from .rows import Row

__all__ = ["Row", "read_ratings"]
