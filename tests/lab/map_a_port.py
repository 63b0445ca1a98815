"""`map_a_port.py PROTOCOL GATEWAY HOST` maps a listener's port until it is given a line."""

import socket
import sys
from collections import Counter

import anyio

from p2pnode.runtime.router.mapping import Mapping, askers_of
from p2pnode_protocol.addresses import Endpoint


async def main(protocol, gateway, host):
    with socket.create_server((host, 7411)):
        askers = askers_of(gateway, Endpoint(host, 7411), bytes(12))
        counters = Counter()
        mapping = Mapping([one for one in askers if one.name == protocol], 7411, counters)
        for _ in range(2):
            await mapping.renew()
        print(mapping.outside and mapping.outside.port, counters["router.granted"], flush=True)
        sys.stdin.readline()
        await mapping.remove()
        print("removed", flush=True)
        sys.stdin.readline()


anyio.run(main, *sys.argv[1:], backend="trio")
