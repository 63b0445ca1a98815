"""PCP (RFC 6887) and NAT-PMP (RFC 6886): each a datagram to the router, and one back."""

import socket
import struct
from collections.abc import Callable

import anyio

from p2pnode_protocol.addresses import Endpoint

from .grants import LEASE_SECONDS, Grant, RouterError, checked_grant

PORT = 5351
_WAITS = (0.25, 0.5, 1.0)  # After each sending.
_REPLY = 0x80
_MAPPED = bytes(10) + b"\xff\xff"  # Before an IPv4 address, where there is room for IPv6.
_PCP_REQUEST = struct.Struct("!BBxxI16s12sBxxxHH16s")
_PCP_REPLY = struct.Struct("!BBxBII12x12sBxxxHH16s")
_PCP_MAP, _PMP_ADDRESS, _PMP_MAP_TCP = 1, 0, 2
_PCP_RESULTS = {2: "not authorised", 7: "it is offline", 8: "it has no room", 10: "over our quota"}
_PMP_RESULTS = {2: "not authorised", 3: "it is offline", 4: "it has no room"}
_WRONG_VERSION = 1  # The result, in both.


class Pcp:
    name = "PCP"

    def __init__(self, router: Endpoint, inside: Endpoint, nonce: bytes) -> None:
        self._router = router
        self._inside = inside
        self._nonce = nonce  # Only its holder may renew or remove the mapping.

    async def map(self, wanted_port: int) -> Grant:
        seconds, port, address = await self._ask(wanted_port, LEASE_SECONDS)
        host = socket.inet_ntoa(address[12:]) if address.startswith(_MAPPED) else address.hex()
        return checked_grant(host, port, seconds)

    async def unmap(self) -> None:
        await self._ask(0, 0)

    async def _ask(self, wanted_port: int, seconds: int) -> tuple[int, int, bytes]:
        host, port = self._inside
        what = self._nonce, socket.IPPROTO_TCP, port
        request = _PCP_REQUEST.pack(
            *(2, _PCP_MAP, seconds, _MAPPED + socket.inet_aton(host)),
            *(*what, wanted_port, _MAPPED + bytes(4)),
        )

        def fits(reply: bytes) -> bool:
            if len(reply) >= 4 and reply[3] == _WRONG_VERSION:  # In whichever version it speaks.
                return True
            fields = _PCP_REPLY.unpack_from(reply) if len(reply) >= _PCP_REPLY.size else ()
            return fields[:2] == (2, _REPLY | _PCP_MAP) and fields[5:8] == what

        reply = await _exchange(self._router, host, request, fits)
        _check_result(reply[3], _PCP_RESULTS)  # A refusal's other fields look like a grant.
        _, _, _, granted, *_, outside_port, address = _PCP_REPLY.unpack_from(reply)
        return granted, outside_port, address


class NatPmp:
    name = "NAT-PMP"

    def __init__(self, router: Endpoint, inside: Endpoint) -> None:
        self._router = router
        self._inside = inside

    async def map(self, wanted_port: int) -> Grant:
        address = await self._ask(bytes([0, _PMP_ADDRESS]), 12)
        host = socket.inet_ntoa(address[8:12])
        checked_grant(host, wanted_port, LEASE_SECONDS)
        # It grants another port if the wanted one is taken.
        port, seconds = struct.unpack_from("!HI", await self._map(wanted_port, LEASE_SECONDS), 10)
        return checked_grant(host, port, seconds)

    async def unmap(self) -> None:
        await self._map(0, 0)

    async def _map(self, wanted_port: int, seconds: int) -> bytes:
        request = struct.pack("!BBxxHHI", 0, _PMP_MAP_TCP, self._inside.port, wanted_port, seconds)
        return await self._ask(request, 16)

    async def _ask(self, request: bytes, size: int) -> bytes:
        def fits(reply: bytes) -> bool:
            if len(reply) < 4 or reply[1] != _REPLY | request[1]:
                return False
            return any(reply[2:4]) or (len(reply) >= size and reply[8:].startswith(request[4:6]))

        reply = await _exchange(self._router, self._inside.host, request, fits)
        _check_result(int.from_bytes(reply[2:4]), _PMP_RESULTS)
        return reply


def _check_result(result: int, meanings: dict[int, str]) -> None:
    if result == _WRONG_VERSION:
        raise RouterError("silent", "it does not speak it")
    if result:
        raise RouterError("refused", f"it refused ({meanings.get(result, f'error {result}')})")


async def _exchange(
    router: Endpoint, host: str, request: bytes, fits: Callable[[bytes], bool]
) -> bytes:
    """The socket is connected, so only the router's own datagrams arrive."""
    has_spoken = False
    try:
        async with await anyio.create_connected_udp_socket(*router, local_host=host) as udp:
            for seconds in _WAITS:
                await udp.send(request)
                with anyio.move_on_after(seconds):
                    while not fits(reply := await udp.receive()):
                        has_spoken = True
                    return reply
    except (OSError, RuntimeError, anyio.BrokenResourceError):
        pass  # Most often its port is closed.
    if has_spoken:
        raise RouterError("nonsense", "its answer made no sense")
    raise RouterError("silent", "no answer")
