"""`serve.py HOME` runs a node, and makes the calls that it reads, one line of JSON each."""

import dataclasses
import json
import sys
from collections.abc import Mapping

from p2pnode import Error, blocking


def plain(value: object) -> object:
    if isinstance(value, Mapping):
        return dict(value)
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}


with blocking.open_node(sys.argv[1], "127.0.0.1:0", timeout=20) as node:
    print(json.dumps({"id": node.id, "address": node.address}), flush=True)
    for line in sys.stdin:
        name, arguments, keywords = json.loads(line)
        try:
            reply = {"result": getattr(node, name)(*arguments, **keywords)}
        except Error as error:
            reply = {"error": repr(error)}
        print(json.dumps(reply, default=plain), flush=True)
