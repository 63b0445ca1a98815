"""The peer to compare with: pyipv8's bare signed echo, 200 bytes out and 400 back.

Run as a script, it serves and prints its port; given that port, it measures and prints JSON.
"""

import asyncio
import json
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

import ipv8.messaging.interfaces.lan_addresses.interfaces
import ipv8.overlay
from ipv8.community import Community, CommunitySettings
from ipv8.keyvault.crypto import default_eccrypto
from ipv8.lazy_community import lazy_wrapper
from ipv8.messaging.interfaces.udp.endpoint import UDPEndpoint, UDPv4Address
from ipv8.messaging.lazy_payload import VariablePayload, vp_compile
from ipv8.peer import Peer
from ipv8.peerdiscovery.network import Network

_LOOPBACK = "127.0.0.1"


def _payload(number: int) -> Any:
    fields = {"msg_id": number, "format_list": ["varlenH"], "names": ["data"]}
    return vp_compile(type(f"Payload{number}", (VariablePayload,), fields))


_REQUEST, _RESPONSE = _payload(1), _payload(2)


async def _open(on_response: Callable[[], None]) -> Any:
    # Its search for the LAN address aims a socket beyond loopback.
    for module in (ipv8.overlay, ipv8.messaging.interfaces.lan_addresses.interfaces):
        vars(module)["get_providers"] = list
    endpoint = UDPEndpoint(0, _LOOPBACK)
    await endpoint.open()
    me = Peer(default_eccrypto.generate_key("curve25519"))
    kind = type("Echo", (Community,), {"community_id": b"p2pnode echo compare"})
    echo = kind(CommunitySettings(my_peer=me, endpoint=endpoint, network=Network()))
    handlers: dict[Any, Any] = {
        _REQUEST: lambda _, peer, payload: echo.ez_send(peer, _RESPONSE(bytes(400))),
        _RESPONSE: lambda _, peer, payload: on_response(),
    }
    for payload, handler in handlers.items():
        echo.add_message_handler(payload, lazy_wrapper(payload)(handler).__get__(echo))
    return echo


async def _serve() -> None:
    echo = await _open(lambda: None)
    print(echo.endpoint.get_address()[1], flush=True)
    await asyncio.to_thread(sys.stdin.read)


async def _measure(port: int, in_flight: int, count: int) -> None:
    done, times = asyncio.Event(), list[float]()

    def on_response() -> None:
        times.append(time.perf_counter())
        if len(times) == count:
            done.set()
        elif len(times) + in_flight <= count:
            send()

    def send() -> None:
        echo.endpoint.send(address, echo.ezr_pack(1, _REQUEST(bytes(200))))

    echo, address = await _open(on_response), UDPv4Address(_LOOPBACK, port)
    start = time.perf_counter()
    for _ in range(in_flight):
        send()
    await asyncio.wait_for(done.wait(), 120)
    gaps = [later - earlier for earlier, later in zip([start, *times], times, strict=False)]
    print(json.dumps({"rate": count / (times[-1] - start), "median": statistics.median(gaps)}))
    await echo.unload()


if __name__ == "__main__":
    asyncio.run(_measure(*map(int, sys.argv[1:])) if sys.argv[1:] else _serve())
