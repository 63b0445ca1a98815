"""Knowing a file that `export` wrote, whose names are a node's own and must be left as they are."""

import re

from p2pnode_protocol.identity import is_node_id

_TABLE = re.compile(rb"rater([,\t])subject\1score\1time\1value\1topic\1categories\1.*\n(\w+)\1")
_LINES = re.compile(rb'\{"rater": (")(\w+)", "subject": ')
_ARRAY = re.compile(rb'\[\n  \{\n    "subject": .*\n    "score": .*\n    "time": .*\n    "value": ')


def is_export(data: bytes) -> bool:
    found = _TABLE.match(data) or _LINES.match(data)
    return is_node_id(found[2].decode()) if found else is_exported_array(data)


def is_exported_array(data: bytes) -> bool:
    """From `export --json`, which gives every time in seconds, however small or large."""
    return bool(_ARRAY.match(data))
