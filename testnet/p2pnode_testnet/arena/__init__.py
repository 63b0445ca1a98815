"""A file-sharing world of virtual nodes, in which attacks meet trust models."""

from .attack import Attack, register_attack
from .attacks import Ring
from .playing import Result, Run, play
from .rules import Rules
from .world import File, Member, World

__all__ = [
    "Attack",
    "File",
    "Member",
    "Result",
    "Ring",
    "Rules",
    "Run",
    "World",
    "play",
    "register_attack",
]
